import { keyedHash, randomHashKey } from '../../base/hash.js';
import { RecordType } from '../../dns/constants.js';
import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH, parentName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { WorkBudget } from './budget.js';
import { SUBNET } from './subnet.js';

export interface CacheQuestion {
  readonly name: WireName;
  readonly type: number;
  /** See `subnet.ts`; empty for an answer that suits every client. */
  readonly subnet: string;
}

/** The clock that deadlines are on, in milliseconds. */
export interface Clock {
  elapsed(): number;
}

/** Lookups of name server addresses are not validated. The answers from those servers are. */
export type Purpose = 'answer' | 'address' | 'priming';

export interface Goal extends CacheQuestion {
  readonly purpose: Purpose;
}

const hashKey = randomHashKey();
const hashed = new Uint8Array(2 + MAX_NAME_LENGTH + SUBNET.maxSize);

export function hashOfGoal({ name, type, subnet }: Goal): number {
  hashed[0] = type >> 8;
  hashed[1] = type;
  return keyedHash(hashKey, hashed, 0, writeOctets(hashed, writeOctets(hashed, 2, name), subnet)) & 0x3fffffff;
}

/** What a task inherits from the one that needs it. */
export interface TaskOrigin {
  readonly budget: WorkBudget;
  readonly clock: Clock;
  /** On the network's clock. */
  readonly deadline: number;
  readonly clientName: WireName;
  readonly trace: string[] | undefined;
}

export interface Waiter {
  settle(entry: Buffer): void;
}

const NOBODY: Waiter = { settle() {} };

/** A name in the zone that is authoritative for the data. A DS set belongs to the parent zone. */
export function authorityName(name: WireName, type: number): WireName {
  return type === RecordType.DS ? parentName(name) : name;
}

/**
 * The recursion for one name and type, shared by all who want it. It waits for one thing at a time. Each part of the
 * resolver declares the `Context` that it needs.
 */
export class Task<Context = unknown> implements Goal, TaskOrigin {
  readonly name: WireName;
  readonly type: number;
  readonly subnet: string;
  readonly purpose: Purpose;
  readonly budget: WorkBudget;
  readonly clock: Clock;
  readonly deadline: number;
  readonly clientName: WireName;
  readonly trace: string[] | undefined;
  readonly waiters: Waiter[] = [];
  /** For the table of tasks. */
  readonly hash: number;
  nextInBucket: Task<Context> | undefined;
  place = -1;
  waitingOn: Task | undefined;
  /** It waits only to save a query, and can go on by itself when woken. */
  isFollowing = false;
  /** Ends the present wait early. */
  wake: (() => void) | undefined;
  /** Nobody wants the result any more. */
  aborted = false;
  /** The cache was flushed or invalidated after this task began. The cache refuses its writes. */
  obsolete = false;
  /** A limit of this resolver got in the way, so a failure is not cached. */
  hitLocalLimit = false;
  /** Why it has failed, in one line. */
  cause: string | undefined;
  /** The name has resolved before, so it is not part of a flood of random names. */
  isKnownName = false;
  /** The zone whose load the client's request was counted in. */
  countedZone: WireName | undefined;
  /** It runs though the cache has an answer. */
  refreshes = false;
  /** How often the entry that it refreshes has been prefetched, counting this time. */
  prefetches = 0;

  constructor(
    readonly context: Context,
    goal: Goal,
    origin: TaskOrigin,
    readonly depth: number,
  ) {
    this.name = goal.name;
    this.type = goal.type;
    this.subnet = goal.subnet;
    this.purpose = goal.purpose;
    this.budget = origin.budget;
    this.clock = origin.clock;
    this.deadline = origin.deadline;
    this.clientName = origin.clientName;
    this.trace = origin.trace;
    this.hash = hashOfGoal(goal);
  }

  hasGoal({ name, type, subnet, purpose }: Goal): boolean {
    return this.name === name && this.type === type && this.subnet === subnet && this.purpose === purpose;
  }

  /** Whether this is `other`, or waits for it through any number of tasks. */
  waitsFor(other: Task): boolean {
    for (let task: Task | undefined = this; task !== undefined; task = task.waitingOn) if (task === other) return true;
    return false;
  }

  /** Wakes a task that only follows another, if this one waits for it. That breaks a cycle of waits. */
  wakeFollower(): void {
    if (this.isFollowing) this.wake?.();
    else this.waitingOn?.wakeFollower();
  }

  get mustStop(): boolean {
    return this.aborted || this.budget.exhausted || this.clock.elapsed() >= this.deadline;
  }

  /** Other lookups had used up most of its time or budget, so its failure is not cached. */
  get ranOutOfSharedBudget(): boolean {
    return this.depth > 0 ? this.mustStop : this.budget.exhausted && this.budget.inherited > 0;
  }

  /** Stops waiting for the other task, and lets that run on until it ends or the deadline comes. */
  stopWaiting(): void {
    this.waitingOn?.waiters.push(NOBODY);
    this.wake?.();
  }

  /** Removes a waiter, and aborts the task if that was the last one. */
  dismiss(waiter: Waiter): void {
    const index = this.waiters.indexOf(waiter);
    if (index < 0) return;
    this.waiters.splice(index, 1);
    if (this.waiters.length === 0) this.abort();
  }

  abort(): void {
    this.aborted = true;
    this.wake?.();
  }
}
