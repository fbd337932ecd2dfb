import { Refusal } from '../base/errors.js';
import { excerpt } from '../text/suggest.js';
import { parseName } from './name.js';
import type { WireName } from './record.js';

/** 16 bytes. IPv4 is mapped into IPv6, as `::ffff:a.b.c.d`. */
export type Address = Uint8Array;

export interface Network {
  /** Its host bits are zero. */
  readonly address: Address;
  /** Counted over all 16 bytes: an IPv4 /24 has 120. */
  readonly prefixLength: number;
}

export interface Endpoint {
  readonly address: Address;
  readonly port: number;
  /** The interface after `%` in a link-local address. */
  readonly scope?: string;
}

export interface AclElement {
  readonly network: Network;
  readonly negated: boolean;
}

/** The bits in front of a mapped IPv4 address. */
export const IPV4_PREFIX_LENGTH = 96;

const GROUP = /^[0-9a-f]{1,4}$/i;

export function isIpv4(bytes: Uint8Array, offset = 0): boolean {
  for (let index = 0; index < 10; index++) if (bytes[offset + index] !== 0) return false;
  return bytes[offset + 10] === 0xff && bytes[offset + 11] === 0xff;
}

/** From the 4 or 16 bytes of an A or AAAA record. */
export function addressFromBytes(bytes: ArrayLike<number>): Address {
  const address = new Uint8Array(16);
  if (bytes.length === 4) address[10] = address[11] = 0xff;
  for (let index = 0; index < bytes.length; index++) address[16 - bytes.length + index] = bytes[index];
  return address;
}

/** 4 bytes for IPv4, else 16; they share memory with `address`. */
export function addressToBytes(address: Address): Uint8Array {
  return isIpv4(address) ? address.subarray(12) : address;
}

/** Leading zeros are refused: some software reads them as octal, so they do not name one address. */
function ipv4Octets(text: string): number[] | undefined {
  const octets: number[] = [];
  let value = -1;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    if (text[at] === '.' && value >= 0) {
      octets.push(value);
      value = -1;
    } else if (digit < 0 || digit > 9 || value === 0) return undefined;
    else value = 10 * Math.max(value, 0) + digit;
    if (value > 255) return undefined;
  }
  return value >= 0 && octets.push(value) === 4 ? octets : undefined;
}

function groupOctets(text: string, isLast: boolean): number[] | undefined {
  const octets: number[] = [];
  const groups = text === '' ? [] : text.split(':');
  for (const [index, group] of groups.entries()) {
    if (GROUP.test(group)) {
      const number = Number.parseInt(group, 16);
      octets.push(number >> 8, number & 0xff);
      continue;
    }
    const embedded = isLast && index === groups.length - 1 ? ipv4Octets(group) : undefined;
    if (embedded === undefined) return undefined;
    octets.push(...embedded);
  }
  return octets;
}

function ipv6Octets(text: string): number[] | undefined {
  const halves = text.split('::');
  if (halves.length > 2) return undefined;
  const head = groupOctets(halves[0], halves.length === 1);
  if (halves.length === 1) return head?.length === 16 ? head : undefined;
  const tail = groupOctets(halves[1], true);
  if (head === undefined || tail === undefined || head.length + tail.length > 14) return undefined;
  return [...head, ...new Array<number>(16 - head.length - tail.length).fill(0), ...tail];
}

export function tryParseAddress(text: string): Address | undefined {
  if (text.length > 45) return undefined;
  const octets = text.includes(':') ? ipv6Octets(text) : ipv4Octets(text);
  return octets && addressFromBytes(octets);
}

function refuse(text: string, what: string): never {
  throw new Refusal('bad address', `${excerpt(text)} is not ${what}`);
}

export function parseAddress(text: string): Address {
  return tryParseAddress(text) ?? refuse(text, 'an IPv4 or IPv6 address');
}

/** RFC 5952 text, also for a mapped IPv4 address, as an AAAA record needs it. */
export function formatIpv6(bytes: Uint8Array, offset = 0): string {
  if (isIpv4(bytes, offset)) return `::ffff:${formatAddress(bytes, offset)}`;
  const groups: string[] = [];
  let [gapStart, gapLength, run] = [0, 0, 0];
  for (let index = 0; index < 8; index++) {
    const group = (bytes[offset + 2 * index] << 8) | bytes[offset + 2 * index + 1];
    groups.push(group.toString(16));
    run = group === 0 ? run + 1 : 0;
    if (run > gapLength) [gapStart, gapLength] = [index + 1 - run, run];
  }
  if (gapLength < 2) return groups.join(':');
  return `${groups.slice(0, gapStart).join(':')}::${groups.slice(gapStart + gapLength).join(':')}`;
}

