import { isTable, type Table, type Value } from '../../base/value.js';
import { RecordType } from '../../dns/constants.js';
import { formatRdata, parseRdata } from '../../dns/rdata.js';
import { readUint16 } from '../../dns/rdata-layout.js';
import type { WireName } from '../../dns/record.js';
import { type EntryPoints, KeyFlag, matchingKeys, ZoneKey } from '../../dnssec/keys.js';

const HOUR = 3600;
const DAY = 24 * HOUR;
/** RFC 5011, sections 2.3 and 2.4. */
const HOLD_DOWN = 30 * DAY;
const LONGEST_REFRESH = 15 * DAY;
/** Until a key set has validated, the wait before the next fetch doubles between these bounds. */
const FIRST_FETCH_RETRY = { first: 2, longest: 60 } as const;
const MAX_TRACKED_KEYS = 32;

type KeyState = 'add-pending' | 'valid' | 'missing' | 'revoked' | 'removed';

interface TrackedKey {
  /** Without the revoke flag. */
  readonly key: ZoneKey;
  state: KeyState;
  readonly created: number;
  updated: number;
  /** When its hold-down ends, or 0. */
  next: number;
}

/** A key set that a trusted key has signed. */
export interface ValidatedKeySet {
  readonly keys: readonly ZoneKey[];
  readonly originalTtl: number;
  readonly signatureExpires: number;
}

function sameKey(left: ZoneKey, right: ZoneKey): boolean {
  return Buffer.compare(left.data, right.data) === 0;
}

function isRevoked({ state }: TrackedKey): boolean {
  return state === 'revoked' || state === 'removed';
}

function restoreKey(saved: Table): TrackedKey {
  return {
    key: new ZoneKey(parseRdata(RecordType.DNSKEY, String(saved.key))),
    state: saved.state as KeyState,
    created: Number(saved.created),
    updated: Number(saved.updated),
    next: Number(saved.next ?? 0),
  };
}

function describeInitial({ keys, digests }: EntryPoints, now: number): Table[] {
  return [
    ...keys.map((data) => ({ key: formatRdata(RecordType.DNSKEY, data), tag: new ZoneKey(data).tag })),
    ...digests.map((data) => ({ key: `DS ${formatRdata(RecordType.DS, data)}`, tag: readUint16(data, 0) })),
  ].map(({ key, tag }) => ({
    created: String(now),
    key,
    keyid: String(tag),
    next: '0',
    state: 'start',
    updated: String(now),
  }));
}

/** One trust point of RFC 5011. Times are in seconds since the epoch. */
export class ManagedKeys {
  hasValidated = false;
  /** Why the key set failed to validate, while none has yet. */
  failure: string | undefined;
  private attempts = 0;
  nextFetch = 0;
  private lastFetch = 0;
  private expire = 0;
  private keys: TrackedKey[] = [];

  /** `initial` is trusted until a key set has validated with it. */
  constructor(
    readonly zone: WireName,
    readonly initial: EntryPoints,
    saved: Value | undefined,
  ) {
    if (!isTable(saved) || !Array.isArray(saved.keys)) return;
    this.hasValidated = saved['has-validated'] === 'true';
    this.nextFetch = this.hasValidated ? Number(saved['next-fetch'] ?? 0) : 0;
    this.lastFetch = Number(saved['last-fetch'] ?? 0);
    this.expire = Number(saved.expire ?? 0);
    this.keys = this.hasValidated ? saved.keys.filter(isTable).map(restoreKey) : [];
  }

  get entryPoints(): EntryPoints {
    if (!this.hasValidated) return this.initial;
    const trusted = this.keys.filter(({ state }) => state === 'valid' || state === 'missing');
    return { digests: [], keys: trusted.map(({ key }) => key.data) };
  }

  /** For a key that has signed a set with its own revocation in it. */
  revoke(revoked: ZoneKey, now: number): void {
    const tracked = this.keys.find(({ key }) => sameKey(key, revoked.unrevoked()));
    if (tracked !== undefined && !isRevoked(tracked)) {
      Object.assign(tracked, { state: 'revoked', updated: now, next: now + HOLD_DOWN });
    }
  }

