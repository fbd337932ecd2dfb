import type { LocalZoneConfig } from '../../../../features/local-zones/objects.js';
import { formatAddress } from '../../../dns/address.js';
import { RecordType } from '../../../dns/constants.js';
import { parentName, ROOT } from '../../../dns/name.js';
import type { WireName } from '../../../dns/record.js';
import { NameTable } from '../../../resolver/common/name-table.js';
import { SPECIAL_ZONES, specialZonesOf } from '../../../resolver/front/special-use.js';
import type { ResolverConfig } from '../../../schema/objects/resolver.js';
import type { NameTest } from './name-samples.js';

/** A resolver with the local zones that it serves. */
export interface ResolverData {
  readonly config: ResolverConfig;
  readonly zones: readonly LocalZoneConfig[];
}

type FixedRecord = ResolverConfig['preload'][number] & { readonly ttl?: number };

/**
 * The names that objects spell out, each with what it is to them. Names with the same roles, under ancestors with the
 * same roles, are treated alike, so ten thousand preloaded names need not be tried one by one.
 */
export class NamedDomains {
  private readonly roles = new Map<WireName, string[]>();

  private readonly unsampled = new Set<WireName>();

  add(name: WireName, role: string): void {
    if (this.roles.has(name)) this.roles.get(name)?.push(role);
    else this.roles.set(name, [role]);
  }

  /** `keepsData` is for when a policy can tell the data of records apart. The first two are the two views' own resolvers. */
  addResolvers(resolvers: readonly (ResolverData | undefined)[], keepsData: boolean): void {
    const recordsOf = ({ config, zones }: ResolverData): readonly FixedRecord[] => [
      ...config.preload,
      ...zones.flatMap(({ records }) => records),
    ];
    const [before, after] = resolvers.slice(0, 2).map((resolver) => {
      const byName = new Map<WireName, string>();
      for (const { name, type, ttl, data } of resolver ? recordsOf(resolver) : [])
        byName.set(name, `${byName.get(name)} ${type} ${ttl} ${data}`);
      return byName;
    });
    for (const [index, resolver] of resolvers.entries()) {
      if (resolver === undefined) continue;
      const { config, zones } = resolver;
      const addRecords = (records: readonly FixedRecord[], owner: string): void => {
        for (const { name, type, data } of records) {
          const showsData = keepsData || index > 1 || type === RecordType.CNAME;
          this.addOwner(
            name,
            `${index} ${owner}`,
            `${type} ${before.get(name) === after.get(name)} ${showsData ? data : ''}`,
          );
        }
      };
      addRecords(config.preload, 'preload');
      for (const zone of zones) {
        const owner = `zone ${zone.name} ${zone.resolver}`;
        this.add(zone.name, `${index} ${owner}`);
        addRecords(zone.records, owner);
      }
      for (const { name, type } of config['preload-nxrrset']) this.addOwner(name, `${index} nxrrset`, String(type));
      for (const name of config['preload-nxdomain']) this.addOwner(name, `${index} nxdomain`);
      for (const name of config['synthesize-nxdomain']) this.addOwner(name, `${index} synthesize`);
      for (const zone of [...config.forward, ...config.stub]) this.add(zone.name, `${index} ${describeServers(zone)}`);
    }
    // Built-in zones are tried for their own sake only where the two resolvers serve different ones.
    const served = resolvers.slice(0, 2).flatMap((resolver) => (resolver ? [specialZonesOf(resolver.config)] : []));
    for (const { name, kind } of SPECIAL_ZONES) {
      if (!this.roles.has(name) && served[0] === served.at(-1)) this.unsampled.add(name);
      this.add(
        name,
        `${kind} ${kind === 'reserved' ? name : ''} ${served.map((table) => table.closestTo(name)?.kind)}`,
      );
    }
  }

