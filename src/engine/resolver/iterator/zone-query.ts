import { formatEndpoint } from '../../dns/address.js';
import { DNS_PORT, Flag, Rcode } from '../../dns/constants.js';
import { describeQuestion, formatName, ROOT } from '../../dns/name.js';
import type { Delegation } from '../cache/delegation.js';
import { MAX_ATTEMPTS_PER_ADDRESS, MAX_OUTSTANDING_PER_ZONE } from '../common/limits.js';
import type { CacheQuestion } from '../common/task.js';
import type { ZoneLoad } from '../load/zone-loads.js';
import type { Server } from '../upstream/servers.js';
import { type ExchangeResult, UpstreamQuery } from '../upstream/upstream-query.js';
import type { ZoneQueryTask } from './context.js';
import { logLame } from './lame-log.js';
import { type Bailiwick, classifyResponse, offersRecursion } from './response.js';
import type { LookupScope } from './server-choice.js';
import { ServerChoice } from './server-choice.js';
import type { ZoneReply } from './zone-reply.js';

/**
 * How hard to try. `brief` gives up after two servers have failed, `light` asks each server once, `once` also hunts for
 * addresses that the referral did not have, and `thorough` also asks silent servers again and lets a lame one recurse.
 */
export type Effort = 'brief' | 'light' | 'once' | 'thorough';

const BRIEF_FAILURES = 2;
/** A query is also tried over TCP after this many timeouts, and to at most so many servers. */
const TCP_FALLBACK = { afterTimeouts: 2, servers: 3 } as const;
const FAULTS_DESCRIBED = 3;
const NO_RESPONSE = 'no response';

/** Gets usable replies to one question from the servers of one zone, one after another. It must be closed. */
export class ZoneQuery {
  readonly bailiwick: Bailiwick;
  private readonly choice: ServerChoice;
  private readonly upstream: UpstreamQuery;
  private readonly load: ZoneLoad;
  private readonly overloaded: boolean;
  private failures = 0;
  private timeouts = 0;
  private selfReferrals = 0;
  private tcpFallbacks = 0;
  /** What went wrong with each server, for the cause of a failure. */
  private faults: Map<Server, string> | undefined;
  /** Servers that sent SERVFAIL once. They get one more attempt. */
  private failedOnce: Server[] | undefined;
  private hasRetriedEdns = false;
  private sawServerFault = false;
  private sawLocalLimit = false;
  /** Lame servers that have offered to recurse. */
  private offers: Server[] | undefined;
  private emptyOffer: ZoneReply | undefined;
  private selfReferral: ZoneReply | undefined;

  constructor(
    private readonly task: ZoneQueryTask,
    private readonly delegation: Delegation,
    private readonly question: CacheQuestion,
    allowsLoopback: boolean,
  ) {
    const { zone, source } = delegation;
    this.choice = new ServerChoice(task, delegation, question.type, allowsLoopback);
    this.load = task.context.zoneLoads.of(zone);
    const limit = MAX_OUTSTANDING_PER_ZONE[this.load.state === 'answering' ? 'answering' : 'silent'];
    this.overloaded =
      ++this.load.tasks * task.context.settings.threads > limit + this.choice.allowance && source !== 'forward';
    this.bailiwick = { zone, highestZone: source === 'referral' ? zone : ROOT, recursive: source === 'forward' };
    this.upstream = new UpstreamQuery(task, delegation, question);
  }

  /** Only this resolver's own limits stopped the query, so the servers may be healthy. */
  get stoppedByLocalLimit(): boolean {
    return this.sawLocalLimit && !this.sawServerFault;
  }

  /**
   * A response that may be lame or may mean no data, for when no server gave a better one. A referral to the zone
   * itself counts only if every server sent one: another that failed in some other way may have the data.
   */
  get lastResort(): ZoneReply | undefined {
    return (
      this.emptyOffer ??
      (this.selfReferrals === this.failures && !this.task.hitLocalLimit ? this.selfReferral : undefined)
    );
  }

