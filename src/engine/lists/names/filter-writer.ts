import { freeBuffer } from '../../base/system/free-buffer.js';
import { addMarks } from './filter.js';

const PART_BITS = 7;
const BATCH_SIZE = 4096;
const WORDS_PER_LINE = 16;
/** The batches lie a cache line more than their size apart, so that they do not compete for one place in the cache. */
const STRIDE = BATCH_SIZE + WORDS_PER_LINE;

/**
 * Fills a filter that is too large for the processor's cache. Marks wait in a batch for each part of the filter, so that
 * many are written to one part at a time. That is several times as fast as writing each where it belongs.
 */
export class FilterWriter {
  /** Keeps the compiler from dropping reads whose only purpose is to fill the cache. */
  fetched = 0;
  private readonly batches = new Int32Array(STRIDE << PART_BITS);
  private readonly sizes = new Int32Array(1 << PART_BITS);

  constructor(private readonly filter: Int32Array) {}

  add(marks: Int32Array): void {
    const { batches, sizes } = this;
    for (let index = 0; index < marks.length; index++) {
      const part = marks[index] >>> (32 - PART_BITS);
      batches[part * STRIDE + sizes[part]] = marks[index];
      if (++sizes[part] === BATCH_SIZE) this.flush(part);
    }
  }

  /** Writes the marks that still wait. Nothing can be added afterwards. */
  finish(): void {
    for (let part = 0; part < this.sizes.length; part++) this.flush(part);
    freeBuffer(this.batches);
  }

  /** Reading in order brings a part into the cache much sooner than the scattered writes would. */
  private fetch(part: number): void {
    const { filter } = this;
    const size = filter.length >>> PART_BITS;
    let sum = 0;
    for (let word = part * size; word < (part + 1) * size; word += WORDS_PER_LINE) sum |= filter[word];
    this.fetched = sum;
  }

  private flush(part: number): void {
    this.fetch(part);
    addMarks(this.filter, this.batches.subarray(part * STRIDE, part * STRIDE + this.sizes[part]));
    this.sizes[part] = 0;
  }
}
