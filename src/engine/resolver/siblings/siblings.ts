import { type HashKey, randomHashKey } from '../../base/hash.js';
import type { Value } from '../../base/value.js';
import type { WireName } from '../../dns/record.js';
import type { ThreadPlace } from './portions.js';
import type { SharedRoot } from './shared-root.js';

/*
 * Recursion may run on several threads, the siblings. Each has every resolver, and gets the client lookups of the names
 * that hash to it. They write to the same caches. What only one of them should do, the first one does.
 */
export interface SiblingMemory {
  readonly hashKey: HashKey;
  /** See `SIBLING_WORD`. */
  readonly words: Int32Array;
  /** See `claims.ts`. */
  readonly claims: Int32Array;
}

export const SIBLING_WORD = { arrived: 0, meeting: 1, borrowedSlots: 2, borrowedStreams: 3, limitEvent: 4 } as const;
const CLAIMS = 2 ** 14;

export function allocateSiblingMemory(): SiblingMemory {
  const shared = (length: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * length));
  return { hashKey: randomHashKey(), words: shared(Object.keys(SIBLING_WORD).length), claims: shared(CLAIMS) };
}

/** What one thread has found out about a resolver, and all must know. */
export type SiblingNews = { readonly resolver: string } & (
  | { readonly kind: 'keys'; readonly state: Value | undefined }
  | { readonly kind: 'flush'; readonly domain: WireName }
  | { readonly kind: 'root'; readonly settings: string; readonly root: SharedRoot }
);

/** One recursion thread's link to the others. Without arguments, there are no others. */
export class Siblings implements ThreadPlace {
  readonly index: number;
  readonly count: number;
  readonly isFirst: boolean;

  /** `relay` gives news to every thread, this one too. All must get all news in the same order. */
  constructor(
    { index, count }: ThreadPlace = { index: 0, count: 1 },
    readonly memory: SiblingMemory = allocateSiblingMemory(),
    private readonly relay?: (news: SiblingNews) => void,
  ) {
    this.index = index;
    this.count = count;
    this.isFirst = index === 0;
  }

  tell(news: SiblingNews): void {
    if (this.count > 1) this.relay?.(news);
  }

  /**
   * Runs `work` while no thread resolves: on the first thread, and then on the others. Otherwise one could write back
   * what another has just flushed. Every thread must make the same calls in the same order.
   */
  together<Result>(work: () => Result): Result {
    if (this.count === 1) return work();
    this.meet();
    if (!this.isFirst) this.meet();
    try {
      return work();
    } finally {
      if (this.isFirst) this.meet();
      this.meet();
    }
  }

  /** Blocks until every thread has called it. */
  private meet(): void {
    const { words } = this.memory;
    const meeting = Atomics.load(words, SIBLING_WORD.meeting);
    if (Atomics.add(words, SIBLING_WORD.arrived, 1) === this.count - 1) {
      Atomics.store(words, SIBLING_WORD.arrived, 0);
      Atomics.add(words, SIBLING_WORD.meeting, 1);
      Atomics.notify(words, SIBLING_WORD.meeting);
    }
    while (Atomics.load(words, SIBLING_WORD.meeting) === meeting) Atomics.wait(words, SIBLING_WORD.meeting, meeting);
  }
}
