import { localZoneObject } from '../../../features/local-zones/objects.js';
import { ENTRY, Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import type { ObjectChange } from '../../store/update.js';
import { NameTable, nameSet } from '../common/name-table.js';
import { mayBeSpecial, type SpecialZone, specialZonesOf } from './special-use.js';
import { LocalZone } from './zone.js';

function* selfAndAncestors(name: WireName): Generator<WireName> {
  for (let ancestor = name; ancestor !== ROOT; ancestor = parentName(ancestor)) yield ancestor;
}

/** The local-zone objects of one resolver, or those of all resolvers. It keeps its identity when they change. */
export class ZoneSet {
  byName = new NameTable<LocalZone>([]);
  /** The names at and above the zones in which something may exist. The value says whether records do. */
  ancestors = new NameTable<boolean>([]);
  readonly byKey = new Map<string, LocalZone>();

  reindex(): void {
    const ancestors = new Map<WireName, boolean>();
    for (const { name, isAbsent, hasRecords } of this.byKey.values()) {
      if (isAbsent) continue;
      for (const ancestor of selfAndAncestors(name))
        ancestors.set(ancestor, hasRecords || ancestors.get(ancestor) === true);
    }
    this.byName = new NameTable(Array.from(this.byKey.values(), (zone) => [zone.name, zone] as const));
    this.ancestors = new NameTable(ancestors);
  }
}

/** Every local-zone object on one thread. A change compiles only the zones that it touches. */
export class ZoneCatalog {
  readonly shared = new ZoneSet();
  private readonly byResolver = new Map<string, ZoneSet>();
  private readonly setOfKey = new Map<string, ZoneSet>();

  of(resolver: string): ZoneSet {
    const set = this.byResolver.get(resolver) ?? new ZoneSet();
    this.byResolver.set(resolver, set);
    return set;
  }

  apply(changes: readonly ObjectChange[]): void {
    const changed = new Set<ZoneSet>();
    for (const { type, key, fields } of changes) {
      if (type !== localZoneObject.name) continue;
      const config = fields && localZoneObject.decode(fields);
      const set = this.setOfKey.get(key) ?? (config?.resolver === undefined ? this.shared : this.of(config.resolver));
      changed.add(set);
      if (config === undefined) {
        set.byKey.delete(key);
        this.setOfKey.delete(key);
      } else {
        set.byKey.set(key, new LocalZone(config));
        this.setOfKey.set(key, set);
      }
    }
    for (const set of changed) set.reindex();
  }
}

/**
 * Answers for one resolver from local-zone objects and special-use zones. The rule for the closest domain decides, and
 * that may be a stub, a forwarded domain or a synthesized NXDOMAIN. Records of the very name are always used.
 */
export class ResolverZones {
  private readonly special: NameTable<SpecialZone>;
  /** The domains that the resolver's own fields deal with. */
  private readonly otherRules: NameTable<true>;
  /** The stubs and forwarded domains, and the names above them. */
  private readonly leadElsewhere: NameTable<true>;

  constructor(
    config: ResolverConfig,
    private readonly own: ZoneSet,
    private readonly shared: ZoneSet,
  ) {
    const elsewhere = [...config.stub, ...config.forward.filter(({ mode }) => mode !== 'off')].map(({ name }) => name);
    this.special = specialZonesOf(config);
    this.otherRules = nameSet([...elsewhere, ...config['synthesize-nxdomain']]);
    this.leadElsewhere = nameSet(elsewhere.flatMap((name) => [...selfAndAncestors(name)]));
  }

  find(name: Uint8Array, length: number, type: number): Buffer | undefined {
    if (!this.hasObjects && !mayBeSpecial(name, length)) return undefined;
    let special: SpecialZone | undefined;
    let hasOtherRule = false;
    for (let start = 0; start < length; start += name[start] + 1) {
      // A DS record belongs to the zone above its name.
      const isInParent = start === 0 && type === RecordType.DS && length > 1;
      const zone = isInParent ? undefined : this.zoneAt(name, start, length);
      if (zone !== undefined) {
        if (special === undefined && !hasOtherRule) return this.answer(zone, name, length, type);
        const exact = zone.findExact(name, length, type);
        if (exact !== undefined) return exact;
        // The zone's own records make this name exist, so a special-use zone must not deny it.
        if (special !== undefined && zone.hasExactName(name, length)) return zone.noData;
        break;
      }
      if (special !== undefined || hasOtherRule) continue;
      const found = this.special.exact(name, start, length);
      if (isInParent && !found?.isTopLevel) continue;
      hasOtherRule = this.otherRules.exact(name, start, length) === true;
      if (!hasOtherRule) special = found;
    }
    return special && this.answer(special.zone, name, length, type);
  }

  /** Whether local records make the name exist. NXDOMAIN from elsewhere must then become no-data (RFC 8020). */
  hasName(name: Uint8Array, length: number): boolean {
    if (!this.hasObjects) return false;
    if (this.own.ancestors.exact(name, 0, length) || this.shared.ancestors.exact(name, 0, length)) return true;
    for (let start = 0; start < length; start += name[start] + 1) {
      const zone = this.zoneAt(name, start, length);
      if (zone !== undefined) return zone.hasName(name, length);
      if (this.otherRules.exact(name, start, length)) return false;
    }
    return false;
  }

  private get hasObjects(): boolean {
    return this.own.byName.size + this.shared.byName.size > 0;
  }

  private zoneAt(name: Uint8Array, start: number, length: number): LocalZone | undefined {
    return this.own.byName.exact(name, start, length) ?? this.shared.byName.exact(name, start, length);
  }

  /** A name with another zone or a stub below it exists, although this zone does not know it. */
  private answer(zone: LocalZone, name: Uint8Array, length: number, type: number): Buffer | undefined {
    const entry = zone.find(name, length, type);
    if (entry === undefined || entry[ENTRY.kind] !== Kind.nxdomain) return entry;
    const hasDescendants =
      this.leadElsewhere.exact(name, 0, length) ??
      this.own.ancestors.exact(name, 0, length) ??
      this.shared.ancestors.exact(name, 0, length);
    return hasDescendants === undefined ? entry : zone.noData;
  }
}
