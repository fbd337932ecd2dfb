import { formatEndpoint } from '../../dns/address.js';
import { DNS_PORT, Rcode } from '../../dns/constants.js';
import type { Message } from '../../dns/message.js';
import { describeQuestion, ROOT } from '../../dns/name.js';
import type { Delegation } from '../cache/delegation.js';
import { MAX_ATTEMPTS_PER_ADDRESS, MAX_OUTSTANDING_PER_ZONE } from '../common/limits.js';
import type { CacheQuestion } from '../common/task.js';
import type { Server } from '../upstream/servers.js';
import { type ExchangeResult, UpstreamQuery } from '../upstream/upstream-query.js';
import type { ZoneLoad, ZoneQueryTask } from './context.js';
import { logLame } from './lame-log.js';
import { type AnswerResponse, type Bailiwick, classifyResponse, offersRecursion, type Referral } from './response.js';
import { ServerChoice } from './server-choice.js';

export interface ZoneReply {
  readonly response: Referral | AnswerResponse;
  readonly message: Message;
  readonly server: Server;
  readonly scope: number;
}

/**
 * How hard to try. `brief` gives up after two servers have failed, `light` asks each server once, `once` also hunts for
 * addresses that the referral did not have, and `thorough` also asks silent servers again and lets a lame one recurse.
 */
export type Effort = 'brief' | 'light' | 'once' | 'thorough';

const BRIEF_FAILURES = 2;

/** Gets usable replies to one question from the servers of one zone, one after another. It must be closed. */
export class ZoneQuery {
  readonly bailiwick: Bailiwick;
  private readonly choice: ServerChoice;
  private readonly upstream: UpstreamQuery;
  private readonly load: ZoneLoad;
  private readonly overloaded: boolean;
  private failures = 0;
  private hasRetriedEdns = false;
  private sawServerFault = false;
  private sawLocalLimit = false;
  /** Lame servers that have offered to recurse. */
  private offers: Server[] | undefined;
  private emptyOffer: ZoneReply | undefined;

  constructor(
    private readonly task: ZoneQueryTask,
    private readonly delegation: Delegation,
    private readonly question: CacheQuestion,
    allowsLoopback: boolean,
  ) {
    const { zone, source } = delegation;
    const { zoneLoads } = task.context;
    this.load = zoneLoads.get(zone) ?? zoneLoads.set(zone, { tasks: 0, state: 'silent' });
    this.overloaded = ++this.load.tasks > MAX_OUTSTANDING_PER_ZONE[this.load.state] && source !== 'forward';
    this.bailiwick = { zone, highestZone: source === 'referral' ? zone : ROOT, recursive: source === 'forward' };
    this.choice = new ServerChoice(task, delegation, allowsLoopback);
    this.upstream = new UpstreamQuery(task, delegation, question);
  }

  /** Only this resolver's own limits stopped the query, so the servers may be healthy. */
  get stoppedByLocalLimit(): boolean {
    return this.sawLocalLimit && !this.sawServerFault;
  }

  /** An empty response with RA set. It may come from a lame cache, but some load balancers mean it as no data. */
  get lastResort(): ZoneReply | undefined {
    return this.emptyOffer;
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
        if (server.isSaturated) {
          choice.limited = true;
          continue;
        }
        // Some firewalls drop whatever has EDNS, so the last attempt on a server that never answered goes without.
        upstream.ask(server, server.rtt === undefined && choice.attemptsOn(server) === MAX_ATTEMPTS_PER_ADDRESS);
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
    this.upstream.ask(server, false);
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

  private async nextServer(effort: Effort): Promise<Server | undefined> {
    const { choice, task } = this;
    if (effort === 'brief' && this.failures > 0)
      return this.failures < BRIEF_FAILURES ? choice.untried(true) : undefined;
    let server = choice.untried(true);
    while (server === undefined && !task.mustStop && (await choice.discover(false))) server = choice.untried(true);
    server ??= choice.untried(false);
    if (effort === 'brief' || effort === 'light') return server;
    // One more try comes first, since a single lost packet is likelier than a wrong referral.
    if (effort === 'thorough' && this.failures === 1) server ??= choice.retry();
    if (effort === 'thorough') server ??= this.takeOffer();
    while (server === undefined && !task.mustStop && (await choice.discover(true))) server = choice.untried(false);
    return server ?? (effort === 'thorough' ? choice.retry() : undefined);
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
      this.task.trace?.push(`giving up on ${formatEndpoint(server, DNS_PORT)}: ${outcome.reason}`);
      return undefined;
    }
    this.load.state = outcome.kind === 'response' ? 'answering' : 'silent';
    if (outcome.kind === 'timeout') {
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
    if (response.kind !== 'lame' && !isOffer) {
      this.task.trace?.push(`response from ${formatEndpoint(server, DNS_PORT)}`);
      return { response, message, server, scope };
    }
    // SERVFAIL is often about one name, and a minimised query may merely have confused the server.
    if (effort !== 'brief' && message.rcode !== Rcode.SERVFAIL) this.markLame(server);
    return this.reject(server, response.kind === 'lame' ? response.reason : 'an empty response from a cache');
  }

  private reject(server: Server, reason: string): undefined {
    const { name, type } = this.question;
    const describe = (): string =>
      `${describeQuestion(name, type)} from ${formatEndpoint(server, DNS_PORT)}: ${reason}`;
    this.task.trace?.push(describe());
    logLame(this.task.context, this.delegation.zone, describe);
    return undefined;
  }
}
