import { getEntry, isTable, setEntry, type Table, type Value } from '../../base/value.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, ROOT } from '../../dns/name.js';
import { parseRdata } from '../../dns/rdata.js';
import type { WireName } from '../../dns/record.js';
import type { EntryPoints } from '../../dnssec/keys.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import { NameTable } from '../common/name-table.js';
import { ROOT_KEYS } from '../common/root.js';
import { ManagedKeys } from './managed-keys.js';

/** Keeps each resolver's managed keys across restarts. */
export interface KeyStateStore {
  load(resolver: string): Value | undefined;
  save(resolver: string, state: Value | undefined): void;
}

export interface Anchor {
  readonly zone: WireName;
  readonly fixed: EntryPoints;
  readonly managed?: ManagedKeys;
}

type AnchorKeys = ResolverConfig['trusted-keys'][number]['keys'];

const NO_KEYS: EntryPoints = { digests: [], keys: [] };

function entryPointsOf(keys: AnchorKeys): EntryPoints {
  const ofType = (wanted: number): Uint8Array[] => keys.filter(({ type }) => type === wanted).map(({ data }) => data);
  return { digests: ofType(RecordType.DS), keys: ofType(RecordType.DNSKEY) };
}

function joined(left: EntryPoints, right: EntryPoints): EntryPoints {
  return { digests: [...left.digests, ...right.digests], keys: [...left.keys, ...right.keys] };
}

export function anchorEntryPoints({ fixed, managed }: Anchor): EntryPoints {
  return managed === undefined ? fixed : joined(fixed, managed.entryPoints);
}

/** Identifies the configured keys. Saved state is discarded when they change. */
function fingerprint(keys: AnchorKeys): string {
  return keys
    .map(({ data }) => Buffer.from(data).toString('base64'))
    .sort()
    .join();
}

function savedStateOf(saved: Value | undefined, zone: WireName, origin: string): Table | undefined {
  const state = isTable(saved) ? getEntry(saved, formatName(zone)) : undefined;
  return isTable(state) && state.origin === origin ? state : undefined;
}

/** A resolver's trust anchors, negative ones included. */
export class TrustAnchors {
  readonly managed: ManagedKeys[] = [];
  private readonly table: NameTable<Anchor | 'negative'>;
  private readonly origins = new Map<ManagedKeys, string>();

  constructor(config: ResolverConfig, saved: Value | undefined) {
    const anchors = new Map<WireName, Anchor | 'negative'>();
    const fixed = new Map<WireName, EntryPoints>();
    for (const { name, keys } of config['trusted-keys']) {
      fixed.set(name, joined(fixed.get(name) ?? NO_KEYS, entryPointsOf(keys)));
    }
    for (const [zone, points] of fixed) anchors.set(zone, { zone, fixed: points });
    for (const { name, keys } of config['managed-keys']) {
      anchors.set(name, { zone: name, fixed: fixed.get(name) ?? NO_KEYS, managed: this.manage(name, keys, saved) });
    }
    for (const name of config['negative-trust-anchors']) anchors.set(name, 'negative');
    this.table = new NameTable(anchors);
  }

  /** Nothing when the name is not to be validated. */
  covering(name: WireName): Anchor | undefined {
    const anchor = this.table.closestTo(name);
    return anchor === 'negative' ? undefined : anchor;
  }

  describe(now: number): Value {
    return this.managed.map((keys) => [formatName(keys.zone), keys.describe(now)]);
  }

  toSave(now: number): Value | undefined {
    const saved: Table = {};
    for (const [keys, origin] of this.origins)
      setEntry(saved, formatName(keys.zone), { ...keys.describe(now), origin });
    return this.managed.length === 0 ? undefined : saved;
  }

  /** Merges what `toSave` gave on another recursion thread. Returns whether this one knows more. */
  merge(saved: Value | undefined, now: number): boolean {
    let knowsMore = false;
    for (const [keys, origin] of this.origins) {
      const state = savedStateOf(saved, keys.zone, origin);
      if (state !== undefined && keys.merge(state, now)) knowsMore = true;
    }
    return knowsMore;
  }

  private manage(zone: WireName, keys: AnchorKeys, saved: Value | undefined): ManagedKeys {
    const builtIn = zone === ROOT && keys.length === 0;
    const initial = builtIn
      ? { digests: [], keys: ROOT_KEYS.map((text) => parseRdata(RecordType.DNSKEY, text)) }
      : entryPointsOf(keys);
    const origin = fingerprint(keys);
    const managed = new ManagedKeys(zone, initial, savedStateOf(saved, zone, origin));
    this.managed.push(managed);
    this.origins.set(managed, origin);
    return managed;
  }
}
