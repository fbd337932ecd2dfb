import { ShardWriter, type Visitor } from './shard.js';

/** The writer's side of a shard that other threads write to as well. Each call holds the shard's lock. */
export class SharedShardWriter {
  private readonly shard: ShardWriter;

  constructor(memory: SharedArrayBuffer) {
    this.shard = new ShardWriter(memory);
  }

  get bytesInUse(): number {
    return this.locked(() => this.shard.bytesInUse);
  }

  write(hash: number, key: Uint8Array, keyLength: number, value: Uint8Array, keepUntil: number, now: number): void {
    this.shard.enter();
    try {
      this.shard.write(hash, key, keyLength, value, keepUntil, now);
    } finally {
      this.shard.leave();
    }
  }

  remove(hash: number, key: Uint8Array, keyLength: number): void {
    this.locked(() => this.shard.remove(hash, key, keyLength));
  }

  removeWhere(matches: Visitor<boolean>): void {
    this.locked(() => this.shard.removeWhere(matches));
  }

  *scan(visitor: Visitor<void>): Generator<void> {
    const steps = this.shard.scan(visitor);
    while (!this.locked(() => steps.next().done)) yield;
  }

  private locked<Result>(work: () => Result): Result {
    this.shard.enter();
    try {
      return work();
    } finally {
      this.shard.leave();
    }
  }
}
