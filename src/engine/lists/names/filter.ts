import { DOT } from '../plain-name.js';

/*
 * The hash of a name, and a Bloom filter of such hashes. Hashes are stored, so they are part of the database format and
 * have no secret key. They only rule names out: a name that passes is still compared with the list's own text.
 */
export const ROOT_HASH = 0x1f83d9ab;
/** A name's domain is its last two labels. */
export const DOMAIN_LABELS = 2;

/** A name sets one or two marks. About one in fifty other marks then passes. */
const NAMES_PER_WORD = 2;
const LAST_DEPTH_BIT = 29;

/** One bit for each number of labels. Names with a number that a list does not have are not looked up. */
export function depthBit(labels: number): number {
  return 1 << Math.min(labels, LAST_DEPTH_BIT);
}

export function withByte(hash: number, byte: number): number {
  return Math.imul(hash ^ byte, 0x9e3779b1);
}

/** The hash of a child, whose wire-format label is at `start`. One pass from the right hashes every ancestor. */
export function withLabel(hash: number, bytes: Uint8Array, start: number): number {
  let result = hash;
  for (let at = start + bytes[start]; at > start; at--) result = withByte(result, bytes[at]);
  return withByte(result, DOT);
}

/** What stands for a listed name in a filter. It is even. */
export function nameMark(hash: number): number {
  const product = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (product ^ (product >>> 15)) & ~1;
}

/** What stands for a domain with listed names below it. It shares a word with its `nameMark`, so one read tests both. */
export function parentMark(hash: number): number {
  return nameMark(hash) | 1;
}

export function isNameMark(mark: number): boolean {
  return (mark & 1) === 0;
}

/** A filter's length is a factor of up to four bits, shifted left by this. */
function shiftOf(words: number): number {
  return Math.max(0, 28 - Math.clz32(words));
}

export function filterWords(names: number): number {
  const least = Math.floor(names / NAMES_PER_WORD) + 1;
  return Math.ceil(least / 2 ** shiftOf(least)) << shiftOf(least);
}

/** Uses small integers alone. Other arithmetic is slow until V8 has optimised it, which is late in a start. */
function wordOf(mark: number, factor: number, shift: number): number {
  return ((mark >>> 5) * factor) >>> (27 - shift);
}

function bitsOf(mark: number): number {
  const spread = Math.imul(mark, 0xc2b2ae35);
  return (1 << (spread >>> 27)) | (1 << (spread >>> 22)) | (1 << (spread >>> 17)) | (1 << (spread >>> 12));
}

export function addMarks(filter: Int32Array, marks: Int32Array): void {
  const shift = shiftOf(filter.length);
  const factor = filter.length >>> shift;
  for (let index = 0; index < marks.length; index++) {
    const mark = marks[index];
    filter[wordOf(mark, factor, shift)] |= bitsOf(mark);
  }
}

export function mayHaveMark(filter: Int32Array, mark: number): boolean {
  const bits = bitsOf(mark);
  const shift = shiftOf(filter.length);
  return (filter[wordOf(mark, filter.length >>> shift, shift)] & bits) === bits;
}

function hashOfLabels(name: Uint8Array, start: number): number {
  return name[start] === 0 ? ROOT_HASH : withLabel(hashOfLabels(name, start + name[start] + 1), name, start);
}

/** The marks and the `depthBit` of one name in wire format. */
export function marksOfName(name: Uint8Array): { marks: number[]; depth: number } {
  const starts: number[] = [];
  for (let at = 0; name[at] !== 0; at += name[at] + 1) starts.push(at);
  const marks = [nameMark(hashOfLabels(name, 0))];
  if (starts.length > DOMAIN_LABELS) marks.push(parentMark(hashOfLabels(name, starts[starts.length - DOMAIN_LABELS])));
  return { marks, depth: depthBit(starts.length) };
}
