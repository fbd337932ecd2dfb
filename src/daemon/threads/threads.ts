import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { sumCounters } from '../../engine/base/counters.js';
import type { Counters } from '../../engine/base/host.js';
import { collectGarbage } from '../../engine/base/system/memory.js';
import { ListRegistry, releasesMemory } from '../../engine/lists/registry.js';
import { createRing, type RingMemory } from '../../engine/monitor/ring.js';
import type { NamedSocket } from '../../engine/net/handed-sockets.js';
import { native } from '../../engine/net/native.js';
import { type RuntimeUpdate, SharedState } from '../../engine/query/shared-state.js';
import { MAX_TCP_THREADS } from '../../engine/schema/objects/server.js';
import type { ConfigUpdate } from '../../engine/store/update.js';
import type { Calls, Methods } from '../../engine/thread/calls.js';
import { Thread, type ThreadPlan } from '../../engine/thread/thread.js';
import type { Listener } from '../listeners/listener.js';
import { addressesBehind } from '../listeners/own-addresses.js';
import { rehearsalUpdate } from '../takeover/warm-up/configuration.js';
import type { EngineThread, MainThread, QueryThread, QueryThreadData, ThreadOwner } from './protocol.js';
import { Recursors } from './recursors.js';
import { type GroupUsage, systemThreadId, threadGroupUsage } from './usage.js';

/** More threads than this would only compete for the same cores. */
export const MAX_UDP_THREADS = 64;
/** Changes that replace shared memory in quick succession share one garbage collection. */
const COLLECT_DELAY_MILLISECONDS = 200;
/** After each thread's collection, the query threads get this long to answer what waited for the processor. */
const CATCH_UP_MILLISECONDS = 60;
const DNSTAP_RING_BYTES = 4 * 1024 * 1024;

/** Query threads make little garbage, and a small nursery keeps their pauses short and their memory low. */
const QUERY_LIMITS = { maxYoungGenerationSizeMb: 12 };

/** The threads that answer DNS, as the main thread sees them. */
export class Threads {
  readonly rings = {
    queries: Array.from({ length: MAX_UDP_THREADS + MAX_TCP_THREADS }, () => createRing()),
    exchanges: [] as RingMemory[],
    dnstap: Array.from({ length: MAX_UDP_THREADS + MAX_TCP_THREADS }, () => createRing(DNSTAP_RING_BYTES)),
  };
  readonly recursors: Recursors;
  /** It accepts the connections, and hands some to the helpers. */
  readonly tcp: Thread<QueryThread>;
  private readonly tcpHelpers: Thread<QueryThread>[] = [];
  private readonly udp: Thread<QueryThread>[] = [];
  private readonly shared = new SharedState();
  readonly lists = new ListRegistry();
  private randomCookieSecrets: readonly Uint8Array[] = [randomBytes(16)];
  private cookieSecrets = this.randomCookieSecrets;
  private collection?: NodeJS.Timeout;
  private isConfigured = false;
  /** Present while new threads are to be warmed up before they listen. */
  private rehearsals?: Promise<unknown>[];

  constructor(
    upstreamPort: number,
    recursionThreads: number,
    private readonly owner: ThreadOwner,
  ) {
    this.recursors = new Recursors(recursionThreads, upstreamPort, owner);
    this.rings.exchanges = this.recursors.rings;
    this.tcp = this.startQueryThread('tcp', MAX_UDP_THREADS);
    this.udp.push(this.startQueryThread('udp', 0));
  }

  /** Resolves when every thread answers by the new configuration. */
  async apply(change: ConfigUpdate): Promise<void> {
    const update: RuntimeUpdate = this.shared.prepare(change);
    this.lists.apply(change.lists);
    await Promise.all(this.all().map((thread) => thread.call('apply', update)));
    const dropsOwner = change.objects.some(
      ({ type, fields }) => !fields && (type === 'resolver' || type === 'ratelimiter'),
    );
    const replacesTables = this.isConfigured && update.caches.length + update.ratelimiters.length > 0;
    if (!this.isConfigured) native?.releaseMemory();
    this.isConfigured = true;
    if (dropsOwner || replacesTables || releasesMemory(update.lists)) {
      this.collection ??= setTimeout(() => void this.collect().catch(() => {}), COLLECT_DELAY_MILLISECONDS);
    }
  }

  /** Has V8 compile each thread's hot code, and that of each thread that starts during `work`, before it listens. */
  async whileWarmingUp(work: () => Promise<void>): Promise<void> {
    try {
      this.rehearsals = [];
      await Promise.all(this.all().map((thread) => thread.call('rehearse', rehearsalUpdate())));
      await work();
    } finally {
      this.rehearsals = undefined;
    }
  }

  /** Starts UDP threads until there are enough for listeners with this many instances. */
  startUdpThreads(instances: number): void {
    const wanted = native ? Math.min(instances, MAX_UDP_THREADS) : 1;
    while (this.udp.length < wanted) {
      const thread = this.startQueryThread('udp', this.udp.length);
      thread.notify('apply', this.shared.snapshot(this.lists.snapshot()));
      this.udp.push(thread);
    }
  }

