import { addressFromBytes, addressToBytes, formatNetwork, type Network, parseNetwork } from '../dns/address.js';

/*
 * An entry's key is bytes whose order is the order of the list. The key of a name or a rule is its canonical text. A
 * network's key is its family (4 or 6), its 4 or 16 address bytes and its prefix length counted over 128 bits.
 */
export type ListType = 'name-list' | 'address-list' | 'rule-list';

export const IPV4_FAMILY = 4;
export const IPV6_FAMILY = 6;
export const IPV4_KEY_LENGTH = 6;
export const IPV6_KEY_LENGTH = 18;

export const KEY_FIELDS = { 'name-list': 'name', 'address-list': 'address', 'rule-list': 'rule' } as const;

export function keyOfNetwork({ address, prefixLength }: Network): Buffer {
  const bytes = addressToBytes(address);
  const key = Buffer.allocUnsafe(bytes.length + 2);
  key[0] = bytes.length === 4 ? IPV4_FAMILY : IPV6_FAMILY;
  key.set(bytes, 1);
  key[key.length - 1] = prefixLength;
  return key;
}

export function networkOfKey(bytes: Uint8Array, start: number, end: number): Network {
  return { address: addressFromBytes(bytes.subarray(start + 1, end - 1)), prefixLength: bytes[end - 1] };
}

/** From a canonical name, network or rule. */
export function keyOfText(type: ListType, text: string): Buffer {
  return type === 'address-list' ? keyOfNetwork(parseNetwork(text)) : Buffer.from(text, 'latin1');
}

export function textOfKey(type: ListType, bytes: Buffer, start: number, end: number): string {
  return type === 'address-list'
    ? formatNetwork(networkOfKey(bytes, start, end))
    : bytes.toString('latin1', start, end);
}

/** `Buffer.compare` costs more to call than a short key takes to compare. */
export function compareKeys(
  left: Uint8Array,
  leftStart: number,
  leftEnd: number,
  right: Uint8Array,
  rightStart: number,
  rightEnd: number,
): number {
  const shared = Math.min(leftEnd - leftStart, rightEnd - rightStart);
  for (let index = 0; index < shared; index++) {
    const difference = left[leftStart + index] - right[rightStart + index];
    if (difference !== 0) return difference;
  }
  return leftEnd - leftStart - (rightEnd - rightStart);
}