  /** Why no server gave a usable response, in one line. */
  describeFailure(): string {
    const { zone, source } = this.delegation;
    const servers = `the ${source === 'forward' ? 'forwarders for' : 'servers of'} ${zone === ROOT ? 'the root' : formatName(zone)}`;
    const faults = [...(this.faults ?? [])];
    if (faults.length === 0) {
      if (this.overloaded || this.choice.limited) return `too many queries are waiting on ${servers}`;
      return `no usable address for ${servers}${this.choice.lookupFault ? `: ${this.choice.lookupFault}` : ''}`;
    }
    const allSilent = faults.every(([, fault]) => fault === NO_RESPONSE);
    const listed = faults
      .slice(0, FAULTS_DESCRIBED)
      .map(
        ([server, fault]) =>
          formatEndpoint(server, this.task.context.settings.upstreamPort) + (allSilent ? '' : `: ${fault}`),
      );
    if (faults.length > FAULTS_DESCRIBED) listed.push(`${faults.length - FAULTS_DESCRIBED} more`);
    return `${servers} ${allSilent ? 'do not respond' : 'give no answer'} (${listed.join(', ')})`;
  }

  /** Nothing when no server is left to ask. */
  async next(effort: Effort): Promise<ZoneReply | undefined> {
    const { task, upstream, choice } = this;
    while (!this.overloaded) {
      if (!upstream.isBusy) {
        if (task.mustStop) return undefined;
        const server = (this.failures === 0 ? choice.untried(true) : undefined) ?? (await this.nextServer(effort));
        if (server === undefined) break;
        // Others may have filled the server's quota since it was chosen.
        if (server.isSaturated(this.question.type, choice.allowance, task.context.settings.threads)) {
          choice.limited = true;
          continue;
        }
        this.ask(server, effort);
      }
      const outcome = await upstream.next();
      if (outcome === undefined) return undefined;
      const reply = this.read(outcome, effort);
      if (reply !== undefined) return reply;
      if (outcome.kind !== 'local-limit') this.sawServerFault = true;
      else this.sawLocalLimit = true;
      this.failures++;
    }
    if (this.overloaded || choice.limited) {
      task.hitLocalLimit = true;
      task.context.counters['rate-limited-requests']++;
      task.trace?.push('too many queries are waiting on these servers');
    }
    return undefined;
  }

  /** Puts the same question to a server that has answered it. */
  repeat(server: Server): void {
    this.choice.finish(server, false);
    this.upstream.ask(server);
  }

  /** Signatures may be missing only because EDNS was wrongly turned off. Returns whether it asks again with EDNS. */
  repeatWithEdns({ server, message }: ZoneReply): boolean {
    if (message.edns !== undefined) return false;
    server.noteEdnsSupport(true, 0);
    if (this.hasRetriedEdns) return false;
    this.hasRetriedEdns = true;
    this.repeat(server);
    return true;
  }

  /** Makes other servers preferred for this zone from now on. */
  markLame(server: Server): void {
    server.noteLame(this.delegation.zone, this.task.context.environment.network.elapsed());
  }

  close(): void {
    this.load.tasks--;
    this.upstream.close();
  }

  private ask(server: Server, effort: Effort): void {
    const { choice, upstream } = this;
    const isLast = choice.attemptsOn(server) === MAX_ATTEMPTS_PER_ADDRESS;
    upstream.ask(server, isLast ? 'last' : server.rtt === undefined && choice.hasUntried ? 'hurried' : 'normal');
    if (this.failures === 0) this.probeFailedServer();
    const timeouts = Math.max(this.timeouts, server.timeoutsFor(this.question.type));
    if (timeouts === 0 || effort !== 'thorough' || this.tcpFallbacks === TCP_FALLBACK.servers) return;
    const suspectsLoss = timeouts >= TCP_FALLBACK.afterTimeouts || server.losesLargeUdp(this.task.clock.elapsed());
    if (suspectsLoss && upstream.askOverTcpToo(server)) this.tcpFallbacks++;
  }

  /** A server that timed out gets a copy of a query now and then, so that no client waits to see whether it is back. */
  private probeFailedServer(): void {
    const server = this.choice.dueForProbe();
    if (server !== undefined) new UpstreamQuery(this.task, this.delegation, this.question).probe(server);
  }

  private async nextServer(effort: Effort): Promise<Server | undefined> {
    const { choice } = this;
    if (effort === 'brief' && this.failures > 0)
      return this.failures < BRIEF_FAILURES ? choice.untried(true) : undefined;
    let server = choice.untried(true) ?? (await this.discover('glueless', true));
    if (effort === 'thorough') server ??= choice.retryBestKnown();
    if (server === undefined && effort !== 'light' && choice.allAddressesFail && choice.canDiscover('out-of-zone')) {
      this.probeFailedServer();
      server = await this.discover('out-of-zone', true);
    }
    server ??= choice.untried(false);
    if (effort === 'brief' || effort === 'light') return server;
    if (effort === 'once') return server ?? this.discover('all', false);
    // One more try comes first, since a single lost packet is likelier than a wrong referral.
    if (this.failures === 1) server ??= choice.retry();
    return server ?? this.takeOffer() ?? this.takeFailedOnce() ?? (await this.discover('all', false)) ?? choice.retry();
  }

