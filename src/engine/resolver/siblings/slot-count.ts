import type { Siblings } from './siblings.js';

/**
 * Counts what the recursion threads together may have only so many of. Half of the limit is divided between them, so
 * that none can be shut out. They borrow from the other half, which is the only time that they touch shared memory.
 */
export class SlotCount {
  /** By this thread. */
  inUse = 0;
  private own = 0;
  private common = 0;
  private borrowed = 0;
  private isSettlingDue = false;

  /** `word` is the one of `SIBLING_WORD` that counts what all threads have borrowed. */
  constructor(
    private readonly siblings: Siblings,
    private readonly word: number,
  ) {}

  setLimit(limit: number): void {
    const { count } = this.siblings;
    this.own = count === 1 ? limit : Math.floor(limit / 2 / count);
    this.common = limit - count * this.own;
    if (count > 1) this.settle();
  }

  /** After true, the slot is kept for `take` until the caller's synchronous work ends. */
  hasRoom(): boolean {
    return this.inUse < this.own + this.borrowed || (this.common > 0 && this.borrow());
  }

  take(): void {
    this.inUse++;
  }

  release(): void {
    this.inUse--;
    if (this.borrowed === 0) return;
    // After the limit was lowered, more is borrowed than there is. A slot that comes free is then not used again.
    if (Atomics.load(this.siblings.memory.words, this.word) > this.common) this.settle();
    else this.settleSoon();
  }

  private borrow(): boolean {
    const { words } = this.siblings.memory;
    for (let lent = Atomics.load(words, this.word); lent < this.common; lent = Atomics.load(words, this.word)) {
      if (Atomics.compareExchange(words, this.word, lent, lent + 1) !== lent) continue;
      this.borrowed++;
      this.settleSoon();
      return true;
    }
    return false;
  }

  private settleSoon(): void {
    if (!this.isSettlingDue) queueMicrotask(this.settle);
    this.isSettlingDue = true;
  }

  /** Keeps exactly what is in use beyond this thread's own part. */
  private readonly settle = (): void => {
    const needed = Math.max(0, this.inUse - this.own);
    Atomics.add(this.siblings.memory.words, this.word, needed - this.borrowed);
    this.borrowed = needed;
    this.isSettlingDue = false;
  };
}
