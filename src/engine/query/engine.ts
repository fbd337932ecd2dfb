import type { Counters, Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { ListRegistry } from '../lists/registry.js';
import { PolicyCatalog } from '../policy/catalog.js';
import { LookAhead } from '../policy/look-ahead.js';
import { type PolicyHooks, PolicyObjects, type SourceDirectory } from '../policy/objects.js';
import { NO_ROUTE, type RouteQuery } from '../policy/views/route-table.js';
import { Views } from '../policy/views/views.js';
import { type ServerConfig, serverObject } from '../schema/objects/server.js';
import { changesTo } from '../store/update.js';
import { TrafficBreakdown } from './breakdown.js';
import { ServerCookies } from './cookies.js';
import { designatedResolvers } from './designated-resolvers.js';
import { ServerIdentity } from './identity.js';
import type { Inspected } from './inspect/context.js';
import { QueryPath, type QueryWatcher } from './path.js';
import { Scheduler } from './scheduler.js';
import type { RuntimeUpdate } from './shared-state.js';
import type { Peer, QueryHandler, QueryObserver } from './transport.js';

export interface QueryEngineParts {
  readonly host: Host;
  /** The thread's owner gives each update to the lists and the sources before it gives it to the engine. */
  readonly lists: ListRegistry;
  readonly sources: SourceDirectory;
  readonly observer?: QueryObserver;
  /** Gets the server's settings whenever they change, and returns what is to watch queries from then on. */
  readonly onServer?: (server: ServerConfig) => readonly QueryWatcher[];
  readonly hooks?: PolicyHooks;
  /** The product's version, for `version.bind`. */
  readonly version: string;
}

/** Answers the clients of one thread. */
export class QueryEngine implements QueryHandler {
  readonly handle: QueryHandler['handle'];
  private readonly host: Host;
  private readonly objects: PolicyObjects;
  private readonly catalog: PolicyCatalog;
  private readonly views: Views;
  private readonly lookAhead: LookAhead;
  private readonly identity: ServerIdentity;
  readonly cookies = new ServerCookies();
  private readonly breakdown = new TrafficBreakdown();
  private readonly onServer: QueryEngineParts['onServer'];
  private readonly path: QueryPath;
  private readonly scheduler: Scheduler;

  constructor({ host, lists, sources, observer, onServer, hooks, version }: QueryEngineParts) {
    this.host = host;
    this.objects = new PolicyObjects(lists, sources, hooks);
    this.catalog = new PolicyCatalog(this.objects, host);
    this.views = new Views(this.objects);
    this.lookAhead = new LookAhead(this.views, this.objects);
    this.identity = new ServerIdentity(version);
    this.path = new QueryPath(host, this.views, this.identity, this.cookies, observer);
    this.scheduler = new Scheduler(host, this.path);
    this.handle = this.scheduler.handle.bind(this.scheduler);
    this.configureServer({});
    this.onServer = onServer;
  }

  expect(peers: readonly Peer[], count: number): void {
    this.lookAhead.fetch(peers, count);
  }

  apply(update: RuntimeUpdate): void {
    this.catalog.apply(update.objects, update.ratelimiters);
    this.path.notifies.apply(update.objects);
    this.views.apply(update.views);
    this.breakdown.apply(update.objects);
    const [server] = changesTo(update, serverObject);
    if (server !== undefined) this.configureServer(server.fields ?? {});
  }

  /** Runs `server.query`, `policy.simulate`, `view-selector.query`, `ratelimiter.statistics` or `.limited`. */
  async inspect(request: Table): Promise<Table[]> {
    // Loaded on demand, because most threads never get these commands.
    const { inspectQueries } = await import('./inspect/inspect.js');
    return inspectQueries(request, this.parts());
  }

  parts(): Inspected {
    return { host: this.host, objects: this.objects, views: this.views, scheduler: this.scheduler };
  }

  /** The view that the view-selectors give to a query, or the empty string if none matches. */
  viewOf(ends: RouteQuery): string {
    const route = this.views.routes.find(ends, 128);
    return route === NO_ROUTE ? '' : this.views.names[this.views.viewOf(route)];
  }

  counters(): Counters {
    const ruleLists = Array.from(this.objects.ruleLists.values(), ({ name, counters }) => [name, counters]);
    return {
      ...this.path.tally.report(this.objects.resolvers.values()),
      ruleLists: Object.fromEntries(ruleLists),
      breakdown: this.breakdown.report(),
    };
  }

  /** To be called once a second, on one thread. */
  tick(): void {
    this.catalog.sweep(this.host.now());
  }

  private configureServer(fields: Table): void {
    const server = serverObject.decode(fields);
    this.identity.configure(server['server-id'], server['server-version']);
    this.cookies.configure(server);
    const settings = this.path.query.server;
    settings.maxUdpSize = server['max-udp-response-size'];
    settings.minimalAny = server['minimal-any'];
    settings.designatedResolvers = designatedResolvers(server);
    this.views.setServerZone(server['time-zone'] ?? '');
    this.path.watchers = [...(server['metrics-listen'] ? [this.breakdown] : []), ...(this.onServer?.(server) ?? [])];
    this.scheduler.room.setMaxRecursions(server['max-recursive-clients']);
  }
}
