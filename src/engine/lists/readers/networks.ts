import { IPV4_PREFIX_LENGTH, isIpv4, type Network, tryParseAddress, tryParseNetwork } from '../../dns/address.js';
import { IPV4_FAMILY, IPV4_KEY_LENGTH } from '../keys.js';
import { DOT } from '../plain-name.js';

const ZERO = 0x30;
const SLASH = 0x2f;

export function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

/** Reads `a.b.c.d` or `a.b.c.d/n` into `key` without making a string. False for anything else. */
export function readIpv4Key(bytes: Uint8Array, start: number, end: number, key: Buffer): boolean {
  key[0] = IPV4_FAMILY;
  let at = start;
  let length = 32;
  for (let part = 1; part < IPV4_KEY_LENGTH && (part <= 4 || at < end); part++) {
    if (part > 1 && (at === end || bytes[at++] !== (part <= 4 ? DOT : SLASH))) return false;
    const first = at;
    let value = 0;
    for (; at < end && isDigit(bytes[at]); at++) value = 10 * value + bytes[at] - ZERO;
    if (at === first || (bytes[first] === ZERO && at > first + 1) || value > (part <= 4 ? 255 : 32)) return false;
    if (part <= 4) key[part] = value;
    else length = value;
  }
  if (length < 32) key.writeInt32BE(key.readInt32BE(1) & ~(-1 >>> length), 1);
  key[IPV4_KEY_LENGTH - 1] = IPV4_PREFIX_LENGTH + length;
  return at === end;
}

function toInteger(address: Uint8Array): bigint {
  return BigInt(`0x${Buffer.from(address).toString('hex')}`);
}

/** The fewest networks that cover a range exactly. */
function networksBetween(first: bigint, last: bigint): Network[] {
  const networks: Network[] = [];
  for (let start = first; start <= last; ) {
    let bits = 0n;
    while (bits < 128n && ((start >> bits) & 1n) === 0n && start + (2n << bits) - 1n <= last) bits++;
    networks.push({
      address: Buffer.from(start.toString(16).padStart(32, '0'), 'hex'),
      prefixLength: 128 - Number(bits),
    });
    start += 1n << bits;
  }
  return networks;
}

/** An address, a network or a range `a-b`. An IPv6 address may stand in brackets, as it does in a URL. */
export function tryParseNetworks(text: string): Network[] | undefined {
  const ends = text.replace(/^(?::\/\/)?\[(.*)\]$/, '$1').split('-', 3);
  if (ends.length === 1) {
    const network = tryParseNetwork(ends[0]);
    return network && [network];
  }
  const [first, last] = ends.map(tryParseAddress);
  if (ends.length > 2 || first === undefined || last === undefined || isIpv4(first) !== isIpv4(last)) return undefined;
  const networks = networksBetween(toInteger(first), toInteger(last));
  return networks.length > 0 ? networks : undefined;
}
