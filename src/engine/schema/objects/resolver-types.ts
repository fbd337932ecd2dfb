import type { Value } from '../../base/value.js';
import type { Endpoint } from '../../dns/address.js';
import { DNS_PORT } from '../../dns/constants.js';
import { formatName, ROOT } from '../../dns/name.js';
import { PRIVATE_NETWORKS } from '../../dns/private-networks.js';
import type { WireName } from '../../dns/record.js';
import { distinctListOf, listOf, nonEmpty, tuple } from '../containers.js';
import { acl, domainName, endpoint, type Family } from '../dns-types.js';
import { field, tableOf } from '../fields.js';
import { trustAnchorKey } from '../records.js';
import { boolean, filePath, integer, nonEmptyString, oneOf, reference } from '../scalars.js';
import { type Decoded, lenient, mapped, refined, type ValueType } from '../type.js';
import { forwarder } from './forwarder.js';

const MAX_POOL_SIZE = 2048;

export const names = listOf(domainName);
const serverAddresses = listOf(endpoint(DNS_PORT));

function byDomain<T extends { readonly name: WireName }>(element: ValueType<T>): ValueType<readonly T[]> {
  return distinctListOf(element, ({ name }) => `the domain ${formatName(name)}`);
}

/** Completes a tuple of `length` values that lacks its last one. */
function lastOptional(length: number, last: Value): (value: Value) => Value {
  return (value) => {
    const items = typeof value === 'string' ? [value] : value;
    return Array.isArray(items) && items.length === length - 1 ? [...items, last] : value;
  };
}

const forwardZone = refined(
  mapped(
    lenient(tuple(domainName, oneOf('first', 'only', 'off'), listOf(forwarder)), lastOptional(3, [])),
    ([name, mode, servers]) => ({ name, mode, servers }),
  ),
  ({ mode, servers }, report) => {
    if (mode === 'off' && servers.length > 0) report("must be empty when forwarding is 'off'", [2]);
    if (mode !== 'off' && servers.length === 0) report(`forwarding '${mode}' needs at least one server`, [2]);
    if (!servers.some(({ encryption }) => encryption)) return;
    if (mode === 'first') report("must be 'only' with dot or doh: 'first' would fall back to clear text", [1]);
    if (!servers.every(({ encryption }) => encryption)) report('mixes encrypted and clear-text forwarders', [2]);
  },
);

const nameServer = mapped(tuple(domainName, serverAddresses), ([name, addresses]) => ({ name, addresses }));
const delegation = mapped(tuple(domainName, nonEmpty(listOf(nameServer))), ([name, servers]) => ({ name, servers }));

export type ForwardZone = Decoded<typeof forwardZone>;
export type StubZone = Decoded<typeof delegation>;

export const forwardZones = byDomain(forwardZone);
export const stubZones = byDomain(delegation);

export const rootHints = refined(delegation, ({ name, servers }, report) => {
  if (name !== ROOT) report("hints are for the root, '.'; use a stub for another domain", [0]);
  if (servers.every(({ addresses }) => addresses.length === 0)) report('no server has an address', [1]);
});

/** In a key file each record ends with a comment, and users paste that too. */
function withoutComment(value: Value): Value {
  return typeof value === 'string' ? value.replace(/;.*/g, '') : value;
}

const keys = listOf(lenient(trustAnchorKey, withoutComment));
const anchorOf = (list: typeof keys): ValueType<{ name: WireName; keys: Decoded<typeof keys> }> =>
  mapped(tuple(domainName, list), ([name, anchorKeys]) => ({ name, keys: anchorKeys }));

export const trustedKeys = listOf(anchorOf(nonEmpty(keys)));
export const managedKeys = byDomain(lenient(anchorOf(keys), lastOptional(2, [])));

/** The source ports of an address family whose pool is not configured. */
export const DEFAULT_POOL_SIZE = 256;

/** A port of 0 asks for random ports. A larger count than the most that is allowed counts as that. */
export function sourcePool(family: Family): ValueType<Endpoint & { readonly size: number }> {
  const anyAddress = family === 4 ? '0.0.0.0' : '::';
  const source = lenient(endpoint(0, family), (value) => (value === '' ? anyAddress : value));
  const pool = lenient(tuple(integer(1, 0xffff), source), lastOptional(2, anyAddress));
  return refined(
    mapped(pool, ([size, first]) => ({ ...first, size: Math.min(size, MAX_POOL_SIZE) })),
    ({ port, size }, report) => {
      if (port + size > 0x10000) report(`${size} ports from ${port} go past 65535`);
    },
  );
}

export const clientSubnet = tableOf({
  whitelist: field(names, "Domains whose servers are told the client's subnet.", { default: [] }),
  blacklist: field(names, 'Domains inside those whose servers are not.', { default: [] }),
  'max-source-prefix-v4': field(integer(1, 32), 'The most bits of an IPv4 address to send.', { default: '24' }),
  'max-source-prefix-v6': field(integer(1, 128), 'The most bits of an IPv6 address to send.', { default: '48' }),
  'equivalence-classes': field(listOf(reference('address-list')), 'Lists whose clients all count as one subnet.', {
    default: [],
  }),
  'private-networks': field(boolean, 'Also sends subnets that are private, such as those in 10.0.0.0/8.', {
    default: 'false',
  }),
  'valid-addresses': field(acl, 'Subnets that a client may claim though it is not in them.', { default: [] }),
});

export const rebindingProtection = tableOf({
  networks: field(acl, 'The addresses that public names may not have.', { default: [...PRIVATE_NETWORKS] }),
  'allowed-domains': field(names, 'Domains that may have them all the same.', { default: [] }),
});

const zoneUrl = refined(nonEmptyString, (text, report) => {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') report('must be an http or https URL');
  else if (url.username !== '' || url.password !== '') report('must not hold a user or password');
});

export const localRoot = refined(
  tableOf({
    primaries: field(serverAddresses, 'Servers that allow AXFR of the root, tried in order.', { default: [] }),
    url: field(zoneUrl, 'The zone as a text file, tried after the primaries.'),
    'ca-file': field(filePath, 'A PEM file of the authorities to trust for the URL; the public ones when unset.'),
  }),
  ({ primaries, url, 'ca-file': caFile }, report) => {
    if (primaries.length === 0 && url === undefined) report('needs primaries or a url');
    if (caFile !== undefined && url === undefined) report('needs a url', ['ca-file']);
  },
);

export type LocalRootConfig = Decoded<typeof localRoot>;
