import { wireNameOfKey } from '../name-index.js';
import { DOT } from '../plain-name.js';
import { HAS_FIELDS, headerAt, INERT, KEY_LENGTH_MASK, RECORD_HEADER_SIZE, recordEndAt } from '../records.js';
import { DOMAIN_LABELS, depthBit, marksOfName, nameMark, parentMark, ROOT_HASH, withByte } from './filter.js';

/*
 * The packed form of one block of a name-list. It is stored beside the block, and is part of the database format.
 * Integers have 32 bits and are little-endian.
 *
 *   packed:  depth bits | number of marks | the marks of filter.ts | segment
 *   segment: number of groups | offset of the endings' offsets | each group's offset, and the end of the last |
 *            each ending's offset | the endings, each closed by a zero byte | the entries | padding to four bytes
 *   entry:   HIDES and the length of what the key shares with the key before | more of the key | LAST and its ending
 *
 * Keys are ASCII. An ending is a last label with its dot, and ending 0 is empty. The first entry of a group shares
 * nothing, so a search can start there. Offsets count from the start of the segment.
 */
export const PACKED_HEADER_WORDS = 2;
export const SEGMENT_HEADER_WORDS = 2;
/** The name matches nothing, and hides the same name in weaker layers. */
export const HIDES = 0x80;
export const MAX_SHARED = 0x7f;
export const LAST = 0x80;

const GROUP_SIZE = 16;
const MAX_ENDINGS = 0x80;
const ENDING_SLOTS = 512;
const BACKSLASH = 0x5c;
/** The most that a segment takes for one name beyond its record: all the offsets, an ending's zero byte, and padding. */
export const MAX_SEGMENT_OVERHEAD = 32;

/** The endings of one block. Each has a slot by its hash. One whose slot is taken is left as part of its keys. */
class Endings {
  /** Where each ending starts and ends in the block. */
  readonly spans: number[] = [0, 0];
  private readonly numbers = new Uint8Array(ENDING_SLOTS);

  numberOf(records: Buffer, start: number, end: number, hash: number): number {
    const { spans, numbers } = this;
    const slot = hash >>> 23;
    const number = numbers[slot];
    if (number === 0) {
      if (spans.length === 2 * MAX_ENDINGS) return 0;
      numbers[slot] = spans.push(start, end) / 2 - 1;
      return numbers[slot];
    }
    const shift = spans[2 * number] - start;
    if (spans[2 * number + 1] !== end + shift) return 0;
    for (let at = start + 1; at < end; at++) if (records[at] !== records[at + shift]) return 0;
    return number;
  }
}

/** Packs blocks. It keeps its working memory from one to the next. */
class Packer {
  private entries = new Uint8Array(0);
  private marks = new Int32Array(0);
  private markCount = 0;
  private depths = 0;
  /** Of the key that was hashed last: where its last label's dot is, and that label's hash. */
  private lastDot = 0;
  private endingHash = 0;

  pack(records: Buffer): Buffer {
    if (this.entries.length < records.length) {
      this.entries = new Uint8Array(2 * records.length);
      this.marks = new Int32Array(2 * records.length);
    }
    this.markCount = this.depths = 0;
    const groups: number[] = [];
    const endings = new Endings();
    const size = this.writeEntries(records, groups, endings);
    return this.assemble(records, [...groups, size], endings.spans);
  }

  private writeEntries(records: Buffer, groups: number[], endings: Endings): number {
    const { entries } = this;
    let used = 0;
    let previous = 0;
    let previousLength = 0;
    for (let at = 0, count = 0; at < records.length; count++) {
      const header = headerAt(records, at);
      const start = at + RECORD_HEADER_SIZE;
      const end = start + (header & KEY_LENGTH_MASK);
      this.lastDot = end;
      if ((header & INERT) === 0) this.markKey(records, start, end);
      const ending = this.lastDot === end ? 0 : endings.numberOf(records, this.lastDot, end, this.endingHash);
      const textEnd = ending === 0 ? end : this.lastDot;
      let shared = 0;
      if (count % GROUP_SIZE === 0) groups.push(used);
      else {
        const limit = Math.min(MAX_SHARED, previousLength, textEnd - start);
        while (shared < limit && records[start + shared] === records[previous + shared]) shared++;
      }
      entries[used++] = header & INERT ? HIDES | shared : shared;
      for (let from = start + shared; from < textEnd; from++) entries[used++] = records[from];
      entries[used++] = LAST | ending;
      previous = start;
      previousLength = end - start;
      at = header & HAS_FIELDS ? recordEndAt(records, at) : end;
    }
    return used;
  }

  /** Hashes the text of a key as `withLabel` hashes its wire form. */
  private markKey(records: Buffer, start: number, end: number): void {
    let hash = ROOT_HASH;
    let domainHash = 0;
    let labels = 1;
    for (let at = end - 1; at >= start; at--) {
      const byte = records[at];
      hash = withByte(hash, byte);
      if (byte === BACKSLASH || (byte === DOT && at === start)) {
        this.markUnusualKey(records, start, end);
        return;
      }
      if (byte !== DOT) continue;
      if (labels === 1) {
        this.lastDot = at;
        this.endingHash = hash;
      } else if (labels === DOMAIN_LABELS) domainHash = hash;
      labels++;
    }
    this.marks[this.markCount++] = nameMark(withByte(hash, DOT));
    if (labels > DOMAIN_LABELS) this.marks[this.markCount++] = parentMark(domainHash);
    this.depths |= depthBit(labels);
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
    words.set([this.depths, markCount]);
    words.set(this.marks.subarray(0, markCount), PACKED_HEADER_WORDS);
    words.set([groups.length - 1, 4 * endingsWord, ...groups.map((offset) => entriesAt + offset)], first);
    for (let index = 0; index < spans.length; index += 2, at++) {
      words[first + endingsWord + index / 2] = at;
      for (let from = spans[index]; from < spans[index + 1]; from++) segment[at++] = records[from];
    }
    segment.set(this.entries.subarray(0, size), entriesAt);
    return Buffer.from(words.buffer);
  }
}

const packer = new Packer();

/** The packed form of some sorted records of a name-list, in this processor's byte order. There must be at least one. */
export function packNames(records: Buffer): Buffer {
  return packer.pack(records);
}
