// The text that `init` writes.
import {
  type Address,
  formatAddress,
  formatNetwork,
  isIpv4,
  isLoopback,
  type Network,
  networkContains,
  parseAddress,
  parseNetwork,
} from '../../engine/dns/address.js';
import { UsageError } from '../failure.js';
import { isEveryAddress, type Site } from './site.js';

/** Addresses for documentation come first. They belong to no one, but a lab may use them for its clients. */
const STRANGERS = {
  ipv4: ['203.0.113.9', '198.51.100.9', '192.0.2.9', '198.18.0.9', '240.0.0.9'],
  ipv6: ['2001:db8:ffff::9', '3fff::9', '100::9'],
};

function strangerTo(clients: readonly Network[], candidates: readonly string[]): string {
  const found = candidates.find((text) => !clients.some((network) => networkContains(network, parseAddress(text))));
  if (found === undefined) throw new UsageError('these networks are too wide; give only your own');
  return found;
}

function firstHostOf({ address, prefixLength }: Network): string {
  return formatAddress(prefixLength === 128 ? address : address.with(15, address[15] | 1));
}

function patternOf(address: Address): string {
  return `${formatAddress(address)}${isEveryAddress(address) ? '/0' : ''}`;
}

/** One line for each port. Each has 127.0.0.1, so that tools on the server itself can ask. */
function listenersOf({ listen }: Site): string[] {
  return [...new Set(listen.map(({ port }) => port))].map((port) => {
    const patterns = new Set(listen.filter((item) => item.port === port).map(({ address }) => patternOf(address)));
    if (!patterns.has('0.0.0.0/0')) patterns.add('127.0.0.1');
    return `{ patterns => (${[...patterns].join(' ')}) port => ${port} }`;
  });
}

export function siteText(site: Site): string {
  const admitted = [...site.clients, parseNetwork('127.0.0.0/8'), parseNetwork('::1')];
  const selectors = [...new Set(admitted.map(formatNetwork))].map(
    (network) => `{ object => view-selector source-address => ${network} view => subscribers }`,
  );
  const query = (address: string): string => `qname => example.com client-address => ${address}`;
  const first = site.clients.find(({ address }) => !isLoopback(address)) ?? site.clients[0];
  const otherFamily = site.clients.find(({ address }) => isIpv4(address) !== isIpv4(first.address));
  const served = (otherFamily ? [first, otherFamily] : [first]).map(
    (network) =>
      `{ object => assertion name => serves-ipv${isIpv4(network.address) ? 4 : 6} ${query(firstHostOf(network))} expect => resolved }`,
  );
  const closed = Object.entries(STRANGERS).map(
    ([family, candidates]) =>
      `{ object => assertion name => closed-${family} ${query(strangerTo(admitted, candidates))} expect => refused }`,
  );
  return `# A DNS resolver for your own networks. After each edit, \`cacheserve plan FILE\` shows
# what would change, and \`cacheserve apply FILE\` makes the change on the running server.
# On a new server, \`cacheserve loadconf --all --replace FILE\` does the same.

{
    object => server
    listen-on-matching => (
        ${listenersOf(site).join('\n        ')}
    )
    # A client that is over the rate limit asks again over TCP, so allow many connections.
    max-tcp-clients => 1000
    # Remove the first # of the next line for Prometheus metrics, /healthz and /readyz.
    # metrics-listen => 127.0.0.1#9153
}

# The cache. It starts each lookup at the root servers, unless you add forwarders.
{
    object => resolver
    name => world
    # DNSSEC validation with the built-in root keys, which are kept up to date (RFC 5011).
    managed-keys => (("." ()))
    # If those keys do not work, answer SERVFAIL instead of going on without validation.
    managed-keys-fail-closed => true
}

# The access list (ACL): your networks and this machine. Every other client gets REFUSED.
{ object => view name => subscribers resolver => world }
${selectors.join('\n')}

# The rate limit, for each IPv4 address and each IPv6 /56. Above it, a UDP query gets a truncated
# response, which is useless for an attack. Raise qps if many users share one address (NAT).
{ object => ratelimiter name => per-client qps => 200 fields => ((client-network (32 56))) maximum-entries => 200000 }
{ object => policy name => rate-limit selector => (ratelimiter per-client) action => truncate }
{ object => binding policy => rate-limit server => 1 priority => 2 }

# Assertions. The server refuses any change that would make one of them false.
${[...served, ...closed].join('\n')}
{ object => assertion name => validates ${query(firstHostOf(first))}
  expect => resolved expect-validation => true }
{ object => assertion name => rate-limited ${query(firstHostOf(first))}
  over-limit => true expect => truncated }
`;
}
