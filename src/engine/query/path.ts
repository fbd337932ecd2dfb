import type { Host } from '../base/host.js';
import { formatEndpoint } from '../dns/address.js';
import { ExtendedError, Rcode, RecordClass, typeNames } from '../dns/constants.js';
import { formatName, nameFromBytes } from '../dns/name.js';
import { EventQuota } from '../policy/event-quota.js';
import { EMPTY_PLAN, type Plan } from '../policy/views/plan.js';
import { NO_ROUTE } from '../policy/views/route-table.js';
import type { Views } from '../policy/views/views.js';
import type { Explanation } from '../request/explanation.js';
import type { KnownLookup } from '../request/lookups.js';
import { Query } from '../request/query.js';
import type { RateVerdict } from '../request/ratelimit-verdicts.js';
import { readRequest } from '../request/request-reader.js';
import type { ServerCookies } from './cookies.js';
import { FormerrLoops } from './formerr-loop.js';
import type { ServerIdentity } from './identity.js';
import { NotifyReceiver } from './notify.js';
import { ResponseWriter } from './response-writer.js';
import { runStages } from './stages.js';
import { Count, TrafficCounters } from './tally.js';
import { NO_RESPONSE, type Peer, type QueryObserver } from './transport.js';

const HIT_EVENTS_PER_SECOND = 1000;

/** How a query that a command made differs from a client's. */
export interface Simulation {
  readonly explanation: Explanation;
  /** May give the query another view than the view-selectors did. Returns the plan to follow. */
  place(query: Query, selected: Plan): Plan;
  /** Takes the place of the usual stages. */
  readonly runStages?: typeof runStages;
  /** The response is empty when there is none. */
  finish(query: Query, response: Uint8Array): void;
}

/** Sees each finished query of a client. `length` is 0 for one that was dropped. It must not allocate. */
export interface QueryWatcher {
  watch(query: Query, response: Uint8Array, start: number, length: number): void;
}

/** The state that a waiting query keeps until it runs again. */
export interface SavedProgress {
  readonly startTime: number;
  readonly simulation: Simulation | undefined;
  known: KnownLookup[];
  verdicts: RateVerdict[];
  workSpent: number;
}

/** Takes one request at a time as far as it can go without the network. */
export class QueryPath {
  readonly query: Query;
  readonly tally = new TrafficCounters();
  readonly notifies: NotifyReceiver;
  /** Empty unless the configuration asks for metrics or dnstap. */
  watchers: readonly QueryWatcher[] = [];
  private readonly writer: ResponseWriter;
  private readonly formerrLoops: FormerrLoops;
  private readonly hitQuota = new EventQuota(HIT_EVENTS_PER_SECOND);

  constructor(
    private readonly host: Host,
    private readonly views: Views,
    private readonly identity: ServerIdentity,
    private readonly cookies: ServerCookies,
    private readonly observer: QueryObserver | undefined,
  ) {
    this.query = new Query(views.names);
    this.writer = new ResponseWriter(this.query, identity);
    this.notifies = new NotifyReceiver(host);
    this.formerrLoops = new FormerrLoops(host);
  }

  /** Clears the query for a request from `peer`. The caller then sets its times. */
  begin(peer: Peer): Query {
    const { query } = this;
    query.reset();
    query.protocol = peer.protocol;
    query.clientAddress = peer.clientAddress;
    query.clientPort = peer.clientPort;
    query.clientScope = peer.clientScope;
    query.localAddress = peer.localAddress;
    query.localPort = peer.localPort;
    return query;
  }

  /** Returns the length of the response, `NO_RESPONSE` or `PENDING`. */
  run(input: Uint8Array, start: number, end: number, output: Uint8Array, at: number, simulation?: Simulation): number {
    const { query, writer } = this;
    const rcode = readRequest(query, input, start, end);
    const cookieRcode = query.cookieEnd === 0 ? undefined : this.cookies.check(query, rcode);
    if (cookieRcode !== undefined) return this.answerError(cookieRcode, output, at);
    if (rcode !== Rcode.NOERROR) return this.answerOther(rcode, output, at);
    const selected = this.selectView();
    const plan = simulation === undefined ? selected : simulation.place(query, selected);
    query.resolver = plan.resolver;
    query.clock = plan.clock;
    if (simulation?.runStages !== undefined) return simulation.runStages(query, plan, writer, output, at);
    if (this.admits()) return runStages(query, plan, writer, output, at);
    query.reject(Rcode.REFUSED, ExtendedError.prohibited);
    return writer.write(output, at);
  }

