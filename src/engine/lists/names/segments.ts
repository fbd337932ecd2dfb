import { formatName, MAX_NAME_LENGTH } from '../../dns/name.js';
import { indexMemory } from '../memory.js';
import { DOT } from '../plain-name.js';
import { addMarks, filterWords } from './filter.js';
import { FilterWriter } from './filter-writer.js';
import {
  HIDES,
  LAST,
  MAX_SEGMENT_OVERHEAD,
  MAX_SHARED,
  PACKED_HEADER_WORDS,
  SEGMENT_HEADER_WORDS,
  swapIntegers,
} from './packing.js';

/** The names of a name-list, as all threads share them: the segments of packing.ts behind one filter. */
export interface NameIndex {
  /** Most searches are for names that are not listed, and read one word of this and nothing else. */
  readonly filter: Int32Array;
  /** The `depthBit` of every name. */
  readonly depths: number;
  /** The segments, as bytes and as integers. */
  readonly names: Uint8Array;
  readonly words: Int32Array;
  /** For each layer, strongest first, where its segments start. */
  readonly layers: readonly Uint32Array[];
  /** What is in the filter, for a `ListDirectory`. A large list goes without. */
  readonly marks?: Int32Array;
}

/** The packed blocks that one layer has for a list. */
export interface PackedLayer {
  readonly count: number;
  /** The bytes of its records. */
  readonly size: number;
  packed(): Iterable<Buffer>;
}

/** A list of more names does not keep its marks. */
export const MAX_DIRECTORY_LIST = 100_000;

/** A packed block with its integers in this processor's byte order. It may use the block's own memory. */
function wordsOf(block: Buffer): Int32Array {
  const packed = block.byteOffset % 4 === 0 ? block : Buffer.from(new Uint8Array(block).buffer);
  const segment = 4 * (PACKED_HEADER_WORDS + packed.readInt32LE(4));
  // The integers end where the first ending starts.
  swapIntegers(packed, (segment + packed.readInt32LE(segment + packed.readInt32LE(segment + 4))) / 4);
  return new Int32Array(packed.buffer, packed.byteOffset, packed.length / 4);
}

/** `layers` come weakest first. Names are copied as they are stored, so the only work for each is in the filter. */
export function openNameIndex(layers: readonly PackedLayer[]): NameIndex {
  const count = layers.reduce((sum, layer) => sum + layer.count, 0);
  const isSmall = count <= MAX_DIRECTORY_LIST;
  // The size is an upper bound. Pages that are never written take no memory.
  const room = Math.ceil(layers.reduce((sum, { size }) => sum + size, count * MAX_SEGMENT_OVERHEAD) / 4);
  const words = isSmall ? new Int32Array(room) : new Int32Array(indexMemory(4 * room));
  const filter = isSmall ? new Int32Array(filterWords(count)) : new Int32Array(indexMemory(4 * filterWords(count)));
  const marks = new Int32Array(isSmall ? 2 * count : 0);
  const writer = isSmall ? undefined : new FilterWriter(filter);
  let [used, marked, depths] = [0, 0, 0];
  const starts = layers.map((layer) => {
    const offsets: number[] = [];
    for (const block of layer.packed()) {
      const packed = wordsOf(block);
      const segment = PACKED_HEADER_WORDS + packed[1];
      const own = packed.subarray(PACKED_HEADER_WORDS, segment);
      depths |= packed[0];
      if (writer === undefined) marks.set(own, marked);
      else writer.add(own);
      marked += own.length;
      offsets.push(4 * used);
      words.set(packed.subarray(segment), used);
      used += packed.length - segment;
    }
    return Uint32Array.from(offsets);
  });
  if (writer === undefined) addMarks(filter, marks.subarray(0, marked));
  else writer.finish();
  const parts = { filter, words: words.subarray(0, used) };
  const kept = isSmall ? together({ ...parts, marks: marks.subarray(0, marked) }) : parts;
  const names = new Uint8Array(kept.words.buffer, kept.words.byteOffset, 4 * used);
  return { ...kept, names, depths, layers: starts.filter(({ length }) => length > 0).reverse() };
}

