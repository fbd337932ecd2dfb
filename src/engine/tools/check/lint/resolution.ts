import { localZoneObject } from '../../../../features/local-zones/objects.js';
import type { Table } from '../../../base/value.js';
import { aclAllows, type Endpoint, formatAddress, formatEndpoint, parseAclElement } from '../../../dns/address.js';
import { ENCRYPTED_PORTS } from '../../../dns/constants.js';
import { formatName, isSubdomain, nameSuffix, parseName, ROOT } from '../../../dns/name.js';
import { PRIVATE_NETWORKS } from '../../../dns/private-networks.js';
import type { WireName } from '../../../dns/record.js';
import { type ResolverConfig, resolverObject } from '../../../schema/objects/resolver.js';
import type { DumpedObject } from '../../dumped.js';
import type { Inventory, InventoryItem, LintFinding } from './inventory.js';

type Resolver = InventoryItem<ResolverConfig>;

const PRIVATE = PRIVATE_NETWORKS.map(parseAclElement);

/** Top-level names in private use. The signed root zone proves that they do not exist. */
const PRIVATE_TOP_LEVEL = new Set(
  'corp example home internal intranet invalid lan local localdomain private test'.split(' ').map(parseName),
);

/** The public DNS delegates these without a DS record, so private data in them validates as insecure (RFC 6303, 8375). */
const DELEGATED_UNSIGNED = [
  ...['home.arpa', '10.in-addr.arpa', '168.192.in-addr.arpa', 'd.f.ip6.arpa'],
  ...Array.from({ length: 16 }, (_, index) => `${16 + index}.172.in-addr.arpa`),
].map(parseName);

function closest<Item extends { readonly name: WireName }>(items: readonly Item[], name: WireName): Item | undefined {
  let best: Item | undefined;
  for (const item of items)
    if (item.name.length >= (best?.name.length ?? 0) && isSubdomain(name, item.name)) best = item;
  return best;
}

function* hiddenStubs({ subject, config }: Resolver): Generator<LintFinding> {
  for (const { name } of config.stub) {
    const forward = closest(config.forward, name);
    if (forward === undefined || forward.mode === 'off') continue;
    const when = forward.mode === 'only' ? 'is never used' : 'is used only when the forwarders fail';
    const advice = forward.name === name ? 'remove one of them' : `add (${formatName(name)} off) to forward`;
    const message = `the stub ${formatName(name)} ${when}, because ${formatName(forward.name)} is forwarded; ${advice}`;
    yield { code: 'hidden-stub', subject, field: 'stub', message };
  }
}

/** A local zone wins over a stub or forwarders for the same domain, and most modes pass no query on to them. */
function* hiddenByLocalZones(inventory: Inventory, { subject, config }: Resolver): Generator<LintFinding> {
  for (const field of ['stub', 'forward'] as const) {
    for (const { name, ...rule } of config[field]) {
      const find = (key: Table): DumpedObject | undefined =>
        inventory.find(localZoneObject.name, localZoneObject.keyOf({ name: formatName(name), ...key }));
      const zone = find({ resolver: config.name }) ?? find({});
      if (zone === undefined || ('mode' in rule && rule.mode === 'off')) continue;
      const { mode } = localZoneObject.decode(zone.fields);
      if (mode === 'transparent' || mode === 'type-transparent') continue;
      const message = `the ${field} for ${formatName(name)} is not asked, because the local-zone of that name is ${mode}; make the zone transparent, or remove one of them`;
      yield { code: 'hidden-stub', subject, field, message };
    }
  }
}

function looksPrivate(name: WireName, servers: readonly Endpoint[]): boolean {
  if (PRIVATE_TOP_LEVEL.has(nameSuffix(name, 1))) return true;
  return servers.length > 0 && servers.every(({ address }) => aclAllows(PRIVATE, address));
}

function* privateDomainsUnderAnchors({ subject, config }: Resolver): Generator<LintFinding> {
  const anchors = [
    ...[...config['trusted-keys'], ...config['managed-keys']].map(({ name }) => ({ name, validates: true })),
    ...config['negative-trust-anchors'].map((name) => ({ name, validates: false })),
  ];
  const domains = [
    ...config.stub.map(({ name, servers }) => ({ field: 'stub', name, servers: servers.flatMap((s) => s.addresses) })),
    ...config.forward.filter(({ mode }) => mode !== 'off').map((zone) => ({ field: 'forward', ...zone })),
  ];
  for (const { field, name, servers } of domains) {
    const anchor = closest(anchors, name);
    if (!anchor?.validates || anchor.name === name || !looksPrivate(name, servers)) continue;
    if (anchor.name === ROOT && DELEGATED_UNSIGNED.some((zone) => isSubdomain(name, zone))) continue;
    const message =
      `${formatName(name)} looks private, but is under the trust anchor for ${formatName(anchor.name)}: ` +
      'its answers fail validation unless the public DNS delegates it; add it to negative-trust-anchors';
    yield { code: 'private-under-anchor', subject, field, message };
  }
}

/** These fields already cover subdomains, and take `*` for an ordinary label. */
function* literalWildcards({ subject, config }: Resolver): Generator<LintFinding> {
  for (const field of ['stub', 'forward', 'negative-trust-anchors'] as const) {
    for (const item of config[field]) {
      const name = formatName(typeof item === 'string' ? item : item.name);
      const message = `${name} in ${field} is not a wildcard; write ${name.slice(2)}, which covers its subdomains`;
      if (name.startsWith('*.')) yield { code: 'no-effect', subject, field, message };
    }
  }
}

function* clearTextToEncryptedPorts({ subject, config }: Resolver): Generator<LintFinding> {
  for (const server of config.forward.flatMap(({ servers }) => servers)) {
    const protocol = (['dot', 'doh'] as const).find((name) => ENCRYPTED_PORTS[name] === server.port);
    if (protocol === undefined || server.encryption !== undefined) continue;
    const table = `{ address => ${formatAddress(server.address)} protocol => ${protocol} name => CERTIFICATE-NAME }`;
    const message = `the forwarder ${formatEndpoint(server)} gets queries in clear text; to encrypt them, write ${table}`;
    yield { code: 'clear-text-forwarder', subject, field: 'forward', message };
  }
}

export function* resolutionFaults(inventory: Inventory): Generator<LintFinding> {
  for (const resolver of inventory.all(resolverObject)) {
    yield* clearTextToEncryptedPorts(resolver);
    yield* hiddenStubs(resolver);
    yield* hiddenByLocalZones(inventory, resolver);
    yield* privateDomainsUnderAnchors(resolver);
    yield* literalWildcards(resolver);
  }
}
