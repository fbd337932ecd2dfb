import type { Address, Endpoint } from '../../dns/address.js';
import { RecordType } from '../../dns/constants.js';
import type { WireName } from '../../dns/record.js';
import { BoundedMap } from '../common/bounded-map.js';
import { MAX_OUTSTANDING_PER_SERVER } from '../common/limits.js';
import type { ServerKey } from '../common/server-key.js';
import { endpointOf } from '../common/server-key.js';
import type { ClientCookie } from './client-cookie.js';

const SERVERS_REMEMBERED = 20000;
const LAME_ZONES_REMEMBERED = 16;

/* In milliseconds. */
const TIMEOUT = { unknown: 800, shortest: 200, longest: 3000 } as const;
/** Puts a server that was never asked behind near ones and ahead of far ones. */
const UNKNOWN_RTT = 60;
/** After this long without an exchange a measurement is dropped, so that a slow server gets another chance. */
const RTT_MEMORY = 15 * 60_000;
const LAME_MEMORY = 10 * 60_000;
const PLAIN_DNS_MEMORY = 15 * 60_000;
const BACK_OFF = { first: 5000, longest: 15 * 60_000 } as const;

const SMALL_UDP_MEMORY = 15 * 60_000;
/** How many TCP fallbacks to one address may go unanswered, within how long. */
const TCP_FALLBACKS = { most: 32, within: 30_000 } as const;

/**
 * Load balancers often answer A and ignore other types, so timeouts are counted for each of these groups of types.
 */
function groupOf(type: number): number {
  if (type === RecordType.A) return 0;
  if (type === RecordType.AAAA) return 1;
  return type === RecordType.HTTPS || type === RecordType.SVCB ? 2 : 3;
}

/** Counts rounds of timeouts since the last response. Queries that were in flight together count once. */
class TimeoutCount {
  rounds = 0;
  lastEvent = -Infinity;
  outstanding = 0;

  add(sentAt: number, now: number): void {
    if (sentAt < this.lastEvent) return;
    this.rounds++;
    this.lastEvent = now;
  }

  reset(now: number): void {
    this.rounds = 0;
    this.lastEvent = now;
  }
}

/** What has been learnt about one server address. Times are on the network's clock. */
export class Server implements Endpoint {
  readonly address: Address;
  readonly port: number;
  rtt: number | undefined;
  /** A UDP query with EDNS has had a response. */
  hasAnsweredEdns = false;
  /** Made by the first query with a cookie. */
  cookie: ClientCookie | undefined;
  private rttVariation = 0;
  private readonly anyType = new TimeoutCount();
  private readonly byGroup: (TimeoutCount | undefined)[] = [undefined, undefined, undefined, undefined];
  private lastProbe = -Infinity;
  private plainUntil = -Infinity;
  private smallUdpUntil = -Infinity;
  private tcpFallbacks = 0;
  private firstTcpFallback = -Infinity;
  private lameUntil: Map<WireName, number> | undefined;

  constructor(readonly key: ServerKey) {
    ({ address: this.address, port: this.port } = endpointOf(key));
  }

  get outstanding(): number {
    return this.anyType.outstanding;
  }

  addOutstanding(type: number, count: number): void {
    this.anyType.outstanding += count;
    this.countFor(type).outstanding += count;
  }

  /** Rounds of timeouts since the server last answered a query of this type. */
  timeoutsFor(type: number): number {
    return this.byGroup[groupOf(type)]?.rounds ?? 0;
  }

  /** How much suggests that a query of this type would time out: 0 for nothing. Never having answered counts extra. */
  failureScore(type: number): number {
    const rounds = Math.max(this.anyType.rounds, this.timeoutsFor(type));
    return rounds > 0 && this.rtt === undefined ? rounds + 2 : rounds;
  }

  /** Each of `threads` recursion threads has an equal part of the limits. */
  isSaturated(type: number, allowance: number, threads: number): boolean {
    const { rounds, outstanding } = this.countFor(type);
    const limits = MAX_OUTSTANDING_PER_SERVER;
    return (
      this.outstanding * threads >= limits[0] ||
      outstanding * threads >= limits[Math.min(rounds, limits.length - 1)] + allowance
    );
  }

  seemsDown(type: number): boolean {
    return this.timeoutsFor(type) >= MAX_OUTSTANDING_PER_SERVER.length - 1;
  }

