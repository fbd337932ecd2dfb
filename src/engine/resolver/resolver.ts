import type { Value } from '../base/value.js';
import { type Answer, decodeEntry } from '../cache/entry.js';
import type { CacheMemory } from '../cache/memory.js';
import { ExtendedError, RecordType } from '../dns/constants.js';
import { isSubdomain, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { DelegationStore } from './cache/delegation-store.js';
import { failureEntry, isGood } from './cache/entries.js';
import { Space } from './cache/key.js';
import { ProofCache } from './cache/proof-cache.js';
import { expiryOf, isSubnetSpace, ResolverCache } from './cache/resolver-cache.js';
import type { Goal, Purpose, Task } from './common/task.js';
import { zeroCounters } from './counters.js';
import { type CacheFilter, invalidatedBy } from './invalidation.js';
import type { IteratorContext } from './iterator/context.js';
import { SharedLookups } from './iterator/shared-lookups.js';
import type { Admission } from './load/admission.js';
import { FloodGuard, type NameHistory } from './load/flood-guard.js';
import { ZoneLoads } from './load/zone-loads.js';
import { LocalRoot } from './local-root/local-root.js';
import type { ResolverSettings } from './settings.js';
import { Claims } from './siblings/claims.js';
import type { SiblingNews } from './siblings/siblings.js';
import type { HandlerContext } from './tasks/request-handler.js';
import { TaskTable } from './tasks/task-table.js';
import type { RecursionEnvironment } from './upstream/context.js';
import type { Cancel } from './upstream/network.js';
import { ServerTable } from './upstream/servers.js';
import { SpoofingMonitor } from './upstream/spoofing.js';
import { UpstreamTransport } from './upstream/transport.js';
import { type KeyStateStore, TrustAnchors } from './validator/anchors.js';
import { TrustCache } from './validator/context.js';

/* In milliseconds. */
const KEY_CHECK_INTERVAL = 60_000;

export interface ResolverParts {
  readonly environment: RecursionEnvironment;
  readonly admission: Admission;
  readonly history: NameHistory;
  readonly keyState: KeyStateStore;
  readonly keepsLocalRoot?: boolean;
}

/** One resolver object on one recursion thread: its cache, and all that it knows of servers and keys. */
export class Resolver implements IteratorContext, HandlerContext {
  readonly environment: RecursionEnvironment;
  anchors: TrustAnchors;
  readonly cache: ResolverCache;
  readonly delegations: DelegationStore;
  readonly servers = new ServerTable();
  readonly transport: UpstreamTransport;
  readonly counters = zeroCounters();
  readonly claims: Claims | undefined;
  readonly sharedLookups: SharedLookups;
  readonly trust = new TrustCache();
  readonly spoofing = new SpoofingMonitor();
  readonly zoneLoads = new ZoneLoads();
  readonly floods: FloodGuard;
  readonly proofs = new ProofCache();
  readonly tasks = new TaskTable(this);
  localRoot: LocalRoot | undefined;
  private localRootSettings = '';
  closed = false;
  private cancelKeyCheck: Cancel | undefined;

  constructor(
    readonly name: string,
    public settings: ResolverSettings,
    memory: CacheMemory,
    private readonly parts: ResolverParts,
  ) {
    this.environment = parts.environment;
    const { siblings, network } = this.environment;
    this.claims = siblings.count > 1 ? new Claims(siblings, name, network) : undefined;
    this.sharedLookups = new SharedLookups(this.claims);
    this.floods = new FloodGuard(this, parts.history);
    this.anchors = new TrustAnchors(settings.config, parts.keyState.load(name));
    this.cache = new ResolverCache(memory, () => this.now(), siblings.count > 1);
    this.delegations = new DelegationStore(this.cache);
    this.transport = new UpstreamTransport(this.environment.network);
    this.transport.configure(...settings.pools);
    this.configureLocalRoot();
  }

  now(): number {
    return Math.floor(this.environment.host.now() / 1000);
  }

  reconfigure(settings: ResolverSettings): void {
    const invalid = invalidatedBy(this.settings, settings, this.now());
    this.settings = settings;
    if (!settings.config['aggressive-nsec']) this.proofs.clear();
    this.transport.configure(...settings.pools);
    this.configureLocalRoot();
    // This thread has no source ports now, so its failures say nothing about the names.
    if (settings.isIdle) this.tasks.makeObsolete();
    if (invalid === undefined) return;
    const saved = this.anchors.toSave(this.now());
    this.anchors = new TrustAnchors(settings.config, saved);
    if (saved !== undefined && this.environment.siblings.isFirst) this.saveKeyState();
    this.remove(invalid);
    // New anchors may need their keys sooner.
    this.cancelKeyCheck?.();
    this.cancelKeyCheck = undefined;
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
    if (this.settings.isIdle || !admission.hasRoom(false) || this.tasks.find(goal) !== undefined) return;
    if (purpose === 'address' && this.known(goal) !== undefined) return;
    const task = this.tasks.create(goal, 0);
    task.refreshes = purpose === 'answer';
    admission.admit(task, admission.background, false, undefined);
    this.tasks.startShared(task);
  }

  cachedResult(goal: Goal): Buffer | undefined {
    if (goal.purpose !== 'priming') return this.known(goal);
    return this.delegations.get(ROOT, this.now()) && failureEntry(ExtendedError.other, 'priming gives no answer');
  }

  /** Takes news from any recursion thread. For a flush, all threads must be stopped. */
  hear(news: SiblingNews): void {
    if (news.kind === 'flush') this.flushDomain(news.domain);
    else if (news.kind === 'keys') this.mergeKeyState(news.state);
    else if (news.settings === this.localRootSettings && !this.environment.siblings.isFirst)
      this.localRoot?.adopt(news.root);
  }

  /** Called for each lookup by a client. Before the first call, no key is fetched and no timer runs. */
  refreshManagedKeys(): void {
    const { managed } = this.anchors;
    if (managed.length === 0) return;
    for (const keys of managed) {
      if (this.now() < keys.nextFetch) continue;
      keys.noteAttempt(this.now());
      this.lookUpInBackground('answer', keys.zone, RecordType.DNSKEY);
    }
    if (this.cancelKeyCheck !== undefined) return;
    const seconds = Math.min(...managed.map(({ nextFetch }) => nextFetch - this.now()));
    this.cancelKeyCheck = this.environment.network.after(Math.min(1000 * seconds, KEY_CHECK_INTERVAL), () => {
      this.cancelKeyCheck = undefined;
      this.refreshManagedKeys();
    });
  }

  onManagedKeysChange(zone: WireName, trustChanged: boolean): void {
    this.trust.signers.delete(zone);
    this.saveKeyState();
    if (trustChanged) this.flushOnAllThreads(zone);
  }

  errors(): string[] {
    const unvalidated = this.anchors.managed.filter(({ hasValidated }) => !hasValidated);
    return [
      ...this.transport.errors(),
      ...this.settings.authorityFileErrors(),
      ...(this.localRoot?.errors() ?? []),
      ...unvalidated.flatMap(({ failure }) => failure ?? []),
    ];
  }

  flushDomain(domain: WireName): void {
    if (domain === ROOT) this.servers.clear();
    this.remove((name) => isSubdomain(name, domain));
  }

  flushName(flushed: WireName): void {
    if (this.environment.siblings.isFirst) this.cache.removeName(flushed);
    if (this.settings.mayVaryBySubnet(flushed)) this.remove((name, space) => name === flushed && isSubnetSpace(space));
    else this.dropDerivedState();
  }

  /** Clients that are still waiting get a failure. */
  close(): void {
    this.closed = true;
    this.floods.close();
    this.localRoot?.close();
    this.cancelKeyCheck?.();
    this.tasks.makeObsolete();
    for (const task of this.tasks.running.members) task.abort();
    this.transport.close();
  }

  /** A copy of the root is dropped when its sources change, or the trust anchors that it was checked with. */
  private configureLocalRoot(): void {
    const { config } = this.settings;
    const wanted = this.parts.keepsLocalRoot ? config['local-root'] : undefined;
    const anchors = [...config['trusted-keys'], ...config['managed-keys']].filter(({ name }) => name === ROOT);
    const settings = wanted === undefined ? '' : JSON.stringify([wanted, anchors]);
    if (settings === this.localRootSettings) return;
    this.localRootSettings = settings;
    this.localRoot?.close();
    const { siblings } = this.environment;
    this.localRoot =
      wanted &&
      new LocalRoot(this, wanted, (root) => siblings.tell({ kind: 'root', resolver: this.name, settings, root }));
  }

  private known(goal: Goal): Buffer | undefined {
    const now = this.now();
    const entry = this.settings.local.findName(goal.name, goal.type) ?? this.cache.find(goal, now)?.entry;
    if (goal.purpose === 'answer' || (entry !== undefined && isGood(entry))) return entry;
    const unvalidated = this.cache.get(Space.serverAddress, goal.name, goal.type);
    return unvalidated !== undefined && expiryOf(unvalidated) > now ? unvalidated : undefined;
  }

  private flushOnAllThreads(domain: WireName): void {
    this.flushDomain(domain);
    this.environment.siblings.tell({ kind: 'flush', resolver: this.name, domain });
  }

  private mergeKeyState(state: Value | undefined): void {
    const { anchors } = this;
    const failing = anchors.managed.filter(({ hasValidated, failure }) => !hasValidated && failure !== undefined);
    if (anchors.merge(state, this.now())) this.saveKeyState();
    for (const { zone } of anchors.managed) this.trust.signers.delete(zone);
    for (const { zone, hasValidated } of failing) if (hasValidated) this.flushOnAllThreads(zone);
  }

  /** Every recursion thread does this, and the first one cleans the cache for all. */
  private remove(matches: CacheFilter): void {
    if (this.environment.siblings.isFirst) this.cache.removeWhere(matches);
    this.dropDerivedState();
  }

  private dropDerivedState(): void {
    this.tasks.makeObsolete();
    this.delegations.forgetDecoded();
    this.settings.forgetResolved();
    this.trust.clear();
    this.proofs.clear();
  }

  private saveKeyState(): void {
    const state = this.anchors.toSave(this.now());
    this.parts.keyState.save(this.name, state);
    this.environment.siblings.tell({ kind: 'keys', resolver: this.name, state });
  }
}
