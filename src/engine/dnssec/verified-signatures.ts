import type { ResourceRecord, WireName } from '../dns/record.js';
import type { ZoneKey } from './keys.js';

/** A power of two. */
const SLOTS = 8192;
const WAYS = 4;
const MAX_REMEMBERED_SIZE = 1024;

/** A record set with one of its signatures, as they came in a response. */
export interface SignedRecords {
  /** The name that was signed, which may be a wildcard. */
  readonly owner: WireName;
  readonly records: readonly ResourceRecord[];
  /** The data of the RRSIG record. It has the type of the set. */
  readonly signature: Uint8Array;
}

interface Remembered {
  readonly key: ZoneKey;
  readonly owner: WireName;
  /** The signature and then each record's data, all behind 16-bit lengths. */
  readonly octets: Uint8Array;
}

/** Returns where the next part starts, or -1 if this one differs. */
function matchPart(octets: Uint8Array, at: number, part: Uint8Array): number {
  const { length } = part;
  if (at < 0 || at + 2 + length > octets.length || ((octets[at] << 8) | octets[at + 1]) !== length) return -1;
  const start = at + 2;
  for (let index = 0; index < length; index++) if (octets[start + index] !== part[index]) return -1;
  return start + length;
}

function matches({ owner, octets }: Remembered, signed: SignedRecords): boolean {
  let at = matchPart(octets, 0, signed.signature);
  for (const { data } of signed.records) at = matchPart(octets, at, data);
  return at === octets.length && owner === signed.owner;
}

function firstSlot({ signature }: SignedRecords): number {
  const last = signature.length - 1;
  // The last octet of an Ed25519 or Ed448 signature is far from random.
  return (((signature[last - 3] << 8) | signature[last - 2]) * WAYS) & (SLOTS - 1);
}

/**
 * Signatures that verified recently. A zone's SOA, its wildcards and its busiest proofs come back with one miss after
 * another, and comparing their octets is far cheaper than the arithmetic.
 */
export class VerifiedSignatures {
  private readonly slots = new Array<Remembered | undefined>(SLOTS).fill(undefined);

  /** Whether this very key has verified these very octets. */
  has(key: ZoneKey, signed: SignedRecords): boolean {
    const first = firstSlot(signed);
    for (let slot = first; slot < first + WAYS; slot++) {
      const known = this.slots[slot];
      if (known?.key !== key || !matches(known, signed)) continue;
      this.putFirst(first, slot, known);
      return true;
    }
    return false;
  }

  add(key: ZoneKey, signed: SignedRecords): void {
    const parts = [signed.signature, ...signed.records.map(({ data }) => data)];
    const size = parts.reduce((sum, { length }) => sum + 2 + length, 0);
    if (size > MAX_REMEMBERED_SIZE) return;
    const octets = new Uint8Array(size);
    let at = 0;
    for (const part of parts) {
      octets[at] = part.length >> 8;
      octets[at + 1] = part.length;
      octets.set(part, at + 2);
      at += 2 + part.length;
    }
    const first = firstSlot(signed);
    this.putFirst(first, first + WAYS - 1, { key, owner: signed.owner, octets });
  }

  /** Moves the others back by one, over what `slot` holds. */
  private putFirst(first: number, slot: number, remembered: Remembered): void {
    for (let at = slot; at > first; at--) this.slots[at] = this.slots[at - 1];
    this.slots[first] = remembered;
  }
}
