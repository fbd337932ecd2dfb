import { Refusal } from '../base/errors.js';
import { copyWords, LastView, viewOf } from '../base/words.js';
import { compareKeys } from './keys.js';
import { FIELDS_LENGTH_SIZE, HAS_FIELDS, keyEndAt, NO_BYTES, RECORD_HEADER_SIZE, recordEndAt } from './records.js';
import { WordSorter } from './word-sort.js';

/** A record's place is its page's number and its offset there, in one integer. */
const PAGE_BITS = 20;
const PAGE_SIZE = 1 << PAGE_BITS;
const OFFSET_MASK = PAGE_SIZE - 1;
const FIRST_PAGE_SIZE = 1024;
/** About 40 million names of ordinary length. */
const MAX_BYTES = 1024 * PAGE_SIZE;
/** The most pages that a 32-bit place can refer to. */
const MAX_PAGES = 2 ** (32 - PAGE_BITS);
const CHUNK_SIZE = 256 * 1024;

const WORD_SIZE = 4;
const SMALL_GROUP = 10;
/** Records that are fetched at once, so that the waits for memory overlap. */
const FETCH_AHEAD = 64;
/** The two integers of an item of `WordSorter`. */
const WORD = 0;
const PLACE = 1;

/** Makes one record of several that have the same key, given in the order in which they came. */
export type MergeRecords = (records: readonly Buffer[]) => Buffer;

/** Sorts records by key, four bytes at a time. Records with the same key stay in the order in which they came. */
class Sorter {
  private readonly words: WordSorter;
  private readonly items: Int32Array;
  private readonly chunks: Buffer[] = [];
  private readonly views: readonly DataView[];
  private readonly chunkSize: number;
  private chunk = NO_BYTES;
  private chunkView = viewOf(NO_BYTES);
  private chunkUsed = 0;
  /** Keeps the compiler from dropping reads whose only purpose is to fill the cache. */
  fetched = 0;
  /** How many records `sorted` gave. */
  kept = 0;

  constructor(
    private readonly pages: readonly Buffer[],
    private readonly count: number,
    private readonly merge: MergeRecords | undefined,
  ) {
    this.words = new WordSorter(count);
    this.items = this.words.items;
    this.chunkSize = Math.min(
      CHUNK_SIZE,
      pages.reduce((sum, { length }) => sum + length, 0),
    );
    this.views = pages.map(viewOf);
    pages.reduce((index, _page, number) => this.notePlaces(number, index), 0);
  }

  /** Returns the records in chunks, with one record for each key. */
  sorted(): Buffer[] {
    this.sortGroup(0, this.count, 0);
    this.turnChunk(0);
    return this.chunks;
  }

  private notePlaces(number: number, firstIndex: number): number {
    const page = this.pages[number];
    let index = firstIndex;
    for (let at = 0; at < page.length; at = recordEndAt(page, at))
      this.items[2 * index++ + PLACE] = (number << PAGE_BITS) | at;
    return index;
  }

  private write(from: DataView, start: number, length: number): void {
    if (this.chunkUsed + length > this.chunk.length) this.turnChunk(Math.max(length, this.chunkSize));
    this.chunkUsed = copyWords(from, start, start + length, this.chunkView, this.chunkUsed);
  }

  private turnChunk(size: number): void {
    if (this.chunkUsed > 0) this.chunks.push(this.chunk.subarray(0, this.chunkUsed));
    this.chunk = Buffer.allocUnsafeSlow(size);
    this.chunkView = viewOf(this.chunk);
    this.chunkUsed = 0;
  }

  /** Writes one record for those from `first` to `last`, which have the same key and are still in the CPU's cache. */
  private emit(first: number, last: number): void {
    if (first < last && this.merge !== undefined) {
      const merged = this.merge(Array.from({ length: last - first + 1 }, (_, index) => this.recordAt(first + index)));
      this.write(viewOf(merged), 0, merged.length);
    } else {
      const place = this.placeAt(last);
      const start = place & OFFSET_MASK;
      this.write(this.views[place >>> PAGE_BITS], start, recordEndAt(this.pages[place >>> PAGE_BITS], start) - start);
    }
    this.kept++;
  }

  private recordAt(index: number): Buffer {
    const place = this.placeAt(index);
    const page = this.pages[place >>> PAGE_BITS];
    return page.subarray(place & OFFSET_MASK, recordEndAt(page, place & OFFSET_MASK));
  }

