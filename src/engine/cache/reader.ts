import { type HashKey, keyedHash } from '../base/hash.js';
import { copyWords, LastView } from '../base/words.js';
import { BUCKET, bucketPosition, type CacheMemory, HEADER, RECORD, ShardView, SLOTS, shardIndex } from './memory.js';

/** A reader that loses this many races with the writer reports a miss, so it never waits. */
const MAX_ATTEMPTS = 4;

/** x86 never moves a load after a later one. Elsewhere only a read-modify-write keeps the copy before the check. */
const LOADS_STAY_IN_ORDER = process.arch === 'x64';

/** Any thread's view of a cache. */
export class CacheReader {
  private readonly hashKey: HashKey;
  private readonly shards: readonly ShardView[];
  private readonly keys = new LastView();
  private readonly targets = new LastView();

  /** On the thread of a cache's only writer nothing changes during a read, so no version is checked. */
  constructor(
    memory: CacheMemory,
    private readonly onWriterThread = false,
  ) {
    this.hashKey = memory.hashKey;
    this.shards = memory.shards.map((shard) => new ShardView(shard));
  }

  /**
   * Copies the value of `key[0..keyLength)` to `into` and returns its length, or 0 when there is none. Expiry is the
   * caller's to judge. A value that is being moved may be missed for an instant.
   */
  read(key: Uint8Array, keyLength: number, into: Uint8Array, offset: number): number {
    const hash = keyedHash(this.hashKey, key, 0, keyLength);
    const shard = this.shards[shardIndex(hash, this.shards.length)];
    const words = shard.words;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const bucket = bucketPosition(hash, words[HEADER.bucketMask]);
      const version = this.onWriterThread ? 0 : Atomics.load(words, bucket);
      let length = 0;
      for (let slot = 0; slot < SLOTS; slot++) {
        if (words[bucket + BUCKET.hashes + slot] !== hash) continue;
        const position = bucket + BUCKET.positions + slot;
        const record = LOADS_STAY_IN_ORDER ? words[position] : Atomics.load(words, position);
        if (record === 0 || !shard.hasKey(record, this.keys.of(key), keyLength)) continue;
        length = copyValue(shard, record, keyLength, this.targets.of(into), offset, into.length - offset);
        if ((words[bucket + BUCKET.used] & (1 << slot)) === 0) words[bucket + BUCKET.used] |= 1 << slot;
        break;
      }
      if (this.onWriterThread) return length;
      if (version === (LOADS_STAY_IN_ORDER ? Atomics.load(words, bucket) : Atomics.add(words, bucket, 0)))
        return length;
    }
    return 0;
  }
}

function copyValue(
  shard: ShardView,
  record: number,
  keyLength: number,
  into: DataView,
  at: number,
  room: number,
): number {
  const length = shard.words[record + RECORD.valueLength];
  const start = (record + RECORD.words) * 4 + keyLength;
  // The length is garbage when the record has just been overwritten.
  if (length <= 0 || length > room || length > shard.bytes.length - start) return 0;
  copyWords(shard.view, start, start + length, into, at);
  return length;
}
