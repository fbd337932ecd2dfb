import { freeBuffer } from '../base/system/free-buffer.js';

/** Below this many items, counting digits costs more than moving each item into place. */
const RADIX_FROM = 48;
/** Working memory for more integers than this is freed after each sort. */
const KEPT_SPARE = 1 << 21;
const DIGIT_BITS = 8;
const DIGIT_VALUES = 1 << DIGIT_BITS;
const DIGIT_MASK = DIGIT_VALUES - 1;

/**
 * Sorts items of two 32-bit integers, a word and then a value, by their word taken as unsigned. Items with equal words
 * keep their order. It is a radix sort, which is several times as fast as the native sort of 64-bit integers.
 */
export class WordSorter {
  readonly items: Int32Array;
  private readonly spare: Int32Array;
  private readonly starts = new Int32Array(4 * DIGIT_VALUES);

  constructor(count: number) {
    this.items = new Int32Array(2 * count);
    this.spare = new Int32Array(count < RADIX_FROM ? 0 : Math.min(KEPT_SPARE, 2 * count));
  }

  /** Sorts the items from number `low` up to `high`. */
  sort(low: number, high: number): void {
    if (high - low < RADIX_FROM) this.sortByInsertion(2 * low, 2 * high);
    else this.sortByDigits(2 * low, 2 * high);
  }

  private sortByInsertion(start: number, end: number): void {
    const { items } = this;
    for (let at = start + 2; at < end; at += 2) {
      const word = items[at];
      const value = items[at + 1];
      let to = at;
      for (; to > start && items[to - 2] >>> 0 > word >>> 0; to -= 2) {
        items[to] = items[to - 2];
        items[to + 1] = items[to - 1];
      }
      items[to] = word;
      items[to + 1] = value;
    }
  }

  private sortByDigits(start: number, end: number): void {
    const { starts } = this;
    const spare = end - start > KEPT_SPARE ? new Int32Array(end - start) : this.spare;
    let from = this.items.subarray(start, end);
    let to = spare.subarray(0, end - start);
    countDigits(from, starts);
    sumCounts(starts);
    for (let digit = 0; digit < 4; digit++) {
      distribute(from, to, starts, digit);
      const sorted = to;
      to = from;
      from = sorted;
    }
    if (spare !== this.spare) freeBuffer(spare);
  }
}

/** Fills `starts` with the size of the items that have each value of each of the word's four digits. */
function countDigits(items: Int32Array, starts: Int32Array): void {
  starts.fill(0);
  for (let at = 0; at < items.length; at += 2) {
    const word = items[at];
    starts[word & DIGIT_MASK] += 2;
    starts[DIGIT_VALUES + ((word >>> DIGIT_BITS) & DIGIT_MASK)] += 2;
    starts[2 * DIGIT_VALUES + ((word >>> (2 * DIGIT_BITS)) & DIGIT_MASK)] += 2;
    starts[3 * DIGIT_VALUES + (word >>> (3 * DIGIT_BITS))] += 2;
  }
}

/** Turns the sizes into the offsets at which the items go. */
function sumCounts(starts: Int32Array): void {
  for (let index = 0, sum = 0; index < starts.length; index++) {
    if ((index & DIGIT_MASK) === 0) sum = 0;
    const size = starts[index];
    starts[index] = sum;
    sum += size;
  }
}

function distribute(from: Int32Array, to: Int32Array, starts: Int32Array, digit: number): void {
  const first = digit * DIGIT_VALUES;
  const shift = digit * DIGIT_BITS;
  for (let at = 0; at < from.length; at += 2) {
    const word = from[at];
    const index = first + ((word >>> shift) & DIGIT_MASK);
    const place = starts[index];
    starts[index] = place + 2;
    to[place] = word;
    to[place + 1] = from[at + 1];
  }
}
