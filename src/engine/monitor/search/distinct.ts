import { keyedHash, randomHashKey } from '../../base/hash.js';
import { MAX_GROUPS } from './tally.js';

/** 65,536 registers give a standard error of 0.4%. */
const INDEX_BITS = 16;
const REGISTERS = 1 << INDEX_BITS;

/** Counts different keys: exactly up to the capacity, and beyond it with a HyperLogLog sketch of fixed size. */
export class DistinctCounter {
  private readonly keys = new Set<string>();
  private registers?: Uint8Array;
  private readonly indexKey = randomHashKey();
  private readonly rankKey = randomHashKey();
  private scratch = Buffer.alloc(0);

  constructor(private readonly capacity: number = MAX_GROUPS) {}

  add(key: string): void {
    if (this.registers !== undefined) {
      this.sketch(this.registers, key);
    } else {
      this.keys.add(key);
      if (this.keys.size > this.capacity) this.startSketch();
    }
  }

  get approximate(): boolean {
    return this.registers !== undefined;
  }

  get count(): number {
    if (this.registers === undefined) return this.keys.size;
    let sum = 0;
    let empty = 0;
    for (const rank of this.registers) {
      sum += 2 ** -rank;
      if (rank === 0) empty++;
    }
    const estimate = ((0.7213 / (1 + 1.079 / REGISTERS)) * REGISTERS * REGISTERS) / sum;
    // While many registers are empty the raw estimate is too high, and the number of empty ones gives a better one.
    return Math.round(estimate < 4 * REGISTERS && empty > 0 ? REGISTERS * Math.log(REGISTERS / empty) : estimate);
  }

  private startSketch(): void {
    this.registers = new Uint8Array(REGISTERS);
    for (const key of this.keys) this.sketch(this.registers, key);
    this.keys.clear();
  }

  private sketch(registers: Uint8Array, key: string): void {
    if (this.scratch.length < 3 * key.length) this.scratch = Buffer.alloc(6 * key.length);
    const length = this.scratch.write(key);
    const index = keyedHash(this.indexKey, this.scratch, 0, length) >>> (32 - INDEX_BITS);
    const rank = Math.clz32(keyedHash(this.rankKey, this.scratch, 0, length)) + 1;
    if (rank > registers[index]) registers[index] = rank;
  }
}
