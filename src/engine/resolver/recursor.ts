import { Refusal } from '../base/errors.js';
import type { Counters, Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { Address } from '../dns/address.js';
import { ExtendedError } from '../dns/constants.js';
import { nameToBytes } from '../dns/name.js';
import type { ListRegistry } from '../lists/registry.js';
import { authServerNodeObject } from '../schema/objects/lists.js';
import { resolverObject } from '../schema/objects/resolver.js';
import { serverObject } from '../schema/objects/server.js';
import type { ObjectChange } from '../store/update.js';
import { excerpt } from '../text/suggest.js';
import type { ResolverUpdate } from './cache/allocator.js';
import { failureEntry } from './cache/entries.js';
import { SERVER_COUNTERS } from './counters.js';
import { inspect } from './inspect/inspect.js';
import type { ResolverRequest } from './inspect/request.js';
import { Admission } from './load/admission.js';
import { NameHistory } from './load/flood-guard.js';
import { Resolver } from './resolver.js';
import { ResolverSettings } from './settings.js';
import { FloodLog, type FloodReports } from './siblings/flood-log.js';
import { type SiblingNews, Siblings } from './siblings/siblings.js';
import { type ExchangeObserver, type LookupRequest, type Resolution, ROOT_KEY_TAGS_TYPE } from './source.js';
import { RequestHandler } from './tasks/request-handler.js';
import type { RecursionEnvironment } from './upstream/context.js';
import { systemNetwork, type UpstreamNetwork } from './upstream/network.js';
import { ServerRules } from './upstream/server-rules.js';
import type { KeyStateStore } from './validator/anchors.js';
import { rootKeyTagsEntry } from './validator/root-key-tags.js';

const MIN_BACKLOG = 1024;

export interface RecursorOptions {
  readonly host: Host;
  /** Its owner applies each update's lists before the recursor gets the update. */
  readonly lists: ListRegistry;
  /** Stands in for port 53 of other servers. */
  readonly upstreamPort: number;
  readonly observer: ExchangeObserver;
  readonly keyState: KeyStateStore;
  /** Whether a query sent there would come back to this daemon. */
  isOwnAddress(address: Address, port: number): boolean;
  readonly network?: UpstreamNetwork;
  /** Whether `local-root` is fetched. A tool that runs for one query asks the root servers instead. */
  readonly keepsLocalRoot?: boolean;
  /** For one of several recursion threads. */
  readonly siblings?: Siblings;
  readonly floodReports?: FloodReports;
}

/** Every resolver's recursion, on one thread. Only recursors write to the caches. */
export class Recursor {
  private readonly environment: RecursionEnvironment;
  private readonly admission: Admission;
  private readonly history = new NameHistory();
  private readonly handlers = new Map<string, RequestHandler<Resolver>>();
  /** What deleted resolvers added to the server's totals. */
  private readonly retired: Record<string, number> = {};

  constructor(private readonly options: RecursorOptions) {
    const { host, observer, isOwnAddress, network = systemNetwork } = options;
    const { siblings = new Siblings(), floodReports = new FloodLog(host) } = options;
    this.environment = {
      host,
      observer,
      network,
      isOwnAddress,
      siblings,
      floodReports,
      serverRules: new ServerRules(),
    };
    this.admission = new Admission(this.environment);
    this.applyServer({});
  }

  apply(update: ResolverUpdate): void {
    const resolvers: ObjectChange[] = [];
    for (const change of update.objects) {
      if (change.type === serverObject.name) this.applyServer(change.fields ?? {});
      else if (change.type === authServerNodeObject.name) this.environment.serverRules.apply(change);
      else if (change.type === resolverObject.name) resolvers.push(change);
    }
    if (resolvers.length === 0) return;
    this.environment.siblings.together(() => {
      for (const change of resolvers) this.applyResolver(change, update);
    });
  }

  /** Takes what `Siblings.tell` was given on any thread. */
  hear(news: SiblingNews): void {
    const hear = (): void => this.handlers.get(news.resolver)?.resolver.hear(news);
    if (news.kind === 'flush') this.environment.siblings.together(hear);
    else hear();
  }

  /** `done` is called once, possibly before this returns. */
  lookup(request: LookupRequest, done: (resolution: Resolution) => void): void {
    const handler = this.handlers.get(request.resolver);
    if (request.type === ROOT_KEY_TAGS_TYPE) {
      const anchors = handler?.resolver.settings.config['root-key-sentinel'] ? handler.resolver.anchors : undefined;
      done({ outcome: 'answered', entry: rootKeyTagsEntry(anchors), workSpent: request.workSpent });
    } else if (handler !== undefined && !handler.resolver.settings.isIdle) handler.lookUp(request, done);
    else
      done({
        outcome: 'answered',
        entry: failureEntry(ExtendedError.notReady, 'the resolver is not active'),
        workSpent: request.workSpent,
      });
  }

  /** How many requests may queue. A query thread has room for twice max-recursive-clients, and must not fill first. */
  get backlogCapacity(): number {
    return Math.max(MIN_BACKLOG, this.admission.limit / 2) / this.environment.siblings.count;
  }

  /** For a request that has to queue. Requests with the same share take one turn between them. */
  shareOf(request: LookupRequest): object {
    return this.handlers.get(request.resolver)?.shareOf(request) ?? this;
  }

  /** Drops a request that waited too long. Requests that did not come over UDP are still resolved. */
  shed(request: LookupRequest, done: (resolution: Resolution) => void): void {
    const handler = this.handlers.get(request.resolver);
    if (handler === undefined || request.flags !== 0) {
      this.lookup(request, done);
      return;
    }
    const { counters, floods } = handler.resolver;
    floods.noteCrowding(floods.loadFor(request.name));
    counters['dropped-recursions']++;
    done({ outcome: 'dropped' });
  }

  /** Runs a checked `resolver.*` command that looks into a resolver or flushes it. Every thread must get a flush. */
  inspect(request: ResolverRequest): Table[] {
    const handler = this.handlers.get(request.name);
    if (handler === undefined) throw new Refusal('not found', `no resolver ${excerpt(request.name)} is active`);
    const run = (): Table => inspect(handler.resolver, request);
    return [request.type === 'resolver.flush' ? this.environment.siblings.together(run) : run()];
  }

  resolvers(): Resolver[] {
    return Array.from(this.handlers.values(), ({ resolver }) => resolver);
  }

  counters(): Counters {
    const server: Record<string, number> = { ...this.retired, 'recursion-contexts-in-use': this.admission.inUse };
    const resolvers = [...this.handlers].map(([name, { resolver }]) => {
      addToTotals(server, resolver);
      return [
        name,
        {
          ...resolver.counters,
          'active-recursions': resolver.tasks.running.size,
          'flooded-zones': resolver.floods.floodedZones.length,
        },
      ];
    });
    return { server, resolvers: Object.fromEntries(resolvers) };
  }

  errors(): { type: string; key: string; message: string }[] {
    return [...this.handlers].flatMap(([key, { resolver }]) =>
      resolver.errors().map((message) => ({ type: resolverObject.name, key, message })),
    );
  }

  close(): void {
    for (const { resolver } of this.handlers.values()) resolver.close();
    this.handlers.clear();
  }

  private applyServer(fields: Table): void {
    this.admission.setLimit(serverObject.decode(fields)['max-recursive-clients']);
  }

  private applyResolver({ key, fields }: ObjectChange, { caches }: ResolverUpdate): void {
    const { upstreamPort, keyState, keepsLocalRoot, lists } = this.options;
    const existing = this.handlers.get(key)?.resolver;
    const memory = caches.find(({ resolver }) => resolver === key)?.memory;
    if (fields === undefined) {
      if (existing !== undefined) this.retire(existing);
      return;
    }
    const { siblings } = this.environment;
    const settings = new ResolverSettings(resolverObject.decode(fields), upstreamPort, siblings);
    if (existing !== undefined) {
      existing.reconfigure(settings);
      if (memory !== undefined) existing.cache.moveTo(memory, siblings.isFirst);
    } else if (memory !== undefined) {
      const { environment, admission, history } = this;
      const resolver = new Resolver(key, settings, memory, {
        environment,
        admission,
        history,
        keepsLocalRoot,
        keyState,
      });
      const isListed = (list: string, name: string): boolean =>
        lists.nameList(list).matches(nameToBytes(name), 0, 'subdomain');
      this.handlers.set(key, new RequestHandler(resolver, admission, isListed));
    }
  }

  private retire(resolver: Resolver): void {
    resolver.close();
    addToTotals(this.retired, resolver);
    this.handlers.delete(resolver.name);
  }
}

function addToTotals(totals: Record<string, number>, { counters }: Resolver): void {
  for (const name of SERVER_COUNTERS) totals[name] = (totals[name] ?? 0) + counters[name];
}
