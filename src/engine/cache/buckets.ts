import { LastView } from '../base/words.js';
import { BUCKET, bucketPosition, HEADER, maxBuckets, RECORD, type ShardView, SLOTS } from './memory.js';

/** A slot is named by the position of its word that points to a record. */
export const NO_SLOT = 0;

function bucketOf(slot: number): number {
  return slot - (slot % BUCKET.words);
}

function usedBit(slot: number): number {
  return 1 << ((slot % BUCKET.words) - BUCKET.positions);
}

function hashPosition(slot: number): number {
  return slot - BUCKET.positions + BUCKET.hashes;
}

/** The writer's side of a shard's index. */
export class BucketIndex {
  /** The first position after the largest index. */
  readonly end: number;
  private readonly words: Int32Array;
  private readonly keys = new LastView();

  constructor(
    private readonly view: ShardView,
    shard: SharedArrayBuffer,
  ) {
    this.words = view.words;
    this.end = HEADER.words + maxBuckets(shard) * BUCKET.words;
  }

  get bytesInUse(): number {
    return this.count * BUCKET.words * 4;
  }

  findKey(hash: number, key: Uint8Array, keyLength: number): number {
    const first = this.firstSlot(hash);
    for (let slot = first; slot < first + SLOTS; slot++) {
      const record = this.words[slot];
      if (
        this.words[hashPosition(slot)] === hash &&
        record !== 0 &&
        this.view.hasKey(record, this.keys.of(key), keyLength)
      )
        return slot;
    }
    return NO_SLOT;
  }

  findRecord(record: number): number {
    return this.slotHolding(this.words[record + RECORD.hash], record);
  }

  /** An empty slot if the index has one or can grow, else the one whose record the hand would drop first. */
  chooseSlot(hash: number, hand: number): number {
    for (;;) {
      const empty = this.slotHolding(hash, 0);
      if (empty !== NO_SLOT) return empty;
      if (HEADER.words + this.count * BUCKET.words === this.end) break;
      this.double();
    }
    const first = this.firstSlot(hash);
    const lap = this.words.length;
    let victim = first;
    let lowest = Number.POSITIVE_INFINITY;
    for (let slot = first; slot < first + SLOTS; slot++) {
      const worth = ((this.words[slot] - hand + lap) % lap) + (this.wasUsed(slot) ? lap : 0);
      if (worth < lowest) [victim, lowest] = [slot, worth];
    }
    return victim;
  }

  /** Points the slot to a record, or to none with 0. After this the record that it held may be overwritten. */
  point(slot: number, record: number): void {
    if (record !== 0) this.words[hashPosition(slot)] = this.words[record + RECORD.hash];
    Atomics.store(this.words, slot, record);
    Atomics.add(this.words, bucketOf(slot) + BUCKET.version, 1);
  }

  wasUsed(slot: number): boolean {
    return (this.words[bucketOf(slot) + BUCKET.used] & usedBit(slot)) !== 0;
  }

  setUsed(slot: number, used: boolean): void {
    if (used) this.words[bucketOf(slot) + BUCKET.used] |= usedBit(slot);
    else this.words[bucketOf(slot) + BUCKET.used] &= ~usedBit(slot);
  }

  /** Calls `visit` for each slot that holds a record. The first few buckets are a random sample. */
  forEach(visit: (slot: number) => void, bucketLimit: number = this.count, firstBucket = 0): void {
    const end = HEADER.words + Math.min(this.count, bucketLimit) * BUCKET.words;
    for (let first = HEADER.words + firstBucket * BUCKET.words + BUCKET.positions; first < end; first += BUCKET.words) {
      for (let slot = first; slot < first + SLOTS; slot++) if (this.words[slot] !== 0) visit(slot);
    }
  }

  get count(): number {
    return this.words[HEADER.bucketMask] + 1;
  }

  private firstSlot(hash: number): number {
    return bucketPosition(hash, this.words[HEADER.bucketMask]) + BUCKET.positions;
  }

  private slotHolding(hash: number, record: number): number {
    const first = this.firstSlot(hash);
    for (let slot = first; slot < first + SLOTS; slot++) if (this.words[slot] === record) return slot;
    return NO_SLOT;
  }

  /** Copies, then widens the mask, then clears, so that readers find every record throughout. */
  private double(): void {
    const count = this.count;
    const distance = count * BUCKET.words;
    const moves = (slot: number): boolean => (this.words[hashPosition(slot)] & count) !== 0;
    this.forEach((slot) => {
      if (!moves(slot)) return;
      this.words[hashPosition(slot + distance)] = this.words[hashPosition(slot)];
      this.words[slot + distance] = this.words[slot];
      this.setUsed(slot + distance, this.wasUsed(slot));
    });
    Atomics.store(this.words, HEADER.bucketMask, count * 2 - 1);
    this.forEach((slot) => {
      if (slot < HEADER.words + distance && moves(slot)) this.point(slot, 0);
    });
  }
}
