import { BucketIndex, NO_SLOT } from './buckets.js';
import { lockWord, unlockWord } from './lock.js';
import { HEADER, RECORD, ShardView } from './memory.js';

const FIRST_ARENA_WORDS = 2 ** 18;
const SAMPLED_BUCKETS = 32;
const BUCKETS_PER_STEP = 256;
/** Below this share of the whole arena, sweeping away dead records makes room enough. */
const FULL_SHARE = 0.85;
/** Readers could keep marking every record as used. After this many laps for one write, the marks are ignored. */
const MAX_SECOND_CHANCE_LAPS = 2;

export type Visitor<Result> = (key: Uint8Array, value: Uint8Array, keepUntil: number) => Result;

function recordWords(keyLength: number, valueLength: number): number {
  return RECORD.words + ((keyLength + valueLength + 3) >> 2);
}

/**
 * The writer's side of one shard. Records are appended at `head`. Ahead of it a hand sweeps the previous lap, from
 * `hand` to `lapEnd`: a record that was read since the hand last passed slides down to the head, and any other is
 * dropped. A flood of names that nobody asks for twice therefore does not evict popular names.
 */
export class ShardWriter {
  private readonly view: ShardView;
  private readonly words: Int32Array;
  private readonly buckets: BucketIndex;
  private readonly capacity: number;
  private size: number;
  private head: number;
  private hand: number;
  private lapEnd: number;
  private liveWords = 0;

  constructor(shard: SharedArrayBuffer) {
    this.view = new ShardView(shard);
    this.words = this.view.words;
    this.buckets = new BucketIndex(this.view, shard);
    this.head = this.hand = this.lapEnd = this.buckets.end;
    this.capacity = this.words.length - this.buckets.end;
    this.size = Math.min(FIRST_ARENA_WORDS, this.capacity);
  }

  /** When several threads write, each makes its calls between `enter` and `leave`. The shard's header has their state. */
  enter(): void {
    const { words } = this;
    lockWord(words, HEADER.lock);
    // Nobody has written yet.
    if (words[HEADER.size] === 0) return;
    this.size = words[HEADER.size];
    this.head = words[HEADER.head];
    this.hand = words[HEADER.hand];
    this.lapEnd = words[HEADER.lapEnd];
    this.liveWords = words[HEADER.liveWords];
  }

  leave(): void {
    const { words } = this;
    words[HEADER.size] = this.size;
    words[HEADER.head] = this.head;
    words[HEADER.hand] = this.hand;
    words[HEADER.lapEnd] = this.lapEnd;
    words[HEADER.liveWords] = this.liveWords;
    unlockWord(words, HEADER.lock);
  }

  get bytesInUse(): number {
    return this.liveWords * 4 + this.buckets.bytesInUse;
  }

  write(hash: number, key: Uint8Array, keyLength: number, value: Uint8Array, keepUntil: number, now: number): void {
    const length = recordWords(keyLength, value.length);
    if (length > this.capacity / 2) {
      this.remove(hash, key, keyLength);
      return;
    }
    const record = this.reserve(length, now);
    this.words[record + RECORD.hash] = hash;
    this.words[record + RECORD.keepUntil] = Math.min(keepUntil, 0xffffffff);
    this.words[record + RECORD.keyLength] = keyLength;
    this.words[record + RECORD.valueLength] = value.length;
    const start = (record + RECORD.words) * 4;
    for (let index = 0; index < keyLength; index++) this.view.bytes[start + index] = key[index];
    this.view.bytes.set(value, start + keyLength);

    let slot = this.buckets.findKey(hash, key, keyLength);
    if (slot === NO_SLOT) {
      slot = this.buckets.chooseSlot(hash, this.hand);
      this.buckets.setUsed(slot, false);
    }
    this.replace(slot, record);
  }

  remove(hash: number, key: Uint8Array, keyLength: number): void {
    const slot = this.buckets.findKey(hash, key, keyLength);
    if (slot !== NO_SLOT) this.replace(slot, 0);
  }

  removeWhere(matches: Visitor<boolean>): void {
    this.buckets.forEach((slot) => {
      if (this.visit(slot, matches)) this.replace(slot, 0);
    });
  }

  /** The index only grows, and then moves records to later buckets, so a scan misses none that stays in the cache. */
  *scan(visitor: Visitor<void>): Generator<void> {
    for (let first = 0; first < this.buckets.count; ) {
      const limit = Math.min(first + BUCKETS_PER_STEP, this.buckets.count);
      this.buckets.forEach((slot) => void this.visit(slot, visitor), limit, first);
      first = limit;
      yield;
    }
  }

  private visit<Result>(slot: number, visitor: Visitor<Result>): Result {
    const { bytes } = this.view;
    const record = this.words[slot];
    const keyStart = (record + RECORD.words) * 4;
    const keyEnd = keyStart + this.words[record + RECORD.keyLength];
    const value = bytes.subarray(keyEnd, keyEnd + this.words[record + RECORD.valueLength]);
    return visitor(bytes.subarray(keyStart, keyEnd), value, this.keepUntil(record));
  }

  private keepUntil(record: number): number {
    return this.words[record + RECORD.keepUntil] >>> 0;
  }

  private lengthOf(record: number): number {
    return recordWords(this.words[record + RECORD.keyLength], this.words[record + RECORD.valueLength]);
  }

  private replace(slot: number, record: number): void {
    if (this.words[slot] !== 0) this.liveWords -= this.lengthOf(this.words[slot]);
    if (record !== 0) this.liveWords += this.lengthOf(record);
    this.buckets.point(slot, record);
  }

  /** An estimate. */
  private unexpiredWords(now: number): number {
    let sampled = 1;
    let expired = 0;
    this.buckets.forEach((slot) => {
      sampled++;
      if (this.keepUntil(this.words[slot]) < now) expired++;
    }, SAMPLED_BUCKETS);
    return this.liveWords * (1 - expired / sampled);
  }

  private reserve(length: number, now: number): number {
    const start = this.buckets.end;
    for (let laps = 0; ; ) {
      const swept = this.hand === this.lapEnd;
      if (this.head + length <= (swept ? start + this.size : this.hand)) break;
      if (!swept) {
        this.sweepOne(length, now, laps <= MAX_SECOND_CHANCE_LAPS);
      } else if (this.size < this.capacity && (laps > 0 || this.unexpiredWords(now) > this.size / 2)) {
        this.size = Math.min(this.size * 2, this.capacity);
      } else {
        this.lapEnd = this.head;
        this.head = this.hand = start;
        laps++;
      }
    }
    this.head += length;
    return this.head - length;
  }

  private sweepOne(wanted: number, now: number, givesSecondChance: boolean): void {
    const record = this.hand;
    const length = this.lengthOf(record);
    this.hand += length;
    const slot = this.buckets.findRecord(record);
    if (slot === NO_SLOT) return;
    const full = this.liveWords + wanted > this.capacity * FULL_SHARE;
    if (this.keepUntil(record) < now || (full && !(givesSecondChance && this.buckets.wasUsed(slot)))) {
      this.replace(slot, 0);
      return;
    }
    if (full) this.buckets.setUsed(slot, false);
    if (this.head !== record) {
      if (this.head + length > record) this.buckets.point(slot, 0);
      this.words.copyWithin(this.head, record, record + length);
      this.buckets.point(slot, this.head);
    }
    this.head += length;
  }
}
