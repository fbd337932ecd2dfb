import { nameToBytes, parseName } from '../dns/name.js';
import { indexMemory } from './memory.js';
import { DOT } from './plain-name.js';
import { copyBytes } from './records.js';

/**
 * A hash table of wire-format names, with linear probing. A name that is not on the list, as most are not, is turned
 * away by `tags` alone, which at one byte a slot mostly stays in the processor's cache.
 */
export interface NameIndex {
  /** Eight bits of each name's hash; 0 marks a free slot. */
  readonly tags: Uint8Array;
  /** Where in `names` each slot's name starts. */
  readonly offsets: Uint32Array;
  readonly names: Uint8Array;
  readonly seed: number;
  /** The `depthBit` of every label count that occurs, so that no other is looked up. */
  depths: number;
}

export const NOT_FOUND = -1;

const LOAD_FACTOR = 0.6;
const BACKSLASH = 0x5c;
const LAST_DEPTH_BIT = 29;

export function depthBit(labels: number): number {
  return 1 << Math.min(labels, LAST_DEPTH_BIT);
}

function hashByte(hash: number, byte: number): number {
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
export function findName(index: NameIndex, hash: number, bytes: Uint8Array, start: number, end: number): number {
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

export function wireNameOfKey(bytes: Buffer, start: number, end: number): Buffer {
  return nameToBytes(parseName(bytes.toString('latin1', start, end)));
}

/** Fills an index that has room for `capacity` names of `size` bytes in all. No name may come twice. */
export class NameIndexWriter {
  readonly index: NameIndex;
  private count = 0;
  private used = 0;

  constructor(
    readonly capacity: number,
    size: number,
    seed: number,
  ) {
    const slots = Math.floor(capacity / LOAD_FACTOR) + 1;
    const memory = indexMemory(5 * slots + size);
    const offsets = new Uint32Array(memory, 0, slots);
    const tags = new Uint8Array(memory, 4 * slots, slots);
    this.index = { offsets, tags, names: new Uint8Array(memory, 5 * slots, size), seed, depths: 0 };
  }

  hasRoomFor(size: number): boolean {
    return this.count < this.capacity && this.used + size <= this.index.names.length;
  }

  /** Turns a key into wire format and hashes it in one pass. The name takes no more room than its record did. */
  addKey(bytes: Buffer, start: number, end: number): void {
    const { names } = this.index;
    const shift = this.used + 1 - start;
    let hash = this.index.seed;
    let labelEnd = end;
    let labels = 1;
    for (let at = end - 1; at >= start; at--) {
      let byte = bytes[at];
      if (byte === BACKSLASH || (byte === DOT && at === start)) {
        names.fill(0, this.used, end + shift);
        this.addWireName(wireNameOfKey(bytes, start, end), 0);
        return;
      }
      if (byte === DOT) {
        byte = labelEnd - at - 1;
        labelEnd = at;
        labels++;
      }
      names[at + shift] = byte;
      hash = hashByte(hash, byte);
    }
    names[this.used] = labelEnd - start;
    this.link(hashByte(hash, labelEnd - start), labels, end - start + 2);
  }

  /** Returns its slot. */
  addWireName(bytes: Uint8Array, start: number): number {
    let end = start;
    let labels = 0;
    for (; bytes[end] !== 0; end += bytes[end] + 1) labels++;
    copyBytes(bytes, start, end, this.index.names, this.used);
    return this.link(extendHash(this.index.seed, bytes, start, end), labels, end - start + 1);
  }

  private link(hash: number, labels: number, size: number): number {
    const { tags, offsets } = this.index;
    const mixedHash = mixed(hash);
    let slot = homeSlot(mixedHash, tags.length);
    while (tags[slot] !== 0) slot = slot + 1 === tags.length ? 0 : slot + 1;
    tags[slot] = tagOf(mixedHash);
    offsets[slot] = this.used;
    this.index.depths |= depthBit(labels);
    this.used += size;
    this.count++;
    return slot;
  }
}
