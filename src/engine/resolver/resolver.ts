import { type Answer, decodeEntry } from '../cache/entry.js';
import type { CacheMemory } from '../cache/memory.js';
import { RecordType } from '../dns/constants.js';
import { isSubdomain, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import type { Signer } from '../dnssec/verify.js';
import { DelegationStore } from './cache/delegation-store.js';
import { type CacheFilter, madeWrong } from './invalidation.js';
import { Space } from './cache/key.js';
import { expiryOf, isSubnetSpace, ResolverCache } from './cache/resolver-cache.js';
import { isGood } from './tasks/store-result.js';
import { zeroCounters } from './counters.js';
import { Memo } from './common/bounded-map.js';
import type { Settings } from './settings.js';
import type { Admission } from './tasks/admission.js';
import type { Context, Dated, Environment, Goal, Purpose, Standing, Task, ZoneLoad } from './common/task.js';
import { TaskTable } from './tasks/task-table.js';
import type { Cancel } from './upstream/network.js';
import { ServerTable } from './upstream/servers.js';
import { Transport } from './upstream/transport.js';
import { type KeyStateStore, TrustAnchors } from './validator/anchors.js';

const ZONES_WITH_KEYS_DECODED = 2048;
const ZONES_WITH_LOAD_COUNTED = 32768;
/* In milliseconds. */
const REPORT_INTERVAL = 1000;
const KEY_CHECK_INTERVAL = 60_000;

export interface ResolverParts {
  readonly environment: Environment;
  readonly admission: Admission;
  readonly keyState: KeyStateStore;
}

/** One resolver object on the recursion thread: its cache, and all that it knows of servers and keys. */
export class Resolver implements Context {
  readonly environment: Environment;
  anchors: TrustAnchors;
  readonly cache: ResolverCache;
  readonly delegations: DelegationStore;
  readonly servers = new ServerTable();
  readonly transport: Transport;
  readonly counters = zeroCounters();
  readonly standings = new Memo<Dated<Standing>>(2 * ZONES_WITH_KEYS_DECODED);
  readonly signers = new Memo<Dated<Signer>>(ZONES_WITH_KEYS_DECODED);
  readonly zoneLoads = new Memo<ZoneLoad>(ZONES_WITH_LOAD_COUNTED);
  readonly tasks = new TaskTable(this);
  closed = false;
  private readonly lastReports = new Map<string, number>();
  private cancelKeyCheck: Cancel | undefined;

  constructor(
    readonly name: string,
    public settings: Settings,
    memory: CacheMemory,
    private readonly parts: ResolverParts,
  ) {
    this.environment = parts.environment;
    this.anchors = new TrustAnchors(settings.config, parts.keyState.load(name));
    this.cache = new ResolverCache(memory, () => this.now());
    this.delegations = new DelegationStore(this.cache);
    this.transport = new Transport(this.environment.network);
    this.transport.configure(...settings.pools);
  }

  now(): number {
    return Math.floor(this.environment.host.now() / 1000);
  }

  reconfigure(settings: Settings): void {
    const wrong = madeWrong(this.settings, settings, this.now());
    this.settings = settings;
    this.transport.configure(...settings.pools);
    if (wrong === undefined) return;
    const saved = this.anchors.toSave(this.now());
    this.anchors = new TrustAnchors(settings.config, saved);
    if (saved !== undefined) this.saveKeyState();
    this.remove(wrong);
  }

  lookUp(parent: Task, purpose: Purpose, name: WireName, type: number): Promise<Answer> {
    const goal: Goal = { purpose, name, type, subnet: '' };
    this.counters.lookups++;
    const entry = purpose === 'priming' ? undefined : this.known(goal);
    if (entry !== undefined) return Promise.resolve(decodeEntry(name, entry));
    this.counters['cache-misses']++;
    this.counters['recursive-lookups']++;
    return this.tasks.awaitGoal(parent, goal);
  }

  lookUpInBackground(purpose: Purpose, name: WireName, type: number): void {
    const goal: Goal = { purpose, name, type, subnet: '' };
    const { admission } = this.parts;
    if (!admission.hasRoom(false) || this.tasks.find(goal) !== undefined) return;
    if (purpose === 'address' && this.known(goal) !== undefined) return;
    const task = this.tasks.create(goal, 0);
    task.refreshes = purpose === 'answer';
    admission.admit(task, false, undefined);
    this.tasks.start(task);
  }

  /** Called for each client's lookup. Nothing is fetched, and no timer runs, before the first. */
  refreshManagedKeys(): void {
    const { managed } = this.anchors;
    if (managed.length === 0) return;
    for (const keys of managed) {
      if (this.now() < keys.nextFetch) continue;
      keys.noteAttempt(this.now());
      this.lookUpInBackground('answer', keys.zone, RecordType.DNSKEY);
    }
    this.cancelKeyCheck ??= this.environment.network.after(KEY_CHECK_INTERVAL, () => {
      this.cancelKeyCheck = undefined;
      this.refreshManagedKeys();
    });
  }

  onManagedKeysChange(zone: WireName, trustChanged: boolean): void {
    this.signers.delete(zone);
    this.saveKeyState();
    if (trustChanged) this.flushDomain(zone);
  }

  mayReport(kind: string): boolean {
    const now = this.environment.network.elapsed();
    if (now - (this.lastReports.get(kind) ?? -Infinity) < REPORT_INTERVAL) return false;
    this.lastReports.set(kind, now);
    return true;
  }

  flushDomain(domain: WireName): void {
    if (domain === ROOT) this.servers.clear();
    this.remove((name) => isSubdomain(name, domain));
  }

  flushName(flushed: WireName): void {
    this.cache.removeName(flushed);
    if (this.settings.mayVaryBySubnet(flushed))
      this.cache.removeWhere((name, space) => name === flushed && isSubnetSpace(space));
    this.forgetConclusions();
  }

  /** Whoever still waits gets a failure. */
  close(): void {
    this.closed = true;
    this.cancelKeyCheck?.();
    this.tasks.makeObsolete();
    for (const task of this.tasks.running.members) task.abort();
    this.transport.close();
  }

  private known(goal: Goal): Buffer | undefined {
    const now = this.now();
    const entry = this.settings.local.findName(goal.name, goal.type) ?? this.cache.find(goal, now)?.entry;
    if (goal.purpose === 'answer' || (entry !== undefined && isGood(entry))) return entry;
    const unvalidated = this.cache.get(Space.serverAddress, goal.name, goal.type);
    return unvalidated !== undefined && expiryOf(unvalidated) > now ? unvalidated : undefined;
  }

  private remove(matches: CacheFilter): void {
    this.cache.removeWhere(matches);
    this.forgetConclusions();
  }

  private forgetConclusions(): void {
    this.tasks.makeObsolete();
    this.delegations.forgetDecoded();
    this.settings.forgetResolved();
    this.standings.clear();
    this.signers.clear();
  }

  private saveKeyState(): void {
    this.parts.keyState.save(this.name, this.anchors.toSave(this.now()));
  }
}
