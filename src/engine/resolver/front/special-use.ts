// The zones that a resolver answers by itself, because the public DNS has nothing to say about them.
import { parseAddress, reverseName } from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, parentName, parseName, ROOT } from '../../dns/name.js';
import { parseRdata } from '../../dns/rdata.js';
import type { WireName } from '../../dns/record.js';
import type { ResolverConfig } from '../../schema/objects/resolver.js';
import { NameTable } from '../common/name-table.js';
import { LocalZone } from './zone.js';

const TTL = 10_800;
const REVERSE_TREES = ['in-addr.arpa', 'ip6.arpa'].map((tree) => parseName(tree));
const LOOPBACK_V6 = formatName(reverseName(parseAddress('::1')));

function reverseZones(first: number, last: number, parent: string): string[] {
  return Array.from({ length: last - first + 1 }, (_, index) => `${first + index}.${parent}.in-addr.arpa`);
}

/** Each kind says what else makes the resolver leave the zone to other servers. A rule for the zone itself always does. */
const ZONES = {
  /** Nothing: no server anywhere can know better. RFC 6761, 7686, 9462 and 6303. */
  reserved: [
    ...['localhost', 'invalid', 'onion', 'resolver.arpa'],
    ...['0.in-addr.arpa', '127.in-addr.arpa', '255.255.255.255.in-addr.arpa'],
    ...[LOOPBACK_V6, formatName(reverseName(parseAddress('::')))],
  ],
  /** A forwarder or a stub for a domain above it, which may know the site's own names. RFC 6762, 8375, 9665, 6303 and 7793. */
  site: [
    ...['local', 'home.arpa', 'service.arpa'],
    ...['10.in-addr.arpa', ...reverseZones(16, 31, '172'), '168.192.in-addr.arpa'],
    ...[...reverseZones(64, 127, '100'), '254.169.in-addr.arpa'],
    ...['d.f', '8.e.f', '9.e.f', 'a.e.f', 'b.e.f'].map((prefix) => `${prefix}.ip6.arpa`),
  ],
  /** The same, and also `hints`: a laboratory with its own root uses these. RFC 6761 and 6303. */
  laboratory: [
    'test',
    ...['2.0.192.in-addr.arpa', '100.51.198.in-addr.arpa', '113.0.203.in-addr.arpa', '8.b.d.0.1.0.0.2.ip6.arpa'],
  ],
};

const RECORDS: Readonly<Record<string, readonly (readonly [string, keyof typeof RecordType, string])[]>> = {
  localhost: ['localhost', '*.localhost'].flatMap((name) => [
    [name, 'A', '127.0.0.1'] as const,
    [name, 'AAAA', '::1'] as const,
  ]),
  '127.in-addr.arpa': [['1.0.0.127.in-addr.arpa', 'PTR', 'localhost']],
  [LOOPBACK_V6]: [[LOOPBACK_V6, 'PTR', 'localhost']],
};

function emptyZone(apex: string): LocalZone {
  const rows = [
    [apex, 'SOA', `${apex} nobody.invalid 1 3600 1200 604800 ${TTL}`] as const,
    [apex, 'NS', apex] as const,
    ...(RECORDS[apex] ?? []),
  ];
  const records = rows.map(([name, typeName, text]) => {
    const type = RecordType[typeName];
    return { name: parseName(name), type, ttl: TTL, data: parseRdata(type, text) };
  });
  // A name below resolver.arpa gets no-data, not NXDOMAIN (RFC 9462, section 6.4).
  const mode = apex === 'resolver.arpa' ? 'redirect' : 'static';
  return new LocalZone({ name: parseName(apex), mode, ttl: TTL, records });
}

/** Few of the zones are ever asked for, so each is built at its first query. */
export class SpecialZone {
  readonly name: WireName;
  readonly isTopLevel: boolean;
  private built?: LocalZone;

  constructor(
    text: string,
    readonly kind: string,
  ) {
    this.name = parseName(text);
    this.isTopLevel = parentName(this.name) === ROOT;
  }

  get zone(): LocalZone {
    this.built ??= emptyZone(formatName(this.name));
    return this.built;
  }
}

export const SPECIAL_ZONES = Object.entries(ZONES).flatMap(([kind, names]) =>
  names.map((name) => new SpecialZone(name, kind)),
);

function endingOf(name: Uint8Array, length: number): number {
  return ((name[length - 4] * 33 + name[length - 3]) * 33 + name[length - 2]) & 1023;
}

const endings = new Uint8Array(1024);
for (const { name } of SPECIAL_ZONES) endings[endingOf(Buffer.from(name, 'latin1'), name.length)] = 1;

/** A quick test by the last three letters, which nearly all names of real queries fail. */
export function mayBeSpecial(name: Uint8Array, length: number): boolean {
  return length > 4 && endings[endingOf(name, length)] === 1;
}

/** Resolvers that serve the same zones share one table. */
const tables = new Map<string, NameTable<SpecialZone>>();

/** The zones that a resolver serves, unless a rule for the zone or for a domain inside it says otherwise. */
export function specialZonesOf(config: ResolverConfig): NameTable<SpecialZone> {
  const forwarding = new NameTable(config.forward.map(({ name, mode }) => [name, mode !== 'off'] as const));
  const isServed = ({ name, kind }: SpecialZone): boolean => {
    if (kind === 'reserved') return true;
    if (!config['forward-private-reverse'] && REVERSE_TREES.some((tree) => isSubdomain(name, tree))) return true;
    if (forwarding.closestTo(name) || config.stub.some((stub) => isSubdomain(name, stub.name))) return false;
    return kind === 'site' || config.hints === undefined;
  };
  const served = SPECIAL_ZONES.map((zone) => config['special-use-zones'] && isServed(zone));
  const key = served.map(Number).join('');
  const table =
    tables.get(key) ??
    new NameTable(SPECIAL_ZONES.filter((_, index) => served[index]).map((zone) => [zone.name, zone] as const));
  tables.set(key, table);
  return table;
}