export function formatAddress(bytes: Uint8Array, offset = 0): string {
  if (!isIpv4(bytes, offset)) return formatIpv6(bytes, offset);
  return `${bytes[offset + 12]}.${bytes[offset + 13]}.${bytes[offset + 14]}.${bytes[offset + 15]}`;
}

export function compareAddresses(left: Address, right: Address): number {
  for (let index = 0; index < 16; index++) if (left[index] !== right[index]) return left[index] - right[index];
  return 0;
}

export function isLoopback(address: Address): boolean {
  return isIpv4(address) ? address[12] === 127 : address.every((byte, index) => byte === (index === 15 ? 1 : 0));
}

/** The name under in-addr.arpa or ip6.arpa. */
export function reverseName(address: Address): WireName {
  if (isIpv4(address)) return parseName(`${[...address.subarray(12)].reverse().join('.')}.in-addr.arpa`);
  return parseName(`${[...Buffer.from(address).toString('hex')].reverse().join('.')}.ip6.arpa`);
}

/** The network of that length around an address. */
export function networkOf(address: Address, prefixLength: number): Network {
  const masked = new Uint8Array(address.length);
  for (let index = 0; index < masked.length; index++)
    masked[index] = address[index] & (0xff00 >> Math.max(0, Math.min(8, prefixLength - 8 * index)));
  return { address: masked, prefixLength };
}

/** Reads `192.0.2.0/24`, `192.0.2/24` or a lone address. Host bits are masked. */
export function tryParseNetwork(text: string): Network | undefined {
  const slash = text.indexOf('/');
  if (slash < 0) {
    const address = tryParseAddress(text);
    return address && { address, prefixLength: 128 };
  }
  const [host, length] = [text.slice(0, slash), text.slice(slash + 1)];
  const ipv6 = host.includes(':');
  const address =
    tryParseAddress(host) ??
    (ipv6 ? undefined : tryParseAddress(host + '.0'.repeat(Math.max(0, 4 - host.split('.').length))));
  const prefixLength = Number(length) + (ipv6 ? 0 : IPV4_PREFIX_LENGTH);
  return address && /^\d{1,3}$/.test(length) && prefixLength <= 128 ? networkOf(address, prefixLength) : undefined;
}

export function parseNetwork(text: string): Network {
  return tryParseNetwork(text) ?? refuse(text, 'an address or a network such as 192.0.2.0/24');
}

/** Always with its length, counted in the bits of its own family. */
export function formatNetwork({ address, prefixLength }: Network): string {
  return `${formatAddress(address)}/${isIpv4(address) ? prefixLength - IPV4_PREFIX_LENGTH : prefixLength}`;
}

/** Allocates nothing. An IPv6 network, even `::/0`, never holds an IPv4 address. */
export function networkContains(network: Network, bytes: Uint8Array, offset = 0): boolean {
  const { address, prefixLength } = network;
  const whole = prefixLength >> 3;
  for (let index = whole - 1; index >= 0; index--) if (address[index] !== bytes[offset + index]) return false;
  const rest = prefixLength & 7;
  if (rest !== 0 && (bytes[offset + whole] & (0xff00 >> rest)) !== address[whole]) return false;
  return prefixLength >= IPV4_PREFIX_LENGTH || !isIpv4(bytes, offset);
}

/** Reads `address[%scope][#port]`. */
export function tryParseEndpoint(text: string, defaultPort: number): Endpoint | undefined {
  const [, host, scope, port] = /^([^%#]+)(?:%([\w.-]+))?(?:#(\d{1,5}))?$/.exec(text) ?? [];
  const address = host === undefined ? undefined : tryParseAddress(host);
  if (address === undefined || Number(port ?? 0) > 0xffff) return undefined;
  const endpoint = { address, port: port === undefined ? defaultPort : Number(port) };
  if (scope === undefined) return endpoint;
  return isIpv4(address) ? undefined : { ...endpoint, scope };
}

export function parseEndpoint(text: string, defaultPort: number): Endpoint {
  return tryParseEndpoint(text, defaultPort) ?? refuse(text, 'an address with an optional port, as in 192.0.2.1#53');
}

/** The port is left out when it is `defaultPort`. */
export function formatEndpoint({ address, port, scope }: Endpoint, defaultPort?: number): string {
  return `${formatAddress(address)}${scope === undefined ? '' : `%${scope}`}${port === defaultPort ? '' : `#${port}`}`;
}

/** Reads a network with an optional `!` before it. */
export function parseAclElement(text: string): AclElement {
  const negated = text.startsWith('!');
  return { network: parseNetwork(negated ? text.slice(1).trimStart() : text), negated };
}

/** The first element that holds the address decides; with none, the answer is no. Allocates nothing. */
export function aclAllows(acl: readonly AclElement[], bytes: Uint8Array, offset = 0): boolean {
  for (let index = 0; index < acl.length; index++) {
    if (networkContains(acl[index].network, bytes, offset)) return !acl[index].negated;
  }
  return false;
}