  /** Looks up name servers until one has an address that has not been asked. */
  private async discover(scope: LookupScope, healthyOnly: boolean): Promise<Server | undefined> {
    let server: Server | undefined;
    while (server === undefined && !this.task.mustStop && (await this.choice.discover(scope)))
      server = this.choice.untried(healthyOnly);
    return server;
  }

  /** One address often stands for many machines, of which only some fail. */
  private takeFailedOnce(): Server | undefined {
    const server = this.failedOnce?.shift();
    if (server !== undefined) this.choice.countRepeat(server);
    return server;
  }

  /** Some zones are delegated to a resolver, which answers only queries that have RD set. */
  private takeOffer(): Server | undefined {
    const server = this.offers?.find((offer) => !this.upstream.asksToRecurse(offer));
    if (server === undefined) return undefined;
    this.task.trace?.push(`asking ${formatEndpoint(server, DNS_PORT)} to recurse`);
    this.upstream.requestRecursion(server);
    this.choice.finish(server, false);
    return server;
  }

  private read(outcome: ExchangeResult, effort: Effort): ZoneReply | undefined {
    const { server } = outcome;
    if (outcome.kind === 'local-limit') {
      this.choice.finish(server, true);
      this.noteFault(server, outcome.reason, false);
      this.task.trace?.push(`giving up on ${formatEndpoint(server, DNS_PORT)}: ${outcome.reason}`);
      return undefined;
    }
    this.load.state = outcome.kind === 'response' ? 'answering' : 'silent';
    if (outcome.kind === 'timeout') {
      this.timeouts++;
      this.noteFault(server, NO_RESPONSE, false);
      this.task.trace?.push(`no response from ${formatEndpoint(server, DNS_PORT)}`);
      return undefined;
    }
    this.choice.finish(server, true);
    if (outcome.kind === 'failure') return this.reject(server, outcome.reason);
    const { message, scope } = outcome;
    const response = classifyResponse(message, this.bailiwick, this.question.name, this.question.type);
    const isOffer = !outcome.recursionDesired && offersRecursion(message, response);
    if (isOffer) this.offers = [...(this.offers ?? []), server];
    if (isOffer && response.kind === 'answer') this.emptyOffer ??= { response, message, server, scope };
    if (response.kind === 'answer' && response.isSelfReferral && this.delegation.lastDataFrom !== server.key) {
      this.selfReferral ??= { response, message, server, scope };
      if (this.delegation.parent?.server !== server.key) this.selfReferrals++;
      if (effort !== 'brief') this.markLame(server);
      return this.reject(server, 'a referral that leads no closer');
    }
    if (response.kind !== 'lame' && !isOffer) {
      if (message.answer.length > 0) this.delegation.lastDataFrom = server.key;
      this.task.trace?.push(`response from ${formatEndpoint(server, DNS_PORT)}`);
      return { response, message, server, scope };
    }
    if (message.rcode === Rcode.SERVFAIL && (message.flags & Flag.RA) === 0 && this.choice.attemptsOn(server) === 1)
      this.failedOnce = [...(this.failedOnce ?? []), server];
    // SERVFAIL is often about one name, and a minimised query may merely have confused the server.
    if (effort !== 'brief' && message.rcode !== Rcode.SERVFAIL) this.markLame(server);
    return this.reject(server, response.kind === 'lame' ? response.reason : 'an empty response from a cache');
  }

  private noteFault(server: Server, fault: string, replaces: boolean): void {
    this.faults ??= new Map();
    if (replaces || !this.faults.has(server)) this.faults.set(server, fault);
  }

  private reject(server: Server, reason: string): undefined {
    this.noteFault(server, reason, true);
    const { name, type } = this.question;
    const describe = (): string =>
      `${describeQuestion(name, type)} from ${formatEndpoint(server, DNS_PORT)}: ${reason}`;
    this.task.trace?.push(describe());
    logLame(this.task.context, this.delegation.zone, describe);
    return undefined;
  }
}
