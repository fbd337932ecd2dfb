import { formatEndpoint } from '../../dns/address.js';
import { DNS_PORT, EdnsOption, Flag, HEADER_SIZE, Rcode, typeNames } from '../../dns/constants.js';
import { decodeResponse, findOption, type Message } from '../../dns/message.js';
import { type OutgoingQuery, writeOctets } from '../../dns/message-query.js';
import { describeQuestion, formatName } from '../../dns/name.js';
import { readUint16 } from '../../dns/rdata-layout.js';
import type { Delegation } from '../cache/delegation.js';
import { WORK_COST } from '../common/limits.js';
import { responseScope } from '../common/subnet.js';
import type { CacheQuestion, Task } from '../common/task.js';
import { ClientCookie } from './client-cookie.js';
import type { UpstreamContext } from './context.js';
import { observeExchange } from './observe.js';
import type { Attempt } from './outgoing.js';
import { outgoingQuery, SMALL_UDP_SIZE, udpTimeout } from './outgoing.js';
import type { Server } from './servers.js';
import { Call, type CallListener } from './transport.js';

export type ExchangeResult =
  | {
      readonly kind: 'response';
      readonly server: Server;
      readonly message: Message;
      /** The client-subnet scope, 0 when the response has none. */
      readonly scope: number;
      /** As the query had it. Not every server copies the flag. */
      readonly recursionDesired: boolean;
    }
  | { readonly kind: 'timeout'; readonly server: Server }
  | { readonly kind: 'failure'; readonly server: Server; readonly reason: string }
  /** A limit of this resolver ended or prevented the exchange. The server is not at fault. */
  | { readonly kind: 'local-limit'; readonly server: Server; readonly reason: string };

/* In milliseconds. */
const STREAM_TIMEOUT = 3000;

/**
 * One question, put to the servers of one zone. It also repeats a query to the same server in
 * another form: over TCP, without EDNS, or without the client's subnet.
 */
export class UpstreamQuery implements CallListener {
  private readonly context: UpstreamContext;
  private readonly calls: Call[] = [];
  private readonly outcomes: ExchangeResult[] = [];
  private deliver: ((outcome: ExchangeResult | undefined) => void) | undefined;
  /** Servers of a zone that are asked as forwarders are. */
  private recursing: Server[] | undefined;
  private attempt: Attempt = 'normal';

  constructor(
    private readonly task: Task<UpstreamContext>,
    private readonly delegation: Delegation,
    private readonly question: CacheQuestion,
  ) {
    this.context = task.context;
  }

  /** A result is ready, or a query is still in flight. */
  get isBusy(): boolean {
    return this.outcomes.length > 0 || this.calls.some((call) => call.place >= 0 && !call.isTcpFallback);
  }

  /** Every query then goes over TLS or HTTPS, and no failure leads to one in clear text. */
  private get isEncrypted(): boolean {
    return this.delegation.encryption !== undefined;
  }

  asksToRecurse(server: Server): boolean {
    return this.delegation.source === 'forward' || this.recursing?.includes(server) === true;
  }

  /** Sets RD in the queries to that server from now on. */
  requestRecursion(server: Server): void {
    this.recursing = [...(this.recursing ?? []), server];
  }

  ask(server: Server, attempt: Attempt = 'normal'): void {
    this.attempt = attempt;
    // Some firewalls drop whatever has EDNS, so the last attempt on a server that never answered it goes without.
    const withoutEdns = attempt === 'last' && !server.hasAnsweredEdns && !this.isEncrypted;
    this.send(server, this.queryFor(server, withoutEdns), false);
  }

  /** Sends a copy of the query over TCP, in case UDP responses are being lost. Half of the TCP quota stays free. */
  askOverTcpToo(server: Server): boolean {
    const { transport, settings } = this.context;
    if (this.isEncrypted || 2 * transport.openStreams >= settings.maxTcpRecursions) return false;
    if (this.calls.some((call) => call.server === server && call.overStream)) return false;
    if (!server.takeTcpFallback(this.question.type, this.task.clock.elapsed())) return false;
    if (!this.task.budget.spend(WORK_COST.exchange)) return false;
    const call = new Call(server, this.queryFor(server, false), true, this);
    call.isTcpFallback = true;
    this.dispatch(call);
    return true;
  }

  /** Asks only to learn whether the server is back. Nobody waits for the result, and this closes itself. */
  probe(server: Server): void {
    this.deliver = () => this.close();
    this.ask(server);
  }

  /** Nothing when the task is aborted. */
  next(): ExchangeResult | Promise<ExchangeResult | undefined> {
    return (
      this.outcomes.shift() ??
      new Promise((resolve) => {
        this.deliver = resolve;
        this.task.wake = () => resolve(undefined);
      })
    );
  }

  close(): void {
    for (const call of this.calls) this.context.transport.abandon(call);
  }

