import { endianness } from 'node:os';
import { wireNameOfKey } from '../name-index.js';
import { DOT } from '../plain-name.js';
import { HAS_FIELDS, headerAt, INERT, KEY_LENGTH_MASK, keyEndAt, RECORD_HEADER_SIZE, recordEndAt } from '../records.js';
import { DOMAIN_LABELS, depthBit, marksOfName, nameMark, parentMark, ROOT_HASH, withByte } from './filter.js';

/*
 * The packed form of one block of a name-list. It is part of the database format.
 * Integers have 32 bits and are little-endian.
 *
 *   packed:  depth bits | number of marks | size of the records | the marks of filter.ts | segment
 *   segment: number of groups | offset of the endings' offsets | each group's offset, and the end of the last |
 *            each ending's offset | the endings, each closed by a zero byte | the entries | padding to four bytes
 *   entry:   HIDES and the length of what the key shares with the key before | more of the key | LAST and its ending
 *
 * Keys are ASCII. An ending is a last label with its dot, and ending 0 is empty. The first entry of a group shares
 * nothing, so a search can start there. Offsets count from the start of the segment.
 */
export const PACKED_HEADER_WORDS = 3;
export const SEGMENT_HEADER_WORDS = 2;
/** The name matches nothing, and hides the same name in weaker layers. */
export const HIDES = 0x80;
export const MAX_SHARED = 0x7f;
export const LAST = 0x80;

const GROUP_SIZE = 32;
const MAX_ENDINGS = 0x80;
const ENDING_SLOTS = 512;
const BACKSLASH = 0x5c;
/** The most that a segment takes for one name beyond its record: all the offsets, an ending's zero byte, and padding. */
export const MAX_SEGMENT_OVERHEAD = 32;

/** Keys are read four bytes at a time, which may go this far past their end. */
const SLACK = 16;

const IS_BIG_ENDIAN = endianness() === 'BE';

/** Turns the leading integers of a packed block from this processor's byte order to the stored one, or back. */
export function swapIntegers(packed: Buffer, count: number): void {
  if (IS_BIG_ENDIAN) packed.subarray(0, 4 * count).swap32();
}

/** The endings of one block. Each has a slot by its hash. One whose slot is taken is left as part of its keys. */
class Endings {
  /** Where each ending starts and ends in the block. */
  readonly spans: number[] = [0, 0];
  private readonly numbers = new Uint8Array(ENDING_SLOTS);

  numberOf(text: DataView, start: number, end: number, hash: number): number {
    const { spans, numbers } = this;
    const slot = hash >>> 23;
    const number = numbers[slot];
    if (number === 0) {
      if (spans.length === 2 * MAX_ENDINGS) return 0;
      numbers[slot] = spans.push(start, end) / 2 - 1;
      return numbers[slot];
    }
    const known = spans[2 * number];
    const length = end - start;
    return spans[2 * number + 1] - known === length && commonLength(text, start, known, length) === length ? number : 0;
  }
}

/** How many bytes, up to `limit`, are the same at two offsets. */
function commonLength(text: DataView, left: number, right: number, limit: number): number {
  let length = 0;
  for (; length < limit; length += 4) {
    const difference = text.getInt32(left + length) ^ text.getInt32(right + length);
    if (difference !== 0) return Math.min(limit, length + (Math.clz32(difference) >>> 3));
  }
  return limit;
}

/** By label, from the right: where the dot before it is, and the hash so far. */
const dots = new Int32Array(KEY_LENGTH_MASK + 1);
const hashes = new Int32Array(KEY_LENGTH_MASK + 1);

/**
 * Hashes the text of a key as `withLabel` hashes its wire form, and returns its number of dots. It has no branch on the
 * text, because the processor could not predict one.
 */
function hashLabels(text: DataView, start: number, end: number): number {
  let hash = ROOT_HASH;
  let count = 0;
  for (let at = end - 1; at >= start; at--) {
    const byte = text.getUint8(at);
    hash = withByte(hash, byte);
    dots[count] = at;
    hashes[count] = hash;
    count += ((byte ^ DOT) - 1) >>> 31;
  }
  hashes[count] = withByte(hash, DOT);
  return count;
}

function nextBackslash(records: Buffer, start: number): number {
  const at = records.indexOf(BACKSLASH, start);
  return at < 0 ? records.length : at;
}

/** Packs blocks. It keeps its working memory from one to the next. */
class Packer {
  private text = new DataView(new ArrayBuffer(0));
  private entries = new DataView(new ArrayBuffer(0));
  private marks = new Int32Array(0);
  private markCount = 0;
  private depths = 0;

