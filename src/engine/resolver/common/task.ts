import { keyedHash, randomHashKey } from '../../base/hash.js';
import type { Host } from '../../base/host.js';
import type { Answer } from '../../cache/entry.js';
import type { Address } from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import { writeOctets } from '../../dns/message-query.js';
import { MAX_NAME_LENGTH, parentName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { EntryPoints } from '../../dnssec/keys.js';
import type { Insecure } from '../../dnssec/verdict.js';
import type { Signer } from '../../dnssec/verify.js';
import type { DelegationStore } from '../cache/delegation-store.js';
import type { CacheQuestion, ResolverCache } from '../cache/resolver-cache.js';
import { SUBNET } from '../cache/subnet.js';
import type { RecursionCounter } from '../counters.js';
import type { Memo } from './bounded-map.js';
import type { Settings } from '../settings.js';
import type { ExchangeObserver } from '../source.js';
import type { Network } from '../upstream/network.js';
import type { ServerRules } from '../upstream/server-rules.js';
import type { ServerTable } from '../upstream/servers.js';
import type { Transport } from '../upstream/transport.js';
import type { TrustAnchors } from '../validator/anchors.js';
import type { WorkBudget } from './budget.js';

/** What all resolvers share. */
export interface Environment {
  readonly host: Host;
  readonly network: Network;
  readonly observer: ExchangeObserver;
  readonly serverRules: ServerRules;
  isOwnAddress(address: Address, port: number): boolean;
}

/** What a zone's parent or a trust anchor says of it. `inside` is for a name that is no zone. */
export type Standing =
  { readonly status: 'vouched'; readonly points: EntryPoints } | { readonly status: 'inside' } | Insecure;

export interface Dated<Fact> {
  readonly fact: Fact;
  readonly expires: number;
}

export interface ZoneLoad {
  /** How many are asking the zone's servers. */
  tasks: number;
  state: 'answering' | 'silent';
}

/** A resolver, as its tasks see it. */
export interface Context {
  readonly name: string;
  readonly environment: Environment;
  readonly settings: Settings;
  readonly anchors: TrustAnchors;
  readonly cache: ResolverCache;
  readonly delegations: DelegationStore;
  readonly servers: ServerTable;
  readonly transport: Transport;
  readonly counters: Record<RecursionCounter, number>;
  /** Conclusions from the DS and DNSKEY sets in the cache, by zone. */
  readonly standings: Memo<Dated<Standing>>;
  readonly signers: Memo<Dated<Signer>>;
  readonly zoneLoads: Memo<ZoneLoad>;
  /** Whole seconds since the epoch. */
  now(): number;
  /** From the cache, or by a task that `parent` waits for. */
  lookUp(parent: Task, purpose: Purpose, name: WireName, type: number): Promise<Answer>;
  /** Starts a task that nobody waits for, if there is room for one. */
  lookUpInBackground(purpose: Purpose, name: WireName, type: number): void;
  /** False when one of that kind was reported just now, so that a flood of faults is no flood of messages. */
  mayReport(kind: string): boolean;
  /** `trustChanged` says that the zone went from validated to not, or back. */
  onManagedKeysChange(zone: WireName, trustChanged: boolean): void;
}

/** Addresses of servers are not validated: what those servers then say is. */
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
export interface Origin {
  readonly budget: WorkBudget;
  /** On the network's clock. */
  readonly deadline: number;
  readonly clientName: WireName;
  readonly trace: string[] | undefined;
}

export interface Waiter {
  settle(entry: Buffer): void;
}

/** The name whose zone holds the data: a DS set belongs to the parent. */
export function homeOf(name: WireName, type: number): WireName {
  return type === RecordType.DS ? parentName(name) : name;
}

/** The recursion for one name and type, shared by all who want it. It waits for one thing at a time. */
export class Task implements Goal, Origin {
  readonly name: WireName;
  readonly type: number;
  readonly subnet: string;
  readonly purpose: Purpose;
  readonly budget: WorkBudget;
  readonly deadline: number;
  readonly clientName: WireName;
  readonly trace: string[] | undefined;
  readonly waiters: Waiter[] = [];
  /** For the table of tasks. */
  readonly hash: number;
  nextInBucket: Task | undefined;
  place = -1;
  waitingOn: Task | undefined;
  /** Ends the present wait early. */
  wake: (() => void) | undefined;
  /** Nobody wants the result any more. */
  aborted = false;
  /** A flush or a change came after it began, so what it learns stays out of the cache. */
  obsolete = false;
  /** A failure would be due to our own limits or to who is asking, and says nothing of the name. */
  hampered = false;
  /** It runs though the cache has an answer. */
  refreshes = false;
  /** How often the entry that it refreshes has been prefetched, counting this time. */
  prefetches = 0;

  constructor(
    readonly context: Context,
    goal: Goal,
    origin: Origin,
    readonly depth: number,
  ) {
    this.name = goal.name;
    this.type = goal.type;
    this.subnet = goal.subnet;
    this.purpose = goal.purpose;
    this.budget = origin.budget;
    this.deadline = origin.deadline;
    this.clientName = origin.clientName;
    this.trace = origin.trace;
    this.hash = hashOfGoal(goal);
  }

  pursues({ name, type, subnet, purpose }: Goal): boolean {
    return this.name === name && this.type === type && this.subnet === subnet && this.purpose === purpose;
  }

  get mustStop(): boolean {
    return this.aborted || this.budget.exhausted || this.context.environment.network.elapsed() >= this.deadline;
  }

  /** It ran out on what others had left of the time or the budget, so its failure says nothing of its name. */
  get wasStarved(): boolean {
    return this.depth > 0 ? this.mustStop : this.budget.exhausted && this.budget.inherited > 0;
  }

  /** The last waiter to leave takes the task with it. */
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