  onResponse(call: Call, response: Buffer): void {
    const { server, query } = call;
    const now = this.context.environment.network.elapsed();
    this.context.counters['responses-received']++;
    server.noteResponse(query.type, now);
    if (!call.overStream || this.isEncrypted) server.noteRoundTrip(now - call.sentAt);
    if (!call.overStream && query.udpSize > 0) server.hasAnsweredEdns = true;
    if (call.isTcpFallback) server.noteTcpFallbackAnswer(response.length > SMALL_UDP_SIZE, now);
    observeExchange(this.task, this.delegation, call, response);
    if (!this.checkCase(call, response)) this.defend(call);
    else if ((readUint16(response, 2) & Flag.TC) === 0)
      this.onMessage(call, decodeResponse(response, this.question.name, this.delegation.zone));
    else if (call.overStream) this.report({ kind: 'failure', server, reason: 'a truncated response over TCP' });
    else this.send(server, query, true);
  }

  onTimeout(call: Call): void {
    const { server } = call;
    observeExchange(this.task, this.delegation, call, undefined);
    if (call.isTcpFallback) return;
    if (call.hasShortTimeout) {
      this.report({ kind: 'local-limit', server, reason: 'the time for the recursion is up' });
      return;
    }
    // A timeout over TCP does not count against the server's UDP service.
    if (call.overStream && !this.isEncrypted) server.noteTcpFailure();
    else server.noteTimeout(call.query.type, call.sentAt, this.task.clock.elapsed());
    this.report({ kind: 'timeout', server });
  }

  onWrongId(call: Call, id: number, isFirst: boolean): void {
    const { name, type } = this.question;
    const {
      spoofing,
      environment: { host },
    } = this.context;
    const now = this.task.clock.elapsed();
    if (spoofing.noteWrongId(call.server.key, id, now) && spoofing.mayReport('spoofing', now)) {
      const [qname, qtype] = [formatName(name), typeNames.format(type)];
      host.emit({ type: 'resolver.id-spoofing-suspected', name: this.context.name, qname, qtype });
      if (this.context.settings.config['log-id-spoofing']) {
        host.log('warning', `resolver ${this.context.name}: ID spoofing suspected: ${this.describe(call)}`);
      }
    }
    if (isFirst) this.defend(call);
  }

  onUnreachable(call: Call): void {
    call.server.noteTimeout(call.query.type, call.sentAt, this.task.clock.elapsed());
    this.onFailure(call, 'unreachable (ICMP)');
  }

  onRefused(call: Call): void {
    this.context.counters['requests-sent']--;
    this.noteNoRoute(call);
  }

  onFailure(call: Call, reason: string): void {
    observeExchange(this.task, this.delegation, call, undefined);
    if (this.isEncrypted) call.server.noteTimeout(call.query.type, call.sentAt, this.task.clock.elapsed());
    else if (call.overStream) call.server.noteTcpFailure();
    if (!call.isTcpFallback) this.report({ kind: 'failure', server: call.server, reason });
  }

  private onMessage(call: Call, message: Message | undefined): void {
    const { server, query, overStream } = call;
    if (call.cookie !== '' && message !== undefined && !this.checkCookie(call, message)) return;
    const rcode = message?.rcode ?? Rcode.FORMERR;
    // A server that does not know EDNS leaves the OPT record out, and does not always pick the right rcode.
    const failed = rcode === Rcode.SERVFAIL || rcode === Rcode.REFUSED;
    const rejected =
      rcode === Rcode.FORMERR ||
      rcode === Rcode.NOTIMP ||
      rcode === Rcode.BADVERS ||
      (failed && message?.edns === undefined);
    if (query.subnet !== '' && (rejected || rcode === Rcode.REFUSED)) {
      this.send(server, { ...query, subnet: '' }, overStream);
    } else if (call.cookie !== '' && rejected && message?.edns !== undefined) {
      server.cookie?.noteRejection();
      this.send(server, query, overStream);
    } else if (query.udpSize > 0 && rejected) {
      this.send(server, { ...query, udpSize: 0 }, overStream);
    } else if (message === undefined && !overStream) {
      // Some servers and firewalls cut a response short without setting TC.
      this.send(server, query, true);
    } else if (message === undefined) {
      this.report({ kind: 'failure', server, reason: 'a malformed response' });
    } else {
      const fellBack =
        query.udpSize === 0 && this.calls.some((other) => other.server === server && other.query.udpSize > 0);
      if (fellBack && !rejected) server.noteEdnsSupport(false, this.context.environment.network.elapsed());
      const option =
        query.subnet === '' ? undefined : message.edns && findOption(message.edns, EdnsOption.clientSubnet);
      const scope = option === undefined ? 0 : responseScope(query.subnet, option);
      if (scope === undefined) this.report({ kind: 'failure', server, reason: 'a response for another subnet' });
      else this.report({ kind: 'response', server, message, scope, recursionDesired: (query.flags & Flag.RD) !== 0 });
    }
  }

