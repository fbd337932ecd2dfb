import { INTERRUPTIBLE_AGE, MAX_QUEUED_PREFETCHES, MAX_STREAM_RECURSIONS } from '../common/limits.js';
import type { Task, Waiter } from '../common/task.js';
import type { RecursionCounters } from '../counters.js';
import { SIBLING_WORD } from '../siblings/siblings.js';
import { SlotCount } from '../siblings/slot-count.js';
import type { Resolution } from '../source.js';
import type { RecursionEnvironment } from '../upstream/context.js';

/** The limit event is raised at most this often, in milliseconds. */
const EVENT_INTERVAL = 10_000;

/** A share with less than this part of `max-recursive-clients` is not the cause of an overload. */
const LARGE_SHARE = 1 / 20;

/** The slots that are held for one zone, oldest first. Overload is shed from the largest share. */
export class LoadShare {
  size = 0;
  oldest: RecursionSlot | undefined;
  private newest: RecursionSlot | undefined;

  add(slot: RecursionSlot): void {
    this.size++;
    slot.olderInShare = this.newest;
    if (this.newest === undefined) this.oldest = slot;
    else this.newest.newerInShare = slot;
    this.newest = slot;
  }

  delete(slot: RecursionSlot): void {
    this.size--;
    const { olderInShare: older, newerInShare: newer } = slot;
    if (older === undefined) this.oldest = newer;
    else older.newerInShare = newer;
    if (newer === undefined) this.newest = older;
    else newer.olderInShare = older;
    slot.olderInShare = slot.newerInShare = undefined;
  }
}

/** A slot held by one client, prefetch or background lookup while it waits for a task. */
export class RecursionSlot implements Waiter {
  older: RecursionSlot | undefined;
  newer: RecursionSlot | undefined;
  olderInShare: RecursionSlot | undefined;
  newerInShare: RecursionSlot | undefined;

  constructor(
    private readonly admission: Admission,
    readonly task: Task<{ readonly counters: RecursionCounters }>,
    readonly share: LoadShare,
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

/** Holds all resolvers and recursion threads together to `max-recursive-clients`. */
export class Admission {
  limit = 0;
  private readonly slots: SlotCount;
  private readonly streams: SlotCount;
  private oldest: RecursionSlot | undefined;
  private newest: RecursionSlot | undefined;
  /** Prefetches and lookups that no client waits for. */
  readonly background = new LoadShare();
  /** Compared only with shares as they grow, so for a moment another may be larger. */
  private largest = this.background;
  private readonly queued = new Map<string, () => void>();
  private draining = false;

  constructor(private readonly environment: RecursionEnvironment) {
    this.slots = new SlotCount(environment.siblings, SIBLING_WORD.borrowedSlots);
    this.streams = new SlotCount(environment.siblings, SIBLING_WORD.borrowedStreams);
    this.streams.setLimit(MAX_STREAM_RECURSIONS);
  }

  /** On this thread. */
  get inUse(): number {
    return this.slots.inUse;
  }

  setLimit(limit: number): void {
    this.limit = limit;
    this.slots.setLimit(limit);
  }

  hasRoom(overStream: boolean): boolean {
    return (overStream ? this.streams : this.slots).hasRoom();
  }

  /**
   * Call this when a client finds no room. Gives the client to interrupt: the oldest of a much larger share, or else
   * one that has waited long enough. A large share displaces only its own clients.
   */
  displace(own: LoadShare): RecursionSlot | undefined {
    const { host, network, siblings } = this.environment;
    const now = network.elapsed();
    if (this.takeEventTurn()) {
      host.emit({ type: 'server.udp-recursion-limit' });
      host.log('warning', `max-recursive-clients (${this.limit}) is reached`);
    }
    const large = (this.limit * LARGE_SHARE) / siblings.count;
    if (this.largest.size >= large && this.largest.size > 2 * (own.size + 1)) return this.largest.oldest;
    const oldest = own.size >= large ? own.oldest : this.oldest;
    return oldest !== undefined && now - oldest.since >= INTERRUPTIBLE_AGE ? oldest : undefined;
  }

  admit(
    task: Task<{ readonly counters: RecursionCounters }>,
    share: LoadShare,
    overStream: boolean,
    done: ((resolution: Resolution) => void) | undefined,
  ): void {
    const slot = new RecursionSlot(this, task, share, overStream, this.environment.network.elapsed(), done);
    task.waiters.push(slot);
    if (overStream) {
      this.streams.take();
      return;
    }
    this.slots.take();
    share.add(slot);
    if (share.size > this.largest.size) this.largest = share;
    slot.older = this.newest;
    if (this.newest === undefined) this.oldest = slot;
    else this.newest.newer = slot;
    this.newest = slot;
  }

  release(slot: RecursionSlot): void {
    if (slot.overStream) {
      this.streams.release();
      return;
    }
    this.slots.release();
    slot.share.delete(slot);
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

  /** The threads share the time of the last event, as the low 32 bits of the date. */
  private takeEventTurn(): boolean {
    const { host, siblings } = this.environment;
    const { words } = siblings.memory;
    const now = host.now() | 0;
    const last = Atomics.load(words, SIBLING_WORD.limitEvent);
    if (last !== 0 && (now - last) >>> 0 < EVENT_INTERVAL) return false;
    return Atomics.compareExchange(words, SIBLING_WORD.limitEvent, last, now) === last;
  }

  private drain(): void {
    if (this.draining) return;
    this.draining = true;
    for (const [key, start] of this.queued) {
      if (!this.slots.hasRoom()) break;
      this.queued.delete(key);
      start();
    }
    this.draining = false;
  }
}
