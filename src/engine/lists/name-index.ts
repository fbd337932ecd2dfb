import { nameToBytes, parseName } from '../dns/name.js';
import { indexMemory } from './memory.js';
import { DOT } from './plain-name.js';
import { copySpan } from './records.js';

/** A hash table of wire-format names, with linear probing. */
export interface NameSlots {
  /** Eight bits of each name's hash; 0 marks a free slot. */
  readonly tags: Uint8Array;
  /** Where in `names` each slot's name starts. */
  readonly offsets: Uint32Array;
  readonly names: Uint8Array;
}

/**
 * The names of a name-list. Most searches are for names that are not on it. They read only `domains` or `tags`, which
 * are small enough to stay mostly in the processor's cache.
 */
export interface NameIndex extends NameSlots {
  /**
   * A Bloom filter of the last two labels of each name. All bits for one domain are in one word, so one read can rule
   * out a name and its ancestors. For a popular domain, that word is usually in the processor's cache.
   */
  readonly domains: Int32Array;
  readonly seed: number;
  /** The `depthBit` of every label count that the names have. Names with other counts are not looked up. */
  depths: number;
}

export const NOT_FOUND = -1;
export const DOMAIN_LABELS = 2;

const LOAD_FACTOR = 0.6;
/** With three bits a name, about one in forty other domains passes the filter. */
const NAMES_PER_FILTER_WORD = 3;
/** Names are linked in batches, so that the waits for scattered memory overlap. */
const BATCH_SIZE = 128;
const BACKSLASH = 0x5c;
const LAST_DEPTH_BIT = 29;

export function depthBit(labels: number): number {
  return 1 << Math.min(labels, LAST_DEPTH_BIT);
}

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

function filterBits(mixedHash: number): number {
  const spread = Math.imul(mixedHash, 0xc2b2ae35);
  return (1 << (spread >>> 27)) | (1 << (spread >>> 22)) | (1 << (spread >>> 17));
}

/** False if no name of the index ends with the two labels that have this hash. */
export function mayHaveDomain({ domains }: NameIndex, hash: number): boolean {
  const mixedHash = mixed(hash);
  const bits = filterBits(mixedHash);
  return (domains[homeSlot(mixedHash, domains.length)] & bits) === bits;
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

/** Reads the slot where a search for this hash starts, so that the processor fetches it. The result means nothing. */
export function touchSlot({ tags, offsets }: NameSlots, hash: number): number {
  const slot = homeSlot(mixed(hash), tags.length);
  return tags[slot] ^ offsets[slot];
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

/** Fills an index that has room for `capacity` names of `size` bytes in all. No name may come twice. */
export class NameIndexWriter {
  readonly index: NameIndex;
  private count = 0;
  private used = 0;
  /** Three integers for each name that waits for `flush`: its hash, its domain's hash and its offset. */
  private readonly batch: Int32Array;
  private batched = 0;
  /** Keeps the compiler from dropping reads whose only purpose is to fill the cache. */
  fetched = 0;

  constructor(
    readonly capacity: number,
    size: number,
    seed: number,
  ) {
    const slots = Math.floor(capacity / LOAD_FACTOR) + 1;
    const words = Math.floor(capacity / NAMES_PER_FILTER_WORD) + 1;
    const memory = indexMemory(4 * words + 5 * slots + size);
    const domains = new Int32Array(memory, 0, words);
    const offsets = new Uint32Array(memory, 4 * words, slots);
    const tags = new Uint8Array(memory, 4 * (words + slots), slots);
    const names = new Uint8Array(memory, 4 * words + 5 * slots, size);
    this.batch = new Int32Array(3 * Math.min(capacity, BATCH_SIZE));
    this.index = { domains, offsets, tags, names, seed, depths: 0 };
  }

  hasRoomFor(size: number): boolean {
    return this.count < this.capacity && this.used + size <= this.index.names.length;
  }

  /**
   * Turns a key into wire format and hashes it in one pass. The name takes no more room than its record did, and can be
   * found after `flush`.
   */
  addKey(bytes: Buffer, start: number, end: number): void {
    const { names } = this.index;
    const shift = this.used + 1 - start;
    let hash = this.index.seed;
    let domainHash = 0;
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
        if (labels++ === DOMAIN_LABELS) domainHash = hashByte(hash, byte);
      }
      names[at + shift] = byte;
      hash = hashByte(hash, byte);
    }
    names[this.used] = labelEnd - start;
    hash = hashByte(hash, labelEnd - start);
    this.enqueue(hash, labels > DOMAIN_LABELS ? domainHash : hash, labels, end - start + 2);
  }

  /** The name can be found after `flush`. */
  addWireName(bytes: Uint8Array, start: number): void {
    const { names, seed } = this.index;
    let end = start;
    let labels = 0;
    for (; bytes[end] !== 0; end += bytes[end] + 1) labels++;
    let domain = start;
    for (let skipped = DOMAIN_LABELS; skipped < labels; skipped++) domain += bytes[domain] + 1;
    copySpan(bytes, start, end, names, this.used);
    this.enqueue(extendHash(seed, bytes, start, end), extendHash(seed, bytes, domain, end), labels, end - start + 1);
  }

  flush(): void {
    const { tags, offsets, domains } = this.index;
    const { batch, batched } = this;
    for (let at = 0; at < batched; at += 3) {
      const slot = homeSlot(batch[at], tags.length);
      this.fetched ^= tags[slot];
      domains[homeSlot(batch[at + 1], domains.length)] |= filterBits(batch[at + 1]);
    }
    for (let at = 0; at < batched; at += 3) {
      let slot = homeSlot(batch[at], tags.length);
      while (tags[slot] !== 0) slot = slot + 1 === tags.length ? 0 : slot + 1;
      tags[slot] = tagOf(batch[at]);
      batch[at] = slot;
    }
    for (let at = 0; at < batched; at += 3) offsets[batch[at]] = batch[at + 2];
    this.batched = 0;
  }

  private enqueue(hash: number, domainHash: number, labels: number, size: number): void {
    const { batch } = this;
    batch[this.batched++] = mixed(hash);
    batch[this.batched++] = mixed(domainHash);
    batch[this.batched++] = this.used;
    this.index.depths |= depthBit(labels);
    this.used += size;
    this.count++;
    if (this.batched === batch.length) this.flush();
  }
}