  /** Computed like TCP's retransmission timeout (RFC 6298). `unknown` is for a server that has never answered. */
  timeout(type: number, shortest: number = TIMEOUT.shortest, unknown: number = TIMEOUT.unknown): number {
    const base = this.rtt === undefined ? unknown : this.rtt + 4 * this.rttVariation;
    return Math.min(Math.max(base, shortest) * 2 ** Math.min(this.timeoutsFor(type), 4), TIMEOUT.longest);
  }

  expectedRtt(now: number): number {
    return this.rtt === undefined || now - this.anyType.lastEvent > RTT_MEMORY ? UNKNOWN_RTT : this.rtt;
  }

  get isUnresponsive(): boolean {
    return this.anyType.rounds > 0;
  }

  /** True when it is time to find out whether a server that timed out is back. The wait doubles with each failure. */
  takeProbeTurn(type: number, now: number): boolean {
    const count = this.timeoutsFor(type) > this.anyType.rounds ? this.countFor(type) : this.anyType;
    const wait = Math.min(BACK_OFF.first * 2 ** (count.rounds - 1), BACK_OFF.longest);
    if (count.rounds === 0 || now - Math.max(count.lastEvent, this.lastProbe) < wait) return false;
    this.lastProbe = now;
    return true;
  }

  noteRoundTrip(rtt: number): void {
    const previous = this.rtt ?? rtt;
    this.rttVariation = this.rtt === undefined ? rtt / 2 : (3 * this.rttVariation + Math.abs(previous - rtt)) / 4;
    this.rtt = (7 * previous + rtt) / 8;
  }

  noteResponse(type: number, now: number): void {
    this.anyType.reset(now);
    this.countFor(type).reset(now);
  }

  noteTimeout(type: number, sentAt: number, now: number): void {
    this.anyType.add(sentAt, now);
    this.countFor(type).add(sentAt, now);
  }

  /** Whether a query that UDP has not answered may be tried over TCP. Counts the attempt. */
  takeTcpFallback(type: number, now: number): boolean {
    if (now - this.firstTcpFallback > TCP_FALLBACKS.within) this.tcpFallbacks = 0;
    if (this.tcpFallbacks >= (this.seemsDown(type) ? 1 : TCP_FALLBACKS.most)) return false;
    if (this.tcpFallbacks++ === 0) this.firstTcpFallback = now;
    return true;
  }

  /** TCP answered a query that UDP did not. If the response is large, the path probably loses large UDP packets. */
  noteTcpFallbackAnswer(isLarge: boolean, now: number): void {
    this.tcpFallbacks = 0;
    if (isLarge) this.smallUdpUntil = now + SMALL_UDP_MEMORY;
  }

  /** A small UDP size is of no use unless TCP works. */
  noteTcpFailure(): void {
    this.smallUdpUntil = -Infinity;
  }

  losesLargeUdp(now: number): boolean {
    return this.smallUdpUntil > now;
  }

  isLameFor(zone: WireName, now: number): boolean {
    return this.lameUntil !== undefined && (this.lameUntil.get(zone) ?? now) > now;
  }

  noteLame(zone: WireName, now: number): void {
    if (this.lameUntil === undefined || this.lameUntil.size === LAME_ZONES_REMEMBERED) this.lameUntil = new Map();
    this.lameUntil.set(zone, now + LAME_MEMORY);
  }

  /** How much longer the server is asked without EDNS. */
  plainTimeLeft(now: number): number {
    return Math.max(0, this.plainUntil - now);
  }

  noteEdnsSupport(supported: boolean, now: number): void {
    this.plainUntil = supported ? -Infinity : now + PLAIN_DNS_MEMORY;
  }

  private countFor(type: number): TimeoutCount {
    const group = groupOf(type);
    this.byGroup[group] ??= new TimeoutCount();
    return this.byGroup[group];
  }
}

export class ServerTable {
  private readonly servers = new BoundedMap<Server>(SERVERS_REMEMBERED);

  get(key: ServerKey): Server {
    let server = this.servers.get(key);
    if (server === undefined) {
      server = new Server(key);
      this.servers.set(key, server);
    }
    return server;
  }

  clear(): void {
    this.servers.clear();
  }
}