  /** A wildcard acts at its parent, and a name with data makes the names above it exist. */
  private addOwner(name: WireName, owner: string, data = ''): void {
    this.add(name, `${owner} ${data}`);
    if (isWildcard(name)) this.add(parentName(name), `${owner} wildcard ${name} ${data}`);
    for (let ancestor = name; ancestor !== ROOT; ) {
      ancestor = parentName(ancestor);
      if (this.roles.get(ancestor)?.includes(`${owner} above`)) return;
      this.add(ancestor, `${owner} above`);
    }
  }

  /** Each with whether the configuration spells it out. */
  names(): [WireName, boolean][] {
    const isSpelled = (roles: readonly string[]): boolean => roles.some((role) => !role.endsWith(' above'));
    return [...this.roles]
      .filter(([name]) => !this.unsampled.has(name))
      .map(([name, roles]) => [name, isSpelled(roles)]);
  }

  /**
   * Makes a quick test of a list's key. It is true only if no named domain has the key's top-level label, so the test
   * from `compile` treats all such keys alike. When in doubt, it is false.
   */
  strangerTest(): (key: Uint8Array, start: number, end: number) => boolean {
    const endings = this.endings();
    // An escape is at most four characters long, so without one here the last two characters stand for themselves.
    return (key, start, end) => {
      if (
        end - start < 6 ||
        end - start > 200 ||
        key[end - 2] === DOT ||
        endings[endingOf(key[end - 1], key[end - 2])] === 1
      )
        return false;
      return (
        key[end - 2] !== BACKSLASH &&
        key[end - 3] !== BACKSLASH &&
        key[end - 4] !== BACKSLASH &&
        key[end - 5] !== BACKSLASH
      );
    };
  }

  /** Most names of a large list end in none of the top-level labels that occur here, which two letters show. */
  private endings(): Uint8Array {
    const endings = new Uint8Array(0x10000);
    for (const name of this.roles.keys())
      endings[endingOf(name.charCodeAt(name.length - 2), name.charCodeAt(name.length - 3))] = 1;
    return endings;
  }

  /** Tells a name by its closest named ancestor, and by whether it is that ancestor, its `www` or something else. */
  compile(): NameTest {
    const numbers = new Map<string, number>();
    const numberOf = new Map<WireName, number>();
    for (const name of [...this.roles.keys()].sort((left, right) => left.length - right.length)) {
      let ancestor = name;
      while (ancestor !== ROOT && !numberOf.has(ancestor)) ancestor = parentName(ancestor);
      const isWww = name.startsWith('\x03www') && parentName(name) === ancestor;
      const text = `${numberOf.get(ancestor)} ${isWww} ${this.roles.get(name)?.sort().join('\n')}`;
      if (!numbers.has(text)) numbers.set(text, numbers.size + 1);
      numberOf.set(name, numbers.get(text) ?? 0);
    }
    const table = new NameTable(numberOf);
    const endings = this.endings();
    const ofRoot = 3 * (numberOf.get(ROOT) ?? 0);
    return (bytes, start, end) => {
      const isDeep = end - start > MAX_WWW_LENGTH;
      if (isDeep && endings[endingOf(bytes[end - 2], bytes[end - 3])] === 0) return ofRoot && ofRoot + 2;
      for (let at = start; at < end; at += bytes[at] + 1) {
        const number = table.exact(bytes, at, end);
        if (number === undefined) continue;
        const isWww = at === start + 4 && bytes[start + 1] === W && bytes[start + 2] === W && bytes[start + 3] === W;
        return 3 * number + (at === start ? 0 : isWww ? 1 : 2);
      }
      return 0;
    };
  }
}

const [W, DOT, BACKSLASH] = [0x77, 0x2e, 0x5c];
/** The length of the name `www`. */
const MAX_WWW_LENGTH = 5;

function endingOf(last: number, before: number): number {
  return (before << 8) | last;
}

function isWildcard(name: WireName): boolean {
  return name.startsWith('\x01*');
}

type ServerZone = ResolverConfig['forward'][number] | ResolverConfig['stub'][number];

/** Equal for two zones that are asked of the same servers in the same way. */
export function describeServers({ name: _, ...how }: ServerZone): string {
  return JSON.stringify(how, (_key, value) => (value instanceof Uint8Array ? formatAddress(value) : value));
}
