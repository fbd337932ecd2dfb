import type { Value } from '../base/value.js';

/** Well under the channel's limit for a message, and small enough that other clients are served between batches. */
const BATCH_BYTES = 128 * 1024;
/** The kind and length in front of each value on the wire. */
const VALUE_OVERHEAD = 6;

export function approximateSize(value: Value): number {
  if (typeof value === 'string') return value.length + VALUE_OVERHEAD;
  let size = VALUE_OVERHEAD;
  if (Array.isArray(value)) for (const item of value) size += approximateSize(item);
  else for (const key in value) size += key.length + approximateSize(value[key]);
  return size;
}

/** Collects values until they fill a message. */
export class Batcher<Item extends Value> {
  private items: Item[] = [];
  private size = 0;

  /** Returns the earlier items, if this one does not fit with them. */
  add(item: Item): Item[] | undefined {
    const size = approximateSize(item);
    const full = this.size + size > BATCH_BYTES ? this.take() : undefined;
    this.items.push(item);
    this.size += size;
    return full;
  }

  take(): Item[] | undefined {
    const { items } = this;
    this.items = [];
    this.size = 0;
    return items.length > 0 ? items : undefined;
  }
}

export function* inBatches<Item extends Value>(items: Iterable<Item>): Generator<Item[]> {
  const batcher = new Batcher<Item>();
  for (const item of items) {
    const batch = batcher.add(item);
    if (batch !== undefined) yield batch;
  }
  const rest = batcher.take();
  if (rest !== undefined) yield rest;
}
