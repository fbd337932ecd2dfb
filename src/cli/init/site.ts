// Reads the two facts that `init` needs, and finds what is doubtful about them.
import { networkInterfaces } from 'node:os';
import { admitsStrangers } from '../../engine/config/checks/exposure.js';
import {
  type Address,
  compareAddresses,
  type Endpoint,
  formatAddress,
  formatNetwork,
  isIpv4,
  isLoopback,
  type Network,
  tryParseAddress,
  tryParseEndpoint,
  tryParseNetwork,
} from '../../engine/dns/address.js';
import { DNS_PORT } from '../../engine/dns/constants.js';
import { excerpt } from '../../engine/text/suggest.js';
import { UsageError } from '../failure.js';

export interface Site {
  readonly listen: readonly Endpoint[];
  readonly clients: readonly Network[];
}

/** `0.0.0.0` or `::`, which stand for every address of that family. */
export function isEveryAddress(address: Address): boolean {
  return ['0.0.0.0', '::'].includes(formatAddress(address));
}

function wordsOf(text: string, what: string): string[] {
  const words = text.split(/[\s,]+/).filter(Boolean);
  if (words.length === 0) throw new UsageError(`give at least one ${what}`);
  return words;
}

export function parseListen(text: string): Endpoint[] {
  return wordsOf(text, 'address to listen on').map((word) => {
    const endpoint = tryParseEndpoint(word, DNS_PORT);
    if (endpoint !== undefined && endpoint.port !== 0 && endpoint.scope === undefined) return endpoint;
    throw new UsageError(
      `${excerpt(word)} is not an address to listen on; write 192.0.2.53, or with a port 192.0.2.53#5300`,
    );
  });
}

function parseClientNetwork(word: string): Network {
  const network = tryParseNetwork(word);
  if (network === undefined) throw new UsageError(`${excerpt(word)} is not a network such as 100.64.0.0/10`);
  if (admitsStrangers(network) || isEveryAddress(network.address))
    throw new UsageError(`${excerpt(word)} would make this an open resolver; give only your own networks`);
  // A typing mistake in the length would let in other people's addresses.
  const written = tryParseAddress(word.split('/')[0]);
  if (written !== undefined && compareAddresses(written, network.address) !== 0)
    throw new UsageError(`${excerpt(word)} is not the start of a network; did you mean ${formatNetwork(network)}?`);
  return network;
}

export function parseClients(text: string): Network[] {
  return wordsOf(text, 'network of clients').map(parseClientNetwork);
}

/** The addresses of this machine that other machines can reach. */
export function ownAddresses(): string[] {
  const all = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
  const parsed = all.flatMap(({ address, scopeid }) => (scopeid ? [] : (tryParseAddress(address) ?? [])));
  return parsed.filter((address) => !isLoopback(address)).map((address) => formatAddress(address));
}

export function* doubtsAbout({ listen, clients }: Site): Generator<string> {
  const own = ownAddresses();
  const outward = listen.filter(({ address }) => !isLoopback(address));
  const remote = clients.filter(({ address }) => !isLoopback(address));
  for (const { address } of outward) {
    const text = formatAddress(address);
    if (!isEveryAddress(address) && !own.includes(text))
      yield `${text} is not an address of this machine; the server listens there only once it has that address`;
  }
  for (const [family, ipv4] of [['IPv4', true] as const, ['IPv6', false] as const]) {
    const [listens, admits] = [outward, remote].map((items) => items.some(({ address }) => isIpv4(address) === ipv4));
    if (listens && !admits) yield `no ${family} network is given, so ${family} clients on other machines are refused`;
    if (admits && !listens)
      yield `the ${family} clients cannot reach the server: it listens on no ${family} address but loopback`;
  }
  for (const { address, prefixLength } of remote) {
    if (prefixLength === 128 && address[15] === 0)
      yield `${formatAddress(address)} is taken as one client; for a network, add its length, such as /24`;
  }
}
