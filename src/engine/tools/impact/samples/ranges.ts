import {
  type Address,
  formatAddress,
  formatNetwork,
  isIpv4,
  type Network,
  parseAddress,
  parseNetwork,
} from '../../../dns/address.js';
import { readWord } from '../../../policy/views/route.js';

/** Addresses as numbers, with IPv4 mapped into IPv6. `end` is the first that is not part of it. */
export interface AddressRange {
  readonly start: bigint;
  readonly end: bigint;
}

const IPV4_START = 0xffff_0000_0000;
const IPV4_SIZE = 2 ** 32;

export function numberOfAddress(address: Address): bigint {
  if (isIpv4(address)) return BigInt(IPV4_START + (readWord(address, 12) >>> 0));
  let number = 0n;
  for (let at = 0; at < 16; at += 4) number = (number << 32n) | BigInt(readWord(address, at) >>> 0);
  return number;
}

export function addressOfNumber(number: bigint): Address {
  const address = new Uint8Array(16);
  // Plain numbers hold an IPv4 address exactly, and are much faster.
  const ipv4 = Number(number) - IPV4_START;
  if (ipv4 >= 0 && ipv4 < IPV4_SIZE) {
    address[10] = address[11] = 0xff;
    for (let octet = 0; octet < 4; octet++) address[12 + octet] = ipv4 >>> (24 - 8 * octet);
    return address;
  }
  for (let word = 3, rest = number; word >= 0 && rest > 0n; word--, rest >>= 32n) {
    const value = Number(rest & 0xffffffffn);
    for (let octet = 0; octet < 4; octet++) address[4 * word + octet] = value >>> (24 - 8 * octet);
  }
  return address;
}

const SIZES = Array.from({ length: 129 }, (_, prefixLength) => 1n << BigInt(128 - prefixLength));

export function rangeOfNetwork({ address, prefixLength }: Network): AddressRange {
  const start = numberOfAddress(address);
  return { start, end: start + SIZES[prefixLength] };
}

export const ALL_ADDRESSES = rangeOfNetwork(parseNetwork('::/0'));
const IPV4 = rangeOfNetwork(parseNetwork('0.0.0.0/0'));
const EXAMPLES = ['203.0.113.9', '198.51.100.9', '192.0.2.9', '2001:db8::9'].map((text) =>
  numberOfAddress(parseAddress(text)),
);

function compare(left: bigint, right: bigint): number {
  return left < right ? -1 : Number(left > right);
}

/** By start, and then the larger first. */
export function compareRanges(left: AddressRange, right: AddressRange): number {
  return compare(left.start, right.start) || compare(right.end, left.end);
}

/** True for an IPv6 network around the mapped addresses, which does not stand for those. */
export function holdsIpv4AndMore({ start, end }: AddressRange): boolean {
  return start < IPV4.start && end >= IPV4.end;
}

export function isIpv4Range({ start }: AddressRange): boolean {
  return start >= IPV4.start && start < IPV4.end;
}

/** The addresses at which a network, or IPv4, starts or ends. */
export class Boundaries {
  private readonly sorted: bigint[];

  constructor(networks: Iterable<Network>, ranges: readonly AddressRange[] = []) {
    const all = [IPV4.start, IPV4.end];
    for (const { start, end } of ranges.concat(Array.from(networks, rangeOfNetwork))) {
      if (start !== all[all.length - 1]) all.push(start);
      all.push(end);
    }
    this.sorted = all.sort(compare).filter((number, index) => number !== all[index - 1]);
  }

  /** Cuts a range into pieces, each of which lies wholly inside or wholly outside every network. */
  *split({ start, end }: AddressRange): Generator<AddressRange> {
    const { sorted } = this;
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sorted[middle] <= start) low = middle + 1;
      else high = middle;
    }
    let from = start;
    for (; low < sorted.length && sorted[low] < end; from = sorted[low++]) yield { start: from, end: sorted[low] };
    yield { start: from, end };
  }
}

/** An address that reads well as an example: IPv4 before IPv6, and not the address of the network itself. */
export function exampleOf(ranges: readonly AddressRange[]): Address {
  const ipv4 = ranges.filter(isIpv4Range);
  const candidates = ipv4.length > 0 ? ipv4 : ranges;
  const usual = EXAMPLES.find((number) => candidates.some(({ start, end }) => start <= number && number < end));
  const { start, end } = candidates[0];
  return addressOfNumber(usual ?? (end - start > 1n && start % 2n === 0n ? start + 1n : start));
}

/** Adds a range that comes after all the others. It joins the last one if the two touch and are of one family. */
export function appendRange(ranges: AddressRange[], range: AddressRange): void {
  const last = ranges[ranges.length - 1];
  if (last.end !== range.start || isIpv4Range(last) !== isIpv4Range(range)) ranges.push(range);
  else ranges[ranges.length - 1] = { start: last.start, end: range.end };
}

export function mergeRanges(ranges: readonly AddressRange[]): AddressRange[] {
  const merged: AddressRange[] = [];
  for (const range of ranges.toSorted((left, right) => compare(left.start, right.start))) {
    const last = merged.at(-1);
    if (last === undefined || last.end < range.start) merged.push(range);
    else if (last.end < range.end) merged[merged.length - 1] = { start: last.start, end: range.end };
  }
  return merged;
}

/** The smallest network that holds all of some merged ranges, and the parts of it that they leave out. */
export function enclose(ranges: readonly AddressRange[]): { network: AddressRange; holes: AddressRange[] } {
  const [first, last] = [ranges[0].start, ranges[ranges.length - 1].end - 1n];
  const bits = first === last ? 0n : BigInt((first ^ last).toString(2).length);
  const start = (first >> bits) << bits;
  const network = { start, end: start + (1n << bits) };
  const ends = [...ranges, { start: network.end, end: network.end }];
  const holes = ends
    .map(({ start }, index) => ({ start: ends[index - 1]?.end ?? network.start, end: start }))
    .filter(({ start, end }) => start < end);
  return { network, holes };
}

/** Roughly how many subscribers the ranges can hold: each has one IPv4 address or one IPv6 /48. */
export function weightOf(ranges: readonly AddressRange[]): number {
  const subscribers = ({ start, end }: AddressRange): number =>
    start >= IPV4.start && end <= IPV4.end ? Number(end - start) : Math.min(2 ** 32, Number((end - start) >> 80n) || 1);
  return ranges.reduce((sum, range) => sum + subscribers(range), 0);
}

/** As networks. A range that would take more than two is written as its first and last address. */
export function formatRange({ start, end }: AddressRange): string[] {
  const networks: string[] = [];
  for (let from = start; from < end; ) {
    if (networks.length === 2)
      return [`${formatAddress(addressOfNumber(start))}-${formatAddress(addressOfNumber(end - 1n))}`];
    let bits = 0n;
    while (bits < 128n && from % (2n << bits) === 0n && from + (2n << bits) <= end) bits++;
    networks.push(formatNetwork({ address: addressOfNumber(from), prefixLength: 128 - Number(bits) }));
    from += 1n << bits;
  }
  return networks;
}
