import { nameToBytes, parseName } from '../dns/name.js';

/** A hash table of wire-format names, with linear probing. */
export interface NameSlots {
  /** Eight bits of each name's hash; 0 marks a free slot. */
  readonly tags: Uint8Array;
  /** Where in `names` each slot's name starts. */
  readonly offsets: Uint32Array;
  readonly names: Uint8Array;
}

export const NOT_FOUND = -1;

export function hashByte(hash: number, byte: number): number {
  return Math.imul(((hash << 5) | (hash >>> 27)) ^ byte, 0x9e3779b1);
}

/** Names are hashed from right to left, so one pass gives the hash of every ancestor. */
export function extendHash(hash: number, bytes: Uint8Array, start: number, end: number): number {
  let result = hash;
  for (let at = end - 1; at >= start; at--) result = hashByte(result, bytes[at]);
  return result;
}

function mixed(hash: number): number {
  const product = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return product ^ (product >>> 15);
}

function homeSlot(mixedHash: number, slots: number): number {
  return ((mixedHash >>> 0) * slots * 2 ** -32) | 0;
}

function tagOf(mixedHash: number): number {
  return mixedHash & 0xff || 1;
}

/** The slot of the name whose labels, without the root's, lie from `start` to `end`. */
export function findName(index: NameSlots, hash: number, bytes: Uint8Array, start: number, end: number): number {
  const { tags } = index;
  const mixedHash = mixed(hash);
  const tag = tagOf(mixedHash);
  for (let slot = homeSlot(mixedHash, tags.length); tags[slot] !== 0; slot = slot + 1 === tags.length ? 0 : slot + 1) {
    if (tags[slot] !== tag) continue;
    const { names } = index;
    let offset = index.offsets[slot];
    let at = start;
    while (at < end && names[offset] === bytes[at]) {
      offset++;
      at++;
    }
    if (at === end && names[offset] === 0) return slot;
  }
  return NOT_FOUND;
}

/** Makes the name at `offset` of `names` findable. The table must have a free slot. */
export function linkName({ tags, offsets }: NameSlots, hash: number, offset: number): void {
  const mixedHash = mixed(hash);
  let slot = homeSlot(mixedHash, tags.length);
  while (tags[slot] !== 0) slot = slot + 1 === tags.length ? 0 : slot + 1;
  tags[slot] = tagOf(mixedHash);
  offsets[slot] = offset;
}

export function wireNameOfKey(bytes: Buffer, start: number, end: number): Buffer {
  return nameToBytes(parseName(bytes.toString('latin1', start, end)));
}
