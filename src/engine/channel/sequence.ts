import type { Table } from '../base/value.js';
import { sizeBound } from './wire.js';

/** The most bytes in a batch, well below the limit of a message. */
const MAX_BATCH_BYTES = 1024 * 1024;
/** A slow source sends what it has after this long, and other clients get their turn. */
const MAX_BATCH_MILLISECONDS = 50;

/** The items of one command that a client has not fetched yet. */
export class Sequence {
  private readonly source: Iterator<Table> | AsyncIterator<Table>;
  /** Taken from the source, but left for the next batch. */
  private held: { item: Table } | { failure: unknown } | undefined;
  private exhausted = false;

  constructor(
    readonly type: string,
    items: Iterable<Table> | AsyncIterable<Table>,
  ) {
    this.source = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  }

  get finished(): boolean {
    return this.exhausted && this.held === undefined;
  }

  /** Up to `count` items, and none only at the end. A failure is thrown once the items before it are delivered. */
  async take(count: number): Promise<Table[]> {
    const batch: Table[] = [];
    const deadline = performance.now() + MAX_BATCH_MILLISECONDS;
    let bytes = 0;
    try {
      while (batch.length < count && !this.finished) {
        const step = this.step();
        const { done, value } = step instanceof Promise ? await step : step;
        this.exhausted = done === true;
        if (done) break;
        const item = { type: this.type, ...value };
        bytes += sizeBound(item);
        if (batch.length > 0 && (bytes > MAX_BATCH_BYTES || performance.now() > deadline)) {
          this.held = { item: value };
          break;
        }
        batch.push(item);
      }
    } catch (failure) {
      if (batch.length === 0) throw failure;
      this.held = { failure };
    }
    return batch;
  }

  /** Lets the source release what it holds, such as a database snapshot. */
  async abandon(): Promise<void> {
    if (!this.exhausted) await this.source.return?.();
  }

  private step(): IteratorResult<Table> | Promise<IteratorResult<Table>> {
    const { held } = this;
    if (held === undefined) return this.source.next();
    this.held = undefined;
    if ('failure' in held) throw held.failure;
    return { done: false, value: held.item };
  }
}