  private fetch(low: number, high: number): void {
    for (let index = low; index < high; index++) {
      const place = this.placeAt(index);
      this.fetched ^= this.pages[place >>> PAGE_BITS][place & OFFSET_MASK];
    }
  }

  private placeAt(index: number): number {
    return this.items[2 * index + PLACE];
  }

  /**
   * Sorts and emits. The keys from `low` up to `high` agree in their first `known` bytes. Each loop has a function of its
   * own: V8 compiles a long loop while it runs, and throws that code away when it reaches a line that has not run before.
   */
  private sortGroup(low: number, high: number, known: number): void {
    if (high - low <= SMALL_GROUP) {
      this.sortByInsertion(low, high, known);
      this.emitSorted(low, high, known);
      return;
    }
    const depth = this.sharedLength(low, high, known);
    this.readWords(low, high, depth);
    this.sortRuns(low, high, depth);
  }

  private readWords(low: number, high: number, depth: number): void {
    for (let index = low; index < high; index++) {
      if ((index - low) % FETCH_AHEAD === 0) this.fetch(index, Math.min(high, index + FETCH_AHEAD));
      this.items[2 * index + WORD] = this.wordAt(this.placeAt(index), depth);
    }
  }

  /** Sorts by the words that were read at `depth`, and then each run of equal words. */
  private sortRuns(low: number, high: number, depth: number): void {
    this.words.sort(low, high);
    for (let first = low, fetched = low; first < high; ) {
      const next = this.endOfRun(first, high);
      if (next > fetched && next - first < FETCH_AHEAD && high - low > FETCH_AHEAD) {
        fetched = Math.min(high, next + FETCH_AHEAD);
        this.fetch(first, fetched);
      }
      // Names hold no zero byte and a family's networks have one length, so keys that end within a word are equal.
      if (next - first > 1 && this.keyLength(this.placeAt(first)) >= depth + WORD_SIZE)
        this.sortGroup(first, next, depth + WORD_SIZE);
      else this.emit(first, next - 1);
      first = next;
    }
  }

  private endOfRun(first: number, high: number): number {
    const { items } = this;
    let next = first + 1;
    while (next < high && items[2 * next + WORD] === items[2 * first + WORD]) next++;
    return next;
  }

  private emitSorted(low: number, high: number, known: number): void {
    for (let first = low, index = low; index < high; index++) {
      if (index + 1 < high && this.compare(this.placeAt(index), this.placeAt(index + 1), known) === 0) continue;
      this.emit(first, index);
      first = index + 1;
    }
  }

  private sortByInsertion(low: number, high: number, known: number): void {
    for (let index = low + 1; index < high; index++) {
      const place = this.placeAt(index);
      let to = index;
      for (; to > low && this.compare(this.placeAt(to - 1), place, known) > 0; to--) {
        this.items[2 * to + PLACE] = this.placeAt(to - 1);
      }
      this.items[2 * to + PLACE] = place;
    }
  }

  /** The length of the prefix that all these keys share. Skipping it saves one sorting pass for every four bytes. */
  private sharedLength(low: number, high: number, known: number): number {
    const first = this.placeAt(low);
    const firstPage = this.pages[first >>> PAGE_BITS];
    const firstKey = (first & OFFSET_MASK) + RECORD_HEADER_SIZE;
    let shared = this.keyLength(first);
    for (let index = high - 1; index > low && shared > known; index--) {
      const place = this.placeAt(index);
      const page = this.pages[place >>> PAGE_BITS];
      const key = (place & OFFSET_MASK) + RECORD_HEADER_SIZE;
      const limit = Math.min(shared, this.keyLength(place));
      shared = known;
      while (shared < limit && page[key + shared] === firstPage[firstKey + shared]) shared++;
    }
    return shared;
  }

  private keyLength(place: number): number {
    const start = place & OFFSET_MASK;
    return keyEndAt(this.pages[place >>> PAGE_BITS], start) - start - RECORD_HEADER_SIZE;
  }

  private wordAt(place: number, depth: number): number {
    const page = this.pages[place >>> PAGE_BITS];
    const end = keyEndAt(page, place & OFFSET_MASK);
    const start = (place & OFFSET_MASK) + RECORD_HEADER_SIZE + depth;
    if (start + WORD_SIZE <= end) return this.views[place >>> PAGE_BITS].getInt32(start);
    let word = 0;
    for (let at = start; at < start + WORD_SIZE; at++) word = (word << 8) | (at < end ? page[at] : 0);
    return word;
  }

