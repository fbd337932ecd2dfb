import { type HashKey, keyedHash } from '../base/hash.js';
import { MAX_ENTRY_SIZE } from './entry.js';
import { type CacheMemory, shardIndex } from './memory.js';
import { CacheReader } from './reader.js';
import { ShardWriter, type Visitor } from './shard.js';
import { SharedShardWriter } from './shared-shard.js';

let found: Buffer | undefined;

/**
 * A writer of a newly allocated cache: a map from byte keys to non-empty byte values, which forgets what is least
 * wanted when it is full. A key is `key[0..keyLength)`. Times are in seconds since the epoch.
 */
export class CacheWriter {
  private readonly hashKey: HashKey;
  private readonly shards: readonly (ShardWriter | SharedShardWriter)[];
  private readonly reader: CacheReader;

  /** With `isShared`, other threads may have such a writer too. Without it, this must be the only one. */
  constructor(memory: CacheMemory, isShared = false) {
    this.reader = new CacheReader(memory, !isShared);
    this.hashKey = memory.hashKey;
    this.shards = memory.shards.map((shard) => (isShared ? new SharedShardWriter(shard) : new ShardWriter(shard)));
  }

  get bytesInUse(): number {
    return this.shards.reduce((sum, shard) => sum + shard.bytesInUse, 0);
  }

  /** A copy of the value. The caller checks expiry. */
  get(key: Uint8Array, keyLength: number): Buffer | undefined {
    found ??= Buffer.allocUnsafe(MAX_ENTRY_SIZE);
    const length = this.reader.read(key, keyLength, found, 0);
    if (length === 0) return undefined;
    const value = Buffer.allocUnsafe(length);
    for (let index = 0; index < length; index++) value[index] = found[index];
    return value;
  }

  /** After `keepUntil` the value's memory may be taken back even when the cache is not full. */
  write(key: Uint8Array, keyLength: number, value: Uint8Array, keepUntil: number, now: number): void {
    const hash = keyedHash(this.hashKey, key, 0, keyLength);
    this.shardOf(hash).write(hash, key, keyLength, value, keepUntil, now);
  }

  remove(key: Uint8Array, keyLength: number): void {
    const hash = keyedHash(this.hashKey, key, 0, keyLength);
    this.shardOf(hash).remove(hash, key, keyLength);
  }

  /** Visits everything. The arguments are views that last only for the call, which must not write to this cache. */
  removeWhere(matches: Visitor<boolean>): void {
    for (const shard of this.shards) shard.removeWhere(matches);
  }

  /** As `removeWhere`, removing nothing. */
  forEach(visit: Visitor<void>): void {
    this.removeWhere((key, value, keepUntil) => {
      visit(key, value, keepUntil);
      return false;
    });
  }

  /** As `forEach`, in short steps. The cache may be written between two steps, and a key may then be visited twice. */
  *scan(visit: Visitor<void>): Generator<void> {
    for (const shard of this.shards) yield* shard.scan(visit);
  }

  private shardOf(hash: number): ShardWriter | SharedShardWriter {
    return this.shards[shardIndex(hash, this.shards.length)];
  }
}