/** Copies a small index into one piece of memory of the exact size. */
function together(parts: Record<'filter' | 'words' | 'marks', Int32Array>): typeof parts {
  const all = new Int32Array(indexMemory(Object.values(parts).reduce((sum, { byteLength }) => sum + byteLength, 0)));
  let used = 0;
  const copy = (part: Int32Array): Int32Array => {
    all.set(part, used);
    used += part.length;
    return all.subarray(used - part.length, used);
  };
  return { filter: copy(parts.filter), words: copy(parts.words), marks: copy(parts.marks) };
}

const MAX_ESCAPE_LENGTH = 4;
/** How each byte of a label is written in a key. */
const SPELLINGS = Array.from({ length: 256 }, (_, byte) => formatName(String.fromCharCode(1, byte, 0)));

/** The key that is being searched for, closed by a zero byte, which no key holds. */
const key = new Uint8Array(MAX_ESCAPE_LENGTH * MAX_NAME_LENGTH);
/** After `compareEntry`: how many bytes the entry's key and `key` have in common. */
let matched = 0;

function setKey(bytes: Uint8Array, start: number, end: number): void {
  let length = 0;
  for (let at = start; at < end; ) {
    for (let left = bytes[at++]; left > 0; left--) {
      const spelling = SPELLINGS[bytes[at++]];
      for (let index = 0; index < spelling.length; index++) key[length++] = spelling.charCodeAt(index);
    }
    if (at < end) key[length++] = DOT;
  }
  if (length === 0) key[length++] = DOT;
  key[length] = 0;
}

/** Negative if the entry sorts before `key`, and 0 if they are equal. What the entry shares must be known to match. */
function compareEntry({ names, words }: NameIndex, segment: number, entry: number): number {
  let length = names[entry] & MAX_SHARED;
  let at = entry + 1;
  for (; names[at] === key[length]; at++) length++;
  if (names[at] >= LAST) {
    const endings = segment + words[(segment >>> 2) + 1];
    at = segment + words[(endings >>> 2) + names[at] - LAST];
    for (; names[at] !== 0 && names[at] === key[length]; at++) length++;
  }
  matched = length;
  return names[at] - key[length];
}

function groupAt({ words }: NameIndex, segment: number, group: number): number {
  return segment + words[(segment >>> 2) + SEGMENT_HEADER_WORDS + group];
}

/** The last segment that does not start after `key`, or else the first. */
function findSegment(index: NameIndex, segments: Uint32Array): number {
  let low = 0;
  for (let high = segments.length - 1; low < high; ) {
    const middle = (low + high + 1) >>> 1;
    if (compareEntry(index, segments[middle], groupAt(index, segments[middle], 0)) <= 0) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** The first byte of the entry for `key` in one layer, or -1. */
function findEntry(index: NameIndex, segments: Uint32Array): number {
  const { names, words } = index;
  const segment = segments[findSegment(index, segments)];
  let low = 0;
  for (let high = words[segment >>> 2] - 1; low < high; ) {
    const middle = (low + high + 1) >>> 1;
    if (compareEntry(index, segment, groupAt(index, segment, middle)) <= 0) low = middle;
    else high = middle - 1;
  }
  const end = groupAt(index, segment, low + 1);
  matched = 0;
  for (let at = groupAt(index, segment, low); at < end; at++) {
    // An entry that shares more than has matched differs from `key` where the entry before it did.
    if ((names[at] & MAX_SHARED) <= matched) {
      const order = compareEntry(index, segment, at);
      if (order >= 0) return order === 0 ? names[at] : -1;
    }
    do at++;
    while (names[at] < LAST);
  }
  return -1;
}

/** Whether the index has the wire-format name whose labels lie from `start` to `end`. Allocates nothing. */
export function hasIndexedName(index: NameIndex, bytes: Uint8Array, start: number, end: number): boolean {
  setKey(bytes, start, end);
  for (let layer = 0; layer < index.layers.length; layer++) {
    const entry = findEntry(index, index.layers[layer]);
    if (entry >= 0) return (entry & HIDES) === 0;
  }
  return false;
}