  /** Counts and records a finished query, and sends its events. */
  finish(output: Uint8Array, start: number, length: number): void {
    const { query } = this;
    if (query.explanation?.dryRun) return;
    const { resolver } = query;
    if (resolver !== undefined) {
      resolver.queries[0]++;
      if (length > 0) resolver.responsesByRcode[query.rcode]++;
    }
    if (length > 0 && query.explanation === undefined) this.tally.counts[Count.sent]++;
    if (query.policyName !== '' && query.explanation === undefined) this.tally.counts[Count.decidedByPolicy]++;
    if (query.verdicts.count > 0) query.verdicts.charge(length);
    if (query.ruleHits.count > 0) this.recordRuleHits();
    if (query.hitCount > 0) this.sendHits();
    if (this.watchers.length > 0) this.showToWatchers(output, start, length);
    if (this.observer?.enabled && query.initialNameLength > 0)
      this.observer.observe(query, output, start, length, query.now);
  }

  /** Answers a request with an error, without running any policy. */
  answerError(rcode: number, output: Uint8Array, at: number): number {
    const { query } = this;
    query.reject(rcode);
    if (rcode === Rcode.BADCOOKIE) this.tally.counts[Count.badCookie]++;
    if (rcode !== Rcode.FORMERR || query.overStream || !this.formerrLoops.detects(query))
      return this.writer.write(output, at);
    this.tally.counts[Count.formerrLoop]++;
    return NO_RESPONSE;
  }

  private showToWatchers(output: Uint8Array, start: number, length: number): void {
    const { query, watchers } = this;
    if (query.simulated || query.initialNameLength === 0) return;
    for (let index = 0; index < watchers.length; index++) watchers[index].watch(query, output, start, length);
  }

  /** For a request that is not a well-formed query. */
  private answerOther(rcode: number, output: Uint8Array, at: number): number {
    const answer = this.notifies.handles(this.query) ? this.notifies.answer(this.query) : rcode;
    if (typeof answer === 'number') return this.answerError(answer, output, at);
    output.set(answer, at);
    return answer.length;
  }

  private selectView(): Plan {
    const { query, views } = this;
    const route = views.routes.find(query, 128);
    if (route === NO_ROUTE) return EMPTY_PLAN;
    query.view = views.viewOf(route);
    return views.planOf(query.view);
  }

  private admits(): boolean {
    const { query, identity } = this;
    const { resolver } = query;
    if (resolver === undefined) {
      if (query.explanation === undefined) this.tally.counts[Count.noView]++;
      return false;
    }
    if (query.queryClass !== RecordClass.IN && query.queryClass !== RecordClass.ANY) {
      query.classSource = query.queryClass === RecordClass.CH ? identity.chaos : identity.otherClasses;
    }
    return query.subnetLength < 0 || resolver.source.acceptsSubnet(query);
  }

  /** Monitoring gets the rules as annotations. Their text is only made while something records queries. */
  private recordRuleHits(): void {
    const { query } = this;
    query.ruleHits.addToCounters();
    for (let index = 0; index < query.ruleHits.count && this.observer?.enabled; index++) {
      const { list, match, effect } = query.ruleHits.all[index];
      const prefix = effect === 'logged' ? 'logged-' : '';
      query.annotate(`${prefix}rule-list`, list?.name ?? '');
      query.annotate(`${prefix}rule`, match.rule);
      if (effect !== 'logged') query.annotate('rule-effect', effect);
    }
  }

  private sendHits(): void {
    const { query } = this;
    for (let index = 0; index < query.hitCount && this.hitQuota.take(query.nowSeconds); index++) {
      this.host.emit({
        type: 'policy.hit',
        name: query.hitPolicies[index],
        client: formatEndpoint({ address: query.clientAddress, port: query.clientPort }),
        qname: formatName(nameFromBytes(query.hitSteps[index].name)),
        qtype: typeNames.format(query.queryType),
        view: query.viewName,
      });
    }
  }
}