  private compare(left: number, right: number, known: number): number {
    const leftPage = this.pages[left >>> PAGE_BITS];
    const rightPage = this.pages[right >>> PAGE_BITS];
    const leftStart = left & OFFSET_MASK;
    const rightStart = right & OFFSET_MASK;
    const skipped = RECORD_HEADER_SIZE + known;
    const leftEnd = keyEndAt(leftPage, leftStart);
    return compareKeys(
      leftPage,
      leftStart + skipped,
      leftEnd,
      rightPage,
      rightStart + skipped,
      keyEndAt(rightPage, rightStart),
    );
  }
}

/** `new` records come from a user. `stored` ones come from a database: from its history, or from a fleet's source. */
export type RecordOrigin = 'new' | 'stored';

/** Takes records in any order and gives them back sorted. Of those with one key, the last one counts, or `merge` decides. */
export class RecordPile {
  count = 0;
  private full: Buffer[] = [];
  private size = 0;
  private page = NO_BYTES;
  private pageView = viewOf(NO_BYTES);
  private readonly keyViews = new LastView();
  private used = 0;
  private lastPage = NO_BYTES;
  private lastStart = 0;
  private isSorted = true;

  /** The limit on one change does not apply to `stored` records, because several changes may have added them. */
  constructor(
    private readonly origin: RecordOrigin = 'new',
    private readonly merge?: MergeRecords,
  ) {}

  /** `fields` is JSON, or empty. */
  add(key: Uint8Array, start: number, end: number, flags: number, fields: Uint8Array = NO_BYTES): void {
    const size = RECORD_HEADER_SIZE + end - start + (fields.length > 0 ? FIELDS_LENGTH_SIZE + fields.length : 0);
    if (this.used + size > this.page.length) this.turnPage(size);
    const { page, used, lastPage, lastStart } = this;
    const header = flags | (fields.length > 0 ? HAS_FIELDS : 0) | (end - start);
    page[used] = header >> 8;
    page[used + 1] = header;
    copyWords(this.keyViews.of(key), start, end, this.pageView, used + RECORD_HEADER_SIZE);
    if (fields.length > 0) page.set(fields, page.writeUInt32BE(fields.length, used + RECORD_HEADER_SIZE + end - start));
    if (this.isSorted && this.count > 0) {
      this.isSorted =
        compareKeys(lastPage, lastStart + RECORD_HEADER_SIZE, keyEndAt(lastPage, lastStart), key, start, end) < 0;
    }
    this.lastPage = page;
    this.lastStart = used;
    this.used += size;
    this.count++;
  }

  /** Returns chunks of whole records. From then on the pile holds these, and frees the unsorted ones. */
  sorted(): Buffer[] {
    this.closePage();
    if (!this.isSorted) {
      const sorter = new Sorter(this.full, this.count, this.merge);
      this.full = sorter.sorted();
      this.count = sorter.kept;
      this.isSorted = true;
      this.findLast();
    }
    return [...this.full];
  }

  private findLast(): void {
    const page = this.full[this.full.length - 1];
    this.lastPage = page;
    for (let at = 0; at < page.length; at = recordEndAt(page, at)) this.lastStart = at;
  }

  private closePage(): void {
    if (this.used > 0) this.full.push(this.page.subarray(0, this.used));
    this.size += this.used;
    this.page = NO_BYTES;
    this.used = 0;
  }

  private turnPage(needed: number): void {
    const usual = Math.min(PAGE_SIZE, Math.max(FIRST_PAGE_SIZE, 4 * this.page.length));
    this.closePage();
    const room = this.origin === 'new' ? MAX_BYTES - this.size : Number.POSITIVE_INFINITY;
    if (needed > room) {
      throw new Refusal('list is too large', 'one change holds at most 1 GiB of entries; load it in parts');
    }
    if (this.full.length >= MAX_PAGES) {
      throw new Refusal('list is too large', 'at most 4 GiB of entries can be restored or copied at once');
    }
    this.page = Buffer.allocUnsafeSlow(Math.min(room, Math.max(usual, needed)));
    this.pageView = viewOf(this.page);
  }
}