  accept({ keys, originalTtl, signatureExpires }: ValidatedKeySet, now: number): void {
    const usable = keys.filter((key) => key.signsZones && !key.revoked);
    const matching = this.hasValidated ? [] : matchingKeys(this.zone, usable, this.initial);
    const trustsOnFirstUse = !this.hasValidated && this.initial.keys.length + this.initial.digests.length === 0;
    this.keys = this.keys.filter((tracked) => {
      const present = usable.some((key) => sameKey(key, tracked.key));
      return this.advance(tracked, present, now);
    });
    // The configured keys go first, so that the limit on tracked keys never leaves them out.
    for (const key of [...matching, ...usable]) {
      const trusted = matching.includes(key) || (trustsOnFirstUse && (key.flags & KeyFlag.entryPoint) !== 0);
      if (!trusted && (key.flags & KeyFlag.entryPoint) === 0) continue;
      if (this.keys.length >= MAX_TRACKED_KEYS || this.keys.some((tracked) => sameKey(tracked.key, key))) continue;
      const next = trusted ? 0 : now + Math.max(HOLD_DOWN, originalTtl);
      const state = trusted ? 'valid' : 'add-pending';
      this.keys.push({ key: new ZoneKey(Buffer.from(key.data)), state, created: now, updated: now, next });
    }
    this.hasValidated = true;
    this.lastFetch = now;
    this.expire = signatureExpires;
    const interval = Math.min(LONGEST_REFRESH, originalTtl / 2, (signatureExpires - now) / 2);
    this.nextFetch = now + Math.floor(Math.max(HOUR, interval));
  }

  /**
   * Takes the state of another recursion thread if that has fetched the keys no earlier. A revocation that either has
   * seen holds. Returns whether this one knows something that the other did not.
   */
  merge(saved: Value | undefined, now: number): boolean {
    const other = new ManagedKeys(this.zone, this.initial, saved);
    if (!other.hasValidated) return this.hasValidated;
    const isNewer = this.hasValidated && this.lastFetch > other.lastFetch && this.lastFetch <= now;
    const [newer, older] = isNewer ? [this, other] : [other, this];
    const revocations = older.keys.filter(isRevoked);
    const keys = newer.keys.map((tracked) =>
      isRevoked(tracked) ? tracked : (revocations.find(({ key }) => sameKey(key, tracked.key)) ?? tracked),
    );
    const addsRevocation = keys.some((tracked) => revocations.includes(tracked));
    this.keys = keys;
    this.hasValidated = true;
    this.lastFetch = newer.lastFetch;
    this.nextFetch = newer.nextFetch;
    this.expire = newer.expire;
    return isNewer || addsRevocation;
  }

  /** When to try again, unless the fetch that is starting succeeds. */
  noteAttempt(now: number): void {
    const retry = Math.min(FIRST_FETCH_RETRY.first * 2 ** this.attempts++, FIRST_FETCH_RETRY.longest);
    this.nextFetch = now + (this.hasValidated ? HOUR : retry);
  }

  /** As `managed-keys-state` shows it, and as it is saved. */
  describe(now: number): Table {
    const tracked = this.keys.map(({ key, state, created, updated, next }) => ({
      created: String(created),
      key: formatRdata(RecordType.DNSKEY, key.data),
      keyid: String(key.tag),
      next: String(next),
      state,
      updated: String(updated),
    }));
    return {
      expire: String(this.expire),
      'has-validated': String(this.hasValidated),
      keys: this.hasValidated ? tracked : describeInitial(this.initial, now),
      'last-fetch': String(this.lastFetch),
      'next-fetch': String(this.nextFetch),
    };
  }

  /** The state table of RFC 5011, section 4. False when the key is to be forgotten. */
  private advance(tracked: TrackedKey, present: boolean, now: number): boolean {
    const moveTo = (state: KeyState): void => {
      Object.assign(tracked, { state, updated: now, next: 0 });
    };
    if (tracked.state === 'add-pending' && !present) return false;
    if (tracked.state === 'add-pending' && now >= tracked.next) moveTo('valid');
    else if (tracked.state === 'valid' && !present) moveTo('missing');
    else if (tracked.state === 'missing' && present) moveTo('valid');
    else if (tracked.state === 'revoked' && now >= tracked.next) moveTo('removed');
    return tracked.state !== 'removed' || present || this.keys.length < MAX_TRACKED_KEYS;
  }
}
