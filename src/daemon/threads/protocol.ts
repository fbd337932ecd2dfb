import type { MessagePort } from 'node:worker_threads';
import type { HashKey } from '../../engine/base/hash.js';
import type { Counters, LogLevel } from '../../engine/base/host.js';
import type { Table, Value } from '../../engine/base/value.js';
import type { RuntimeError } from '../../engine/control/runtime.js';
import type { RingMemory } from '../../engine/monitor/ring.js';
import type { NamedSocket } from '../../engine/net/handed-sockets.js';
import type { LocalAddress } from '../../engine/net/interfaces.js';
import type { UpstreamLimits } from '../../engine/net/upstream-limits.js';
import type { RuntimeUpdate } from '../../engine/query/shared-state.js';
import type { CacheImportReport } from '../../engine/resolver/cache-transfer.js';
import type { ResolverRequest } from '../../engine/resolver/inspect/request.js';
import type { FloodReports } from '../../engine/resolver/siblings/flood-log.js';
import type { ThreadPlace } from '../../engine/resolver/siblings/portions.js';
import type { SiblingMemory, SiblingNews } from '../../engine/resolver/siblings/siblings.js';
import type { Listener } from '../listeners/listener.js';

/** What the other threads may ask of the main one. */
export interface MainThread {
  log(level: LogLevel, message: string): void;
  emit(event: Table): void;
  saveKeyState(resolver: string, state: Value | undefined): void;
}

export interface RecursorParent extends MainThread, FloodReports {
  /** Gives the news to every recursion thread. */
  relay(news: SiblingNews): void;
}

export interface ThreadOwner extends MainThread {
  /** A thread has ended by itself. The daemon cannot go on without it. */
  crashed(error: Error): void;
}

/** A query thread's ways to the recursion threads. */
export interface LookupRoutes {
  readonly ports: MessagePort[];
  readonly hashKey: HashKey;
}

export interface EngineThread {
  apply(update: RuntimeUpdate): void;
  /** See `takeover/warm-up`. Returns the number of made-up queries that went the intended way. */
  rehearse(update: RuntimeUpdate): Promise<number>;
  counters(): Counters;
  /** The system's id of the thread, where it has one. */
  systemId(): string | undefined;
  /** Frees shared memory that an update has replaced. */
  collectGarbage(): void;
}

export interface QueryThread extends EngineThread {
  inspect(request: Table): Promise<Table[]>;
  /** Returns what went wrong. */
  listen(listeners: readonly Listener[], maxClients: number, threads?: number): Promise<string[]>;
  /** For the first stream thread: a way to another one. */
  addHelper(port: MessagePort): void;
  /** Resolves when the requests that wait now are answered. New ones are served meanwhile. */
  drain(): Promise<void>;
  sockets(): NamedSocket[];
  /** Leaves new clients to another process that has the same sockets. Resolves when its own clients are served. */
  retire(): Promise<void>;
  setCookieSecrets(secrets: readonly Uint8Array[]): void;
}

export interface QueryThreadData {
  readonly role: 'udp' | 'tcp';
  readonly ring: RingMemory;
  readonly dnstapRing: RingMemory;
  readonly lookups: LookupRoutes;
  /** For each stream thread but the first: its way to that one. */
  readonly acceptor?: MessagePort;
}

export interface RecursorThread extends EngineThread {
  inspect(request: ResolverRequest): Table[];
  serveLookups(port: MessagePort): void;
  hear(news: SiblingNews): void;
  restoreKeyState(resolver: string, state: Value | undefined): void;
  setOwnListeners(listeners: readonly Listener[], addresses: readonly LocalAddress[]): void;
  setUpstreamLimits(limits: UpstreamLimits): void;
  /** Nothing after the last block. */
  exportCacheBlock(isFirst: boolean): Uint8Array | undefined;
  importCacheBlock(block: Uint8Array): void;
  endCacheImport(isWhole: boolean): CacheImportReport;
  errors(): RuntimeError[];
}

export interface RecursorThreadData {
  readonly upstreamPort: number;
  readonly place: ThreadPlace;
  readonly memory: SiblingMemory;
  readonly ring: RingMemory;
}
