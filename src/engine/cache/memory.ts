import { type HashKey, randomHashKey } from '../base/hash.js';
import { sameWords } from '../base/words.js';

/*
 * A cache is a few shards of shared memory. Each has a header, an index of buckets, and an arena of records. One thread at
 * a time writes to a shard, and any number read without a lock:
 *
 * - a record never changes while a slot points to it;
 * - the writer takes a record out of its slot and raises the bucket's version before it reuses the record's memory;
 * - a reader copies the record, and keeps the copy only if the version is still what it was before it looked.
 *
 * Index and arena both start small and double, so a large `max-cache-size` costs only the pages that are needed.
 * Positions count 32-bit words from the start of the shard.
 */
export interface CacheMemory {
  readonly hashKey: HashKey;
  readonly shards: readonly SharedArrayBuffer[];
}

/** Only writers use the words from `lock` on, and only when there are several. Readers use another cache line. */
export const HEADER = {
  bucketMask: 0,
  lock: 16,
  size: 17,
  head: 18,
  hand: 19,
  lapEnd: 20,
  liveWords: 21,
  words: 32,
} as const;

export const SLOTS = 15;
/** Two cache lines. `used` has a bit for each slot, which readers set and the writer clears. */
export const BUCKET = { version: 0, hashes: 1, used: 16, positions: 17, words: 32 } as const;

/** The key and then the value follow. */
export const RECORD = { hash: 0, keepUntil: 1, keyLength: 2, valueLength: 3, words: 4 } as const;

/** Keeps every byte offset a small integer. */
const MAX_SHARD_BYTES = 2 ** 30;
const MIN_SHARD_BYTES = 2 ** 16;
const INDEX_SHARE = 1 / 8;

export function allocateCache(bytes: number): CacheMemory {
  const count = Math.ceil(bytes / MAX_SHARD_BYTES);
  const shardBytes = Math.max(MIN_SHARD_BYTES, Math.floor(bytes / count / 4) * 4);
  return { hashKey: randomHashKey(), shards: Array.from({ length: count }, () => new SharedArrayBuffer(shardBytes)) };
}

export function maxBuckets(shard: SharedArrayBuffer): number {
  return 2 ** Math.floor(Math.log2((shard.byteLength * INDEX_SHARE) / (BUCKET.words * 4)));
}

/** Uses the top of the hash, as buckets use the bottom. */
export function shardIndex(hash: number, shardCount: number): number {
  return ((hash >>> 24) * shardCount) >> 8;
}

export function bucketPosition(hash: number, mask: number): number {
  return HEADER.words + (hash & mask) * BUCKET.words;
}

/** One shard, as words and as bytes. */
export class ShardView {
  readonly words: Int32Array;
  readonly bytes: Uint8Array;
  readonly view: DataView;

  constructor(shard: SharedArrayBuffer) {
    this.words = new Int32Array(shard);
    this.bytes = new Uint8Array(shard);
    this.view = new DataView(shard);
  }

  hasKey(record: number, key: DataView, keyLength: number): boolean {
    const start = (record + RECORD.words) * 4;
    if (this.words[record + RECORD.keyLength] !== keyLength || keyLength > this.bytes.length - start) return false;
    return sameWords(this.view, start, key, 0, keyLength);
  }
}