  /** Returns whether the response can be used. If not, the query has been sent again or has failed. */
  private checkCookie(call: Call, message: Message): boolean {
    const { server, query, overStream } = call;
    const check = server.cookie?.check(call.cookie, message);
    if (check === 'wrong' || check === 'missing') {
      if (overStream) server.cookie?.forgetServer();
      else this.defend(call);
      return overStream;
    }
    if (message.rcode !== Rcode.BADCOOKIE) return true;
    // RFC 7873, section 5.3: once more with the cookie that the server has just given, and then over TCP.
    const isFirst = this.calls.find((other) => other.server === server) === call;
    if (overStream && !isFirst) this.report({ kind: 'failure', server, reason: 'BADCOOKIE over TCP' });
    else this.send(server, query, overStream || !isFirst);
    return false;
  }

  /** Also puts the question back in lower case, or names that are compressed against it would keep ours. */
  private checkCase(call: Call, response: Buffer): boolean {
    const mode = this.context.settings.config['qname-case-randomization'];
    const { name } = this.question;
    if (mode === 'off' || readUint16(response, 4) === 0) return true;
    const kept = response.toString('latin1', HEADER_SIZE, HEADER_SIZE + name.length) === call.query.name;
    writeOctets(response, HEADER_SIZE, name);
    if (kept || call.overStream || this.context.settings.keepsCase.closestTo(name)) return true;
    if (mode !== 'silent-enforced' && this.context.spoofing.mayReport('case', this.task.clock.elapsed())) {
      const message = `resolver ${this.context.name}: response did not preserve the query's case: ${this.describe(call)}`;
      this.context.environment.host.log('notice', message);
    }
    return mode === 'unenforced';
  }

  private defend({ server, query }: Call): void {
    this.context.counters['id-spoofing-defense-queries']++;
    this.send(server, query, true);
  }

  private send(server: Server, query: OutgoingQuery, overStream: boolean): void {
    const { transport, settings } = this.context;
    if (overStream && !this.isEncrypted && transport.openStreams >= settings.maxTcpRecursions) {
      this.task.hitLocalLimit = true;
      this.report({ kind: 'local-limit', server, reason: 'max-tcp-recursions is reached' });
    } else if (!this.task.budget.spend(WORK_COST.exchange)) {
      this.report({ kind: 'local-limit', server, reason: 'the work budget is spent' });
    } else {
      this.dispatch(new Call(server, query, overStream || this.isEncrypted, this));
    }
  }

  private dispatch(call: Call): void {
    const { counters, transport, environment } = this.context;
    const { server, query, overStream } = call;
    const { task } = this;
    const now = environment.network.elapsed();
    call.encryption = this.delegation.encryption?.get(server.key);
    if (this.context.settings.config['send-cookies'] && query.udpSize > 0 && !this.isEncrypted) {
      server.cookie ??= new ClientCookie();
      call.cookie = server.cookie.next(now);
    }
    const timeout = overStream
      ? STREAM_TIMEOUT
      : udpTimeout(server, query.type, this.asksToRecurse(server), this.attempt);
    call.hasShortTimeout = task.deadline - now < timeout;
    const result = transport.send(call, Math.min(timeout, task.deadline - now));
    if (result === 'sent') {
      this.calls.push(call);
      counters['requests-sent']++;
      if (overStream) counters['tcp-requests-sent']++;
      task.trace?.push(
        `sending ${this.describe(call)}${overStream ? ` over ${call.encryption?.protocol ?? 'TCP'}` : ''}${query.udpSize ? '' : ' without EDNS'}`,
      );
    } else if (result === 'crowded') {
      task.hitLocalLimit = true;
      this.report({ kind: 'local-limit', server, reason: 'too many queries wait on the source port' });
    } else {
      this.noteNoRoute(call);
    }
  }

  private noteNoRoute({ server, query }: Call): void {
    const now = this.task.clock.elapsed();
    server.noteTimeout(query.type, now, now);
    this.report({ kind: 'failure', server, reason: 'the network is unreachable' });
  }

  private queryFor(server: Server, withoutEdns: boolean): OutgoingQuery {
    return outgoingQuery(this.context, this.question, server, { recursive: this.asksToRecurse(server), withoutEdns });
  }

  private report(outcome: ExchangeResult): void {
    const { deliver } = this;
    this.deliver = undefined;
    if (deliver === undefined) this.outcomes.push(outcome);
    else deliver(outcome);
  }

  private describe({ server }: Call): string {
    return `${describeQuestion(this.question.name, this.question.type)} to ${formatEndpoint(server, DNS_PORT)}`;
  }
}
