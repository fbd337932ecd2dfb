import { keyedHash } from '../../base/hash.js';
import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { Clock, Purpose, Task } from '../common/task.js';
import type { Siblings } from './siblings.js';

/** In milliseconds. A thread cannot see whether two threads wait for each other, so after this it asks for itself. */
const LONGEST_WAIT = 400;
/** The low bits of a claim name its thread. */
const THREAD_BITS = 0xff;
const SUBJECTS = { answer: 0, address: 1, priming: 2, cut: 3 } as const;
const HEAD_BYTES = 7;

/**
 * Lets the recursion threads share the lookups that many names need: delegations, keys and addresses of servers. One
 * thread claims the lookup. The others wait for the claim to end, and then find the result in the cache. A claim is a
 * word in a shared table. When its place is taken, the lookup is only not shared.
 */
export class Claims {
  private readonly table: Int32Array;
  private readonly hashed = Buffer.alloc(HEAD_BYTES + MAX_NAME_LENGTH);

  constructor(
    private readonly siblings: Siblings,
    resolver: string,
    private readonly network: Clock & { after(milliseconds: number, run: () => void): unknown },
  ) {
    const name = Buffer.from(resolver);
    this.table = siblings.memory.claims;
    this.hashed.writeInt32BE(keyedHash(siblings.memory.hashKey, name, 0, name.length));
  }

  /** This thread's claim on a lookup, for the other methods. */
  on(subject: Purpose | 'cut', name: WireName, type: number): number {
    const { hashed, siblings } = this;
    hashed[4] = SUBJECTS[subject];
    hashed.writeUInt16BE(type, 5);
    const hash = keyedHash(siblings.memory.hashKey, hashed, 0, writeOctets(hashed, HEAD_BYTES, name));
    return (hash & ~THREAD_BITS) | (siblings.index + 1);
  }

  /** False if another thread is making that lookup. After true, call `release`. */
  take(claim: number): boolean {
    return !isRival(Atomics.compareExchange(this.table, this.placeOf(claim), 0, claim), claim);
  }

  /** Whether another thread is making that lookup. */
  isTaken(claim: number): boolean {
    return isRival(Atomics.load(this.table, this.placeOf(claim)), claim);
  }

  release(claim: number): void {
    Atomics.compareExchange(this.table, this.placeOf(claim), claim, 0);
  }

  /** Resolves when the other thread has finished, or has taken too long. */
  async wait(claim: number, task: Task): Promise<void> {
    const { network } = this;
    const start = network.elapsed();
    for (let waited = 0; waited < LONGEST_WAIT && !task.mustStop; waited = network.elapsed() - start) {
      await new Promise<void>((resolve) => network.after(1 + Math.floor(waited / 8), resolve));
      if (!this.isTaken(claim)) return;
    }
  }

  private placeOf(claim: number): number {
    return (claim >>> 8) & (this.table.length - 1);
  }
}

function isRival(holder: number, claim: number): boolean {
  return holder !== 0 && holder !== claim && (holder & ~THREAD_BITS) === (claim & ~THREAD_BITS);
}
