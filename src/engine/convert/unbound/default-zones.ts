import { RESERVED_REVERSE_ZONES, SHARED_REVERSE_ZONES } from '../common-rules.js';
import type { DescribedResolver } from '../description.js';
import { domainsFrom } from '../directives.js';
import type { LocalNames, OwnerlessRecord } from '../local-names.js';
import { isOpenZoneType } from './local-data.js';
import type { UnboundClause, UnboundConfiguration } from './parse.js';

export const DEFAULT_RECORDS: readonly OwnerlessRecord[] = [
  ['10800', 'SOA', 'localhost nobody.invalid 1 3600 1200 604800 10800'],
  ['10800', 'NS', 'localhost'],
];
const LAN_ZONES = [...RESERVED_REVERSE_ZONES, ...SHARED_REVERSE_ZONES];
const DEFAULT_ZONES = [...LAN_ZONES, 'home.arpa', 'test'];
const ALWAYS_LOCAL = [
  'localhost',
  'onion',
  'invalid',
  '127.in-addr.arpa',
  '0.in-addr.arpa',
  'resolver.arpa',
  'service.arpa',
];

/** Unbound keeps its default zones even from a forwarder or a private root, and our special-use zones do not. */
export function applyDefaultZones(
  config: UnboundConfiguration,
  local: LocalNames,
  resolver: DescribedResolver,
  clause?: UnboundClause,
): void {
  const { server, verdicts } = config;
  const hasOwn =
    clause !== undefined && clause.local.names.size + clause.withoutDefault.size > 0 && !clause.isOn('view-first');
  const off = new Set([
    ...(hasOwn ? clause : server).withoutDefault,
    ...(server.isOn('unblock-lan-zones') ? LAN_ZONES : []),
  ]);
  if (server.isOn('unblock-lan-zones'))
    verdicts.settle(server.last('unblock-lan-zones'), 'rewritten', 'these zones are resolved as usual');
  const delegated = new Set([...resolver.forwards, ...resolver.stubs].map(({ domain }) => domain));
  const isDelegated = (zone: string): boolean => [...domainsFrom(zone)].some((domain) => delegated.has(domain));
  const hasOwnRoot = 'hints' in resolver.fields;
  const keepsReverse =
    !server.isOn('unblock-lan-zones') &&
    (hasOwnRoot || LAN_ZONES.some((zone) => !delegated.has(zone) && isDelegated(zone)));
  if (keepsReverse) resolver.fields['forward-private-reverse'] = 'false';

  for (const zone of [...DEFAULT_ZONES, ...ALWAYS_LOCAL]) {
    if (local.modeOf(zone) !== undefined || delegated.has(zone)) continue;
    const staysLocal = ALWAYS_LOCAL.includes(zone) || (keepsReverse && LAN_ZONES.includes(zone));
    const isLeftToOthers = !staysLocal && (isDelegated(zone) || (hasOwnRoot && zone === 'test'));
    if (!off.has(zone) && isLeftToOthers)
      local.replace(
        zone,
        'static',
        [...DEFAULT_RECORDS, ...(local.names.get(zone)?.records() ?? [])],
        server.head.place,
      );
    else if (off.has(zone) && !isLeftToOthers && isOpenZoneType(local.modeOf(local.zoneOf(zone))?.replace('-', ''))) {
      local.setMode(zone, 'transparent', server.head.place);
    }
  }
}
