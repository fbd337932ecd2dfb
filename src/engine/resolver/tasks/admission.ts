import { INTERRUPTIBLE_AGE, MAX_QUEUED_PREFETCHES, MAX_STREAM_RECURSIONS } from '../common/limits.js';
import type { Task, Waiter } from '../common/task.js';
import type { RecursionCounters } from '../counters.js';
import type { Resolution } from '../source.js';
import type { RecursionEnvironment } from '../upstream/context.js';

/** The limit event is raised at most this often, in milliseconds. */
const EVENT_INTERVAL = 10_000;

/** A slot held by one client, prefetch or background lookup while it waits for a task. */
export class RecursionSlot implements Waiter {
  older: RecursionSlot | undefined;
  newer: RecursionSlot | undefined;

  constructor(
    private readonly admission: Admission,
    readonly task: Task<{ readonly counters: RecursionCounters }>,
    readonly overStream: boolean,
    readonly since: number,
    private done: ((resolution: Resolution) => void) | undefined,
  ) {}

  /** Answers the client, if there still is one, and goes on holding the slot. */
  answer(entry: Buffer): void {
    const { done, task } = this;
    this.done = undefined;
    done?.({ outcome: 'answered', entry, workSpent: task.budget.spent, trace: task.trace });
  }

  settle(entry: Buffer): void {
    this.answer(entry);
    this.admission.release(this);
  }
}

/** Holds all resolvers together to `max-recursive-clients`. */
export class Admission {
  limit = 0;
  inUse = 0;
  private streams = 0;
  private oldest: RecursionSlot | undefined;
  private newest: RecursionSlot | undefined;
  private lastEvent = -Infinity;
  private readonly queued = new Map<string, () => void>();
  private draining = false;

  constructor(private readonly environment: RecursionEnvironment) {}

  hasRoom(overStream: boolean): boolean {
    return overStream ? this.streams < MAX_STREAM_RECURSIONS : this.inUse < this.limit;
  }

  /** To be called when a client finds no room. Gives the client to interrupt, if one has waited long enough. */
  displace(): RecursionSlot | undefined {
    const { host, network } = this.environment;
    const now = network.elapsed();
    if (now - this.lastEvent >= EVENT_INTERVAL) {
      this.lastEvent = now;
      host.emit({ type: 'server.udp-recursion-limit' });
      host.log('warning', `max-recursive-clients (${this.limit}) is reached`);
    }
    return this.oldest !== undefined && now - this.oldest.since >= INTERRUPTIBLE_AGE ? this.oldest : undefined;
  }

  admit(
    task: Task<{ readonly counters: RecursionCounters }>,
    overStream: boolean,
    done: ((resolution: Resolution) => void) | undefined,
  ): void {
    const slot = new RecursionSlot(this, task, overStream, this.environment.network.elapsed(), done);
    task.waiters.push(slot);
    if (overStream) {
      this.streams++;
      return;
    }
    this.inUse++;
    slot.older = this.newest;
    if (this.newest === undefined) this.oldest = slot;
    else this.newest.newer = slot;
    this.newest = slot;
  }

  release(slot: RecursionSlot): void {
    if (slot.overStream) {
      this.streams--;
      return;
    }
    this.inUse--;
    const { older, newer } = slot;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
    slot.older = slot.newer = undefined;
    if (this.queued.size > 0) this.drain();
  }

  /** Gives a prefetch the next free slot, ahead of any client. False when it is queued already or cannot be. */
  enqueue(key: string, start: () => void): boolean {
    if (this.queued.has(key) || this.queued.size >= MAX_QUEUED_PREFETCHES) return false;
    this.queued.set(key, start);
    return true;
  }

  private drain(): void {
    if (this.draining) return;
    this.draining = true;
    for (const [key, start] of this.queued) {
      if (this.inUse >= this.limit) break;
      this.queued.delete(key);
      start();
    }
    this.draining = false;
  }
}
