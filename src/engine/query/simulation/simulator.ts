import type { Host } from '../../base/host.js';
import type { Message } from '../../dns/message.js';
import { ListRegistry } from '../../lists/registry.js';
import { AnswerSources } from '../../resolver/front/front.js';
import type { AnswerSource } from '../../resolver/source.js';
import type { ConfigUpdate } from '../../store/update.js';
import { QueryEngine } from '../engine.js';
import { SharedState } from '../shared-state.js';
import { MAX_STREAM_RESPONSE, type ObservedQuery, PENDING, type Peer, type Responder } from '../transport.js';
import type { Observation } from './treatment.js';
import { RecordedUpstream } from './upstream.js';

export interface SimulatedQuery {
  readonly request: Uint8Array;
  readonly peer: Peer;
}

const NO_DECISION = { view: '', resolver: '', policy: '' };
const NOBODY: Responder = { respond: () => undefined };

/** The daemon's own query path over one configuration, with a clock that follows the queries and no network. */
export class Simulator {
  private readonly engine: QueryEngine;
  private readonly upstream = new RecordedUpstream();
  private readonly output = Buffer.alloc(MAX_STREAM_RESPONSE);
  private decision = NO_DECISION;
  private time = Date.now();

  /** `update` holds the whole configuration. */
  constructor(update: ConfigUpdate) {
    const host: Host = { now: () => this.time, log: () => undefined, emit: () => undefined };
    const lists = new ListRegistry();
    const local = new AnswerSources(lists, (_request, done) => done({ outcome: 'dropped' }));
    const sources = { get: (name: string): AnswerSource => this.upstream.behind(name, local.get(name)) };
    const observe = ({ viewName, resolverName, policyName }: ObservedQuery): void => {
      this.decision = { view: viewName, resolver: resolverName, policy: policyName };
    };
    this.engine = new QueryEngine({
      host,
      lists,
      sources,
      observer: { enabled: true, observe },
      version: 'simulation',
    });
    const prepared = new SharedState().prepare(update);
    lists.apply(prepared.lists);
    local.apply(prepared);
    this.engine.apply(prepared);
  }

  /** The response is overwritten by the next query. */
  run({ request, peer }: SimulatedQuery, time: number, upstreamResponse: Message | undefined): Observation {
    const startsSecond = Math.floor(time / 1000) !== Math.floor(this.time / 1000);
    this.time = time;
    if (startsSecond) this.engine.tick();
    this.decision = NO_DECISION;
    this.upstream.beginQuery(upstreamResponse);
    const length = this.engine.handle(request, 0, request.length, peer, NOBODY, time, this.output, 0);
    if (length === PENDING) throw new Error('a simulated query waited for the network');
    const { view, resolver, policy } = this.decision;
    return { view, resolver, policy, askedUpstream: this.upstream.wasAsked, response: this.output.subarray(0, length) };
  }
}
