import type { Host } from '../../base/host.js';
import { ListRegistry } from '../../lists/registry.js';
import type { PolicyHooks } from '../../policy/objects.js';
import type { RouteQuery } from '../../policy/views/route-table.js';
import { AnswerSources } from '../../resolver/front/front.js';
import type { AnswerSource } from '../../resolver/source.js';
import type { ConfigUpdate } from '../../store/update.js';
import { applyUpdate } from '../apply-update.js';
import { QueryEngine } from '../engine.js';
import { type RuntimeUpdate, SharedState } from '../shared-state.js';
import { MAX_STREAM_RESPONSE, type ObservedQuery, PENDING, type Peer, type Responder } from '../transport.js';
import { type DryRun, DryRunner, type DryRunOptions } from './dry-run.js';
import type { Observation } from './treatment.js';
import { SimulatedNetwork, type Upstream } from './upstream.js';

export interface SimulatedQuery {
  readonly request: Uint8Array;
  readonly peer: Peer;
}

const NO_DECISION = { view: '', resolver: '', policy: '' };
const NOBODY: Responder = { respond: () => undefined };

/** The daemon's own query path over one configuration, with a clock that follows the queries and no network. */
export class Simulator {
  readonly lists = new ListRegistry();
  private readonly local = new AnswerSources(this.lists, (_request, done) => done({ outcome: 'dropped' }));
  private readonly engine: QueryEngine;
  private readonly network = new SimulatedNetwork();
  private readonly output = Buffer.alloc(MAX_STREAM_RESPONSE);
  private dryRunner?: DryRunner;
  private decision = NO_DECISION;
  private time = Date.now();

  /** `update` holds the whole configuration. */
  constructor(
    update: ConfigUpdate | undefined,
    hooks?: PolicyHooks,
    private readonly shared = new SharedState(),
  ) {
    const host: Host = { now: () => this.time, log: () => undefined, emit: () => undefined };
    const sources = { get: (name: string): AnswerSource => this.network.behind(name, this.local.get(name)) };
    const observe = ({ viewName, resolverName, policyName }: ObservedQuery): void => {
      this.decision = { view: viewName, resolver: resolverName, policy: policyName };
    };
    this.engine = new QueryEngine({
      host,
      lists: this.lists,
      sources,
      hooks,
      observer: { enabled: true, observe },
      version: 'simulation',
    });
    if (update !== undefined) this.apply(update);
  }

  /**
   * A configuration before and after a change. Views are compiled once for both, as they are for the daemon's threads.
   * The two also share the counts of their ratelimiters.
   */
  static pair(whole: ConfigUpdate, change: ConfigUpdate, hooks?: PolicyHooks): [Simulator, Simulator] {
    const shared = new SharedState();
    const prepared = shared.prepare(whole);
    const [before, after] = [0, 1].map(() => new Simulator(undefined, hooks, shared));
    before.install(prepared);
    after.install(prepared);
    after.apply(change);
    return [before, after];
  }

  /** Gives both simulators of a `pair` the same update. */
  static applyToPair(pair: readonly Simulator[], update: ConfigUpdate): void {
    const prepared = pair[0].shared.prepare(update);
    for (const simulator of pair) simulator.install(prepared);
  }

  apply(update: ConfigUpdate): void {
    this.install(this.shared.prepare(update));
  }

  private install(prepared: RuntimeUpdate): void {
    applyUpdate({ lists: this.lists, sources: this.local, engine: this.engine }, prepared);
  }

  viewOf(ends: RouteQuery): string {
    return this.engine.viewOf(ends);
  }

  /** As `run`, but no ratelimiter counts the query, and each step is explained. */
  dryRun(
    query: SimulatedQuery,
    time: number,
    upstream: Upstream | undefined,
    options: DryRunOptions = {},
  ): DryRun & Observation {
    this.dryRunner ??= new DryRunner(this.engine.parts());
    this.network.beginQuery(upstream);
    return { ...this.dryRunner.run(query.request, query.peer, time, options), askedUpstream: this.network.wasAsked };
  }

  /** The response is overwritten by the next query. */
  run({ request, peer }: SimulatedQuery, time: number, upstream: Upstream | undefined): Observation {
    const startsSecond = Math.floor(time / 1000) !== Math.floor(this.time / 1000);
    this.time = time;
    if (startsSecond) this.engine.tick();
    this.decision = NO_DECISION;
    this.network.beginQuery(upstream);
    const length = this.engine.handle(request, 0, request.length, peer, NOBODY, time, this.output, 0);
    if (length === PENDING) throw new Error('a simulated query waited for the network');
    const { view, resolver, policy } = this.decision;
    return { view, resolver, policy, askedUpstream: this.network.wasAsked, response: this.output.subarray(0, length) };
  }
}
