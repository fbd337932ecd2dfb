import { addressFromBytes, formatNetwork, IPV4_PREFIX_LENGTH, isIpv4 } from '../../dns/address.js';

/*
 * A subnet is the data of the client-subnet option that asks about it (RFC 7871, section 6): two octets of family, the
 * source prefix length, a scope of zero, and as many octets of address as the prefix needs.
 */
export const SUBNET = { family: 1, sourceLength: 2, scope: 3, address: 4, maxSize: 20 } as const;

const Family = { ipv4: 1, ipv6: 2 } as const;

/** Copies the first `bits` of an address, and returns where the copy ends. */
export function copyPrefix(from: Uint8Array, start: number, bits: number, into: Uint8Array, offset: number): number {
  let at = offset;
  for (let left = bits; left > 0; left -= 8, at++) into[at] = from[start + at - offset] & (0xff00 >> Math.min(left, 8));
  return at;
}

/** `prefixLength` is in the bits of the address's own family. Returns the size. */
export function writeSubnet(address: Uint8Array, prefixLength: number, into: Uint8Array): number {
  const ipv4 = isIpv4(address);
  into[0] = 0;
  into[SUBNET.family] = ipv4 ? Family.ipv4 : Family.ipv6;
  into[SUBNET.sourceLength] = prefixLength;
  into[SUBNET.scope] = 0;
  return copyPrefix(address, ipv4 ? 12 : 0, prefixLength, into, SUBNET.address);
}

/** The scope of a response's option, or nothing when the option is about another subnet than was asked. */
export function responseScope(subnet: string, option: Uint8Array): number | undefined {
  if (option.length !== subnet.length) return undefined;
  for (let index = 0; index < option.length; index++) {
    if (index !== SUBNET.scope && option[index] !== subnet.charCodeAt(index)) return undefined;
  }
  return option[SUBNET.scope];
}

export function formatSubnet(family: number, prefixLength: number, prefix: Uint8Array): string {
  const bytes = new Uint8Array(family === Family.ipv4 ? 4 : 16);
  bytes.set(prefix);
  const offset = family === Family.ipv4 ? IPV4_PREFIX_LENGTH : 0;
  return formatNetwork({ address: addressFromBytes(bytes), prefixLength: offset + prefixLength });
}