  /** Thread number n has a socket for each listener with more than n instances. Returns what went wrong. */
  async listenForUdp(listeners: readonly Listener[]): Promise<string[]> {
    await Promise.all(this.rehearsals ?? []);
    this.recursors.notify('setOwnListeners', listeners, addressesBehind(listeners));
    const shareOf = (index: number): Listener[] =>
      listeners
        .filter(({ instances }) => instances > index)
        .map((listener) => ({ ...listener, handed: listener.handed?.slice(index) }));
    return (await Promise.all(this.udp.map((thread, index) => thread.call('listen', shareOf(index), 0)))).flat();
  }

  /** Starts stream threads until there are so many. Any others keep their connections, and get no new ones. */
  async listenForTcp(listeners: readonly Listener[], maxClients: number, threads = 1): Promise<string[]> {
    const started: Promise<void>[] = [];
    while (native && 1 + this.tcpHelpers.length < threads) started.push(this.startTcpHelper());
    await Promise.all([...started, ...(this.rehearsals ?? [])]);
    return this.tcp.call('listen', listeners, maxClients, threads);
  }

  /** For when `cookie-secrets` is unset. Without `secrets`, all threads share a random one. */
  setCookieSecrets(secrets: readonly Uint8Array[] | undefined): void {
    if ((secrets ?? this.randomCookieSecrets) === this.cookieSecrets) return;
    this.cookieSecrets = secrets ?? this.randomCookieSecrets;
    for (const thread of this.queryThreads()) thread.notify('setCookieSecrets', this.cookieSecrets);
  }

  get randomCookieSecret(): Uint8Array {
    return this.randomCookieSecrets[0];
  }

  useRandomCookieSecret(secret: Uint8Array): void {
    this.randomCookieSecrets = [secret];
    this.setCookieSecrets(undefined);
  }

  async sockets(): Promise<NamedSocket[]> {
    return (await Promise.all(this.queryThreads().map((thread) => thread.call('sockets')))).flat();
  }

  async retire(): Promise<void> {
    await Promise.all(this.queryThreads().map((thread) => thread.call('retire')));
  }

  /** Resolves when every thread has had a turn of its event loop. */
  async ping(): Promise<void> {
    await Promise.all(this.all().map((thread) => thread.call('systemId')));
  }

  async counters(): Promise<Counters> {
    return this.recursors.withFloodedZones(
      sumCounters(await Promise.all(this.all().map((thread) => thread.call('counters')))),
    );
  }

  async usage(): Promise<Map<string, GroupUsage>> {
    const groups = await Promise.all(
      this.all().map(async (thread) => [await thread.call('systemId'), thread.group] as const),
    );
    return threadGroupUsage(new Map([...groups, [systemThreadId(), 'cc']]));
  }

  async drain(): Promise<void> {
    await Promise.all(this.queryThreads().map((thread) => thread.call('drain')));
  }

  async stop(): Promise<void> {
    clearTimeout(this.collection);
    await Promise.all([...this.recursors.threads, ...this.queryThreads()].map((thread) => thread.stop()));
  }

  /** The recursion threads come first, so that they know a new resolver before any query thread asks about one. */
  private all(): (Pick<Calls<EngineThread>, 'call'> & { group: string })[] {
    return [...this.recursors.threads, ...this.queryThreads()];
  }

  private queryThreads(): Thread<QueryThread>[] {
    return [this.tcp, ...this.tcpHelpers, ...this.udp];
  }

  /** It gets no connection before it has the configuration. */
  private async startTcpHelper(): Promise<void> {
    const { port1, port2 } = new MessageChannel();
    const thread = this.startQueryThread('tcp', MAX_UDP_THREADS + 1 + this.tcpHelpers.length, port2);
    this.tcpHelpers.push(thread);
    await thread.call('apply', this.shared.snapshot(this.lists.snapshot()));
    this.tcp.notify('addHelper', port1);
  }

  private startQueryThread(role: QueryThreadData['role'], index: number, acceptor?: MessagePort): Thread<QueryThread> {
    const lookups = this.recursors.openRoutes();
    const data: QueryThreadData = {
      role,
      ring: this.rings.queries[index],
      dnstapRing: this.rings.dnstap[index],
      lookups,
      acceptor,
    };
    const script = new URL('./query-thread.cjs', import.meta.url);
    const thread = this.start<QueryThread>({
      group: role,
      script,
      data,
      transfer: acceptor ? [...lookups.ports, acceptor] : lookups.ports,
      limits: QUERY_LIMITS,
    });
    thread.notify('setCookieSecrets', this.cookieSecrets);
    this.rehearsals?.push(thread.call('rehearse', rehearsalUpdate()));
    return thread;
  }

  private start<Remote extends Methods<Remote>>(plan: ThreadPlan): Thread<Remote> {
    const thread = new Thread<Remote>(plan, (error) => this.owner.crashed(error));
    thread.serve<MainThread>(this.owner);
    return thread;
  }

  /** One thread at a time, so that the others go on answering. */
  private async collect(): Promise<void> {
    this.collection = undefined;
    for (const thread of this.all()) {
      await thread.call('collectGarbage');
      await sleep(CATCH_UP_MILLISECONDS, undefined, { ref: false });
    }
    collectGarbage();
    native?.releaseMemory();
  }
}