  pack(records: Buffer): Buffer {
    if (this.text.byteLength < records.length + SLACK) {
      this.text = new DataView(new ArrayBuffer(2 * records.length + SLACK));
      this.entries = new DataView(new ArrayBuffer(2 * records.length + SLACK));
      this.marks = new Int32Array(2 * records.length);
    }
    new Uint8Array(this.text.buffer).set(records);
    this.markCount = this.depths = 0;
    const groups: number[] = [];
    const endings = new Endings();
    groups.push(this.writeEntries(records, groups, endings));
    return this.assemble(records, groups, endings.spans);
  }

  private writeEntries(records: Buffer, groups: number[], endings: Endings): number {
    const { text, entries } = this;
    let used = 0;
    let previous = 0;
    let previousLength = 0;
    let backslash = -1;
    for (let at = 0, count = 0; at < records.length; count++) {
      const header = text.getUint16(at);
      const start = at + RECORD_HEADER_SIZE;
      const end = start + (header & KEY_LENGTH_MASK);
      if (backslash < start) backslash = nextBackslash(records, start);
      const dotCount = hashLabels(text, start, end);
      if ((header & INERT) === 0) {
        if (backslash < end || text.getUint8(start) === DOT) this.markUnusualKey(records, start, end);
        else this.markHashedKey(dotCount);
      }
      const ending = dotCount === 0 ? 0 : endings.numberOf(text, dots[0], end, hashes[0]);
      const textEnd = ending === 0 ? end : dots[0];
      let shared = 0;
      if (count % GROUP_SIZE === 0) groups.push(used);
      else shared = commonLength(text, start, previous, Math.min(MAX_SHARED, previousLength, textEnd - start));
      entries.setUint8(used++, header & INERT ? HIDES | shared : shared);
      for (let from = start + shared, to = used; from < textEnd; from += 12, to += 12) {
        entries.setInt32(to, text.getInt32(from, true), true);
        entries.setInt32(to + 4, text.getInt32(from + 4, true), true);
        entries.setInt32(to + 8, text.getInt32(from + 8, true), true);
      }
      used += textEnd - start - shared;
      entries.setUint8(used++, LAST | ending);
      previous = start;
      previousLength = end - start;
      at = header & HAS_FIELDS ? recordEndAt(records, at) : end;
    }
    return used;
  }

  private markHashedKey(dotCount: number): void {
    const { marks, markCount } = this;
    marks[markCount] = nameMark(hashes[dotCount]);
    // The second mark counts only for a name below its domain.
    marks[markCount + 1] = parentMark(hashes[DOMAIN_LABELS - 1]);
    this.markCount = markCount + 1 + ((DOMAIN_LABELS - 1 - dotCount) >>> 31);
    this.depths |= depthBit(dotCount + 1);
  }

  /** For the root, and for a name with escapes. */
  private markUnusualKey(records: Buffer, start: number, end: number): void {
    const { marks, depth } = marksOfName(wireNameOfKey(records, start, end));
    for (const mark of marks) this.marks[this.markCount++] = mark;
    this.depths |= depth;
  }

  /** `groups` are offsets in `entries`, followed by their size. */
  private assemble(records: Buffer, groups: readonly number[], spans: readonly number[]): Buffer {
    const { markCount } = this;
    const size = groups[groups.length - 1];
    const endingsWord = SEGMENT_HEADER_WORDS + groups.length;
    let at = 4 * (endingsWord + spans.length / 2);
    let entriesAt = at;
    for (let index = 0; index < spans.length; index += 2) entriesAt += spans[index + 1] - spans[index] + 1;
    const first = PACKED_HEADER_WORDS + markCount;
    const words = new Int32Array(first + Math.ceil((entriesAt + size) / 4));
    const segment = new Uint8Array(words.buffer, 4 * first);
    words.set([this.depths, markCount, records.length]);
    words.set(this.marks.subarray(0, markCount), PACKED_HEADER_WORDS);
    words.set([groups.length - 1, 4 * endingsWord, ...groups.map((offset) => entriesAt + offset)], first);
    for (let index = 0; index < spans.length; index += 2, at++) {
      words[first + endingsWord + index / 2] = at;
      for (let from = spans[index]; from < spans[index + 1]; from++) segment[at++] = records[from];
    }
    segment.set(new Uint8Array(this.entries.buffer, 0, size), entriesAt);
    const packed = Buffer.from(words.buffer);
    swapIntegers(packed, first + endingsWord + spans.length / 2);
    return packed;
  }
}

const packer = new Packer();

/** The packed form of some sorted records of a name-list. There must be at least one. */
export function packNames(records: Buffer): Buffer {
  return packer.pack(records);
}

/** Whether the packed form holds all that these records do, which is so if they have only keys. */
export function packsWhole(records: Buffer): boolean {
  let at = 0;
  while (at < records.length && headerAt(records, at) <= KEY_LENGTH_MASK) at = keyEndAt(records, at);
  return at === records.length;
}
