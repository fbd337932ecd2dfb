import type { Address, Endpoint } from '../../dns/address.js';
import type { WireName } from '../../dns/record.js';
import { BoundedMap } from '../common/bounded-map.js';
import { MAX_OUTSTANDING_PER_SERVER } from '../common/limits.js';
import type { ServerKey } from '../common/server-key.js';
import { endpointOf } from '../common/server-key.js';

const SERVERS_REMEMBERED = 20000;
const LAME_ZONES_REMEMBERED = 16;

/* In milliseconds. */
const TIMEOUT = { unknown: 800, shortest: 400, longest: 3000 } as const;
/** Puts a server that was never asked behind near ones and ahead of far ones. */
const UNKNOWN_RTT = 60;
/** After this long without an exchange a measurement is dropped, so that a slow server gets another chance. */
const RTT_MEMORY = 15 * 60_000;
const LAME_MEMORY = 10 * 60_000;
const PLAIN_DNS_MEMORY = 15 * 60_000;
const BACK_OFF = { first: 5000, longest: 15 * 60_000 } as const;

/** What has been learnt about one server address. Times are on the network's clock. */
export class Server implements Endpoint {
  readonly address: Address;
  readonly port: number;
  outstanding = 0;
  /** Rounds of timeouts since the last response. Queries that were in flight together count once. */
  timeouts = 0;
  rtt: number | undefined;
  private rttVariation = 0;
  private lastEvent = -Infinity;
  private plainUntil = -Infinity;
  private lameUntil: Map<WireName, number> | undefined;

  constructor(readonly key: ServerKey) {
    ({ address: this.address, port: this.port } = endpointOf(key));
  }

  get isSaturated(): boolean {
    return (
      this.outstanding >= MAX_OUTSTANDING_PER_SERVER[Math.min(this.timeouts, MAX_OUTSTANDING_PER_SERVER.length - 1)]
    );
  }

  get seemsDown(): boolean {
    return this.timeouts >= MAX_OUTSTANDING_PER_SERVER.length - 1;
  }

  /** Computed like TCP's retransmission timeout (RFC 6298). */
  timeout(shortest: number = TIMEOUT.shortest): number {
    const base = this.rtt === undefined ? TIMEOUT.unknown : this.rtt + 4 * this.rttVariation;
    return Math.min(Math.max(base, shortest) * 2 ** Math.min(this.timeouts, 3), TIMEOUT.longest);
  }

  expectedRtt(now: number): number {
    return this.rtt === undefined || now - this.lastEvent > RTT_MEMORY ? UNKNOWN_RTT : this.rtt;
  }

  isBackedOff(now: number): boolean {
    return (
      this.timeouts > 0 && now - this.lastEvent < Math.min(BACK_OFF.first * 2 ** (this.timeouts - 1), BACK_OFF.longest)
    );
  }

  noteResponse(rtt: number, now: number): void {
    const previous = this.rtt ?? rtt;
    this.rttVariation = this.rtt === undefined ? rtt / 2 : (3 * this.rttVariation + Math.abs(previous - rtt)) / 4;
    this.rtt = (7 * previous + rtt) / 8;
    this.timeouts = 0;
    this.lastEvent = now;
  }

  noteTimeout(sentAt: number, now: number): void {
    if (sentAt < this.lastEvent) return;
    this.timeouts++;
    this.lastEvent = now;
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
