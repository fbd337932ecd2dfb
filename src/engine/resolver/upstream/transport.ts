import { copyToBuffer, PrefixViews } from '../../base/octets.js';
import { type Address, compareAddresses, formatEndpoint, isIpv4 } from '../../dns/address.js';
import { Flag, HEADER_SIZE, Rcode, RecordClass } from '../../dns/constants.js';
import { encodeQuery, MAX_QUERY_SIZE, type OutgoingQuery } from '../../dns/message-query.js';
import { lowerOctet, readUint16 } from '../../dns/rdata-layout.js';
import type { Encryption } from '../../net/streams/connection.js';
import { random16 } from '../common/random.js';
import { Buckets, Roster } from '../roster.js';
import type { PoolSettings } from '../settings.js';
import { cookieOption, encryptedOptions } from './edns-options.js';
import type { Cancel, UpstreamNetwork } from './network.js';
import { type PoolListener, PortPool, type SourcePort, type Wait } from './port-pool.js';
import type { Server } from './servers.js';

export interface CallListener {
  /** `response` is the listener's to keep. The call has ended. */
  onResponse(call: Call, response: Buffer): void;
  /** A UDP call keeps listening after its timeout, so a late response is still accepted. */
  onTimeout(call: Call): void;
  /** The right server seems to have answered the right question, with the wrong id. The first one ends the call. */
  onWrongId(call: Call, id: number, isFirst: boolean): void;
  /** ICMP says that the query was not delivered. The call has ended. */
  onUnreachable(call: Call): void;
  /** The system did not send the query, as happens without a route. The call has ended. */
  onRefused(call: Call): void;
  /** The call has ended. It is never reported before `send` returns. */
  onFailure(call: Call, reason: string): void;
}

/** One query to one server. */
export class Call {
  id = 0;
  size = 0;
  sentAt = 0;
  deadline = 0;
  /** The deadline of the recursion made its timeout shorter than usual. */
  hasShortTimeout = false;
  /** A TCP copy of a query that UDP has not answered. Nobody waits for it, and its failure is not reported. */
  isTcpFallback = false;
  /** The place among the calls that have yet to time out, or -1. */
  place = -1;
  wait: Wait<Call> | undefined;
  closeStream: Cancel | undefined;
  /** Present for a forwarder that is asked over TLS or HTTPS. */
  encryption: Encryption | undefined;
  /** The data of the query's cookie option, or empty. */
  cookie = '';

  constructor(
    readonly server: Server,
    readonly query: OutgoingQuery,
    readonly overStream: boolean,
    readonly listener: CallListener,
  ) {}
}

/** `crowded` means that the source port has reached its limit of waiting queries. */
export type SendResult = 'sent' | 'unreachable' | 'crowded';

/** One timer looks at all calls this often, in milliseconds. */
const SWEEP_INTERVAL = 25;
const ABANDONED_IDS_REMEMBERED = 32;
/** Leaves most ids of a port free, so that a random one is found at once and stays hard to guess. */
const MAX_CALLS_PER_PORT = 16384;

const outgoing = new Uint8Array(MAX_QUERY_SIZE);
const outgoingViews = new PrefixViews(outgoing);

function encode({ id, query, encryption, cookie }: Call): number {
  const options = encryption === undefined ? cookieOption(cookie) : encryptedOptions(query, encryption);
  return encodeQuery(id, options === '' ? query : { ...query, options }, outgoing);
}

function hasQuestion(packet: Uint8Array, { name, type }: OutgoingQuery): boolean {
  const end = HEADER_SIZE + name.length;
  if (readUint16(packet, 4) !== 1 || readUint16(packet, end) !== type) return false;
  for (let index = 0; index < name.length; index++) {
    if (lowerOctet(packet[HEADER_SIZE + index]) !== lowerOctet(name.charCodeAt(index))) return false;
  }
  return readUint16(packet, end + 2) === RecordClass.IN;
}

/** Servers that cannot read a query, or cut their response short, often leave the question out. */
function isResponseTo(packet: Uint8Array, query: OutgoingQuery): boolean {
  const flags = readUint16(packet, 2);
  if (packet.length < HEADER_SIZE || (flags & 0xf800) !== Flag.QR) return false;
  if (readUint16(packet, 4) !== 0) return hasQuestion(packet, query);
  const rcode = flags & 0xf;
  return (flags & Flag.TC) !== 0 || (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN && rcode !== Rcode.YXDOMAIN);
}

function comesFrom({ server }: Call, address: Address, port: number): boolean {
  return server.port === port && compareAddresses(server.address, address) === 0;
}

/** Sends one resolver's queries, and matches responses to them by port, id, source and question (RFC 5452). */
export class UpstreamTransport implements PoolListener<Call> {
  /** Calls over plain TCP. */
  openStreams = 0;
  /** Why each encrypted forwarder failed last, until it answers again. */
  private readonly encryptionErrors = new Map<string, string>();
  private pools: readonly PortPool<Call>[] = [];
  private readonly timed = new Roster<Call>();
  private readonly waitsById = new Buckets<Wait<Call>>();
  private cancelSweep: Cancel | undefined;

  constructor(private readonly network: UpstreamNetwork) {}

  /** A pool whose settings are the same keeps its sockets. */
  configure(ipv4: PoolSettings, ipv6: PoolSettings): void {
    this.encryptionErrors.clear();
    this.pools = [ipv4, ipv6].map((settings, index) => {
      const pool = this.pools.at(index);
      if (pool !== undefined && JSON.stringify(pool.settings) === JSON.stringify(settings)) return pool;
      pool?.close();
      return new PortPool(settings, this.network, this);
    });
  }

  errors(): string[] {
    return [...this.pools.flatMap((pool) => pool.errors()), ...this.encryptionErrors.values()];
  }

  send(call: Call, timeout: number): SendResult {
    const pool = this.pools[isIpv4(call.server.address) ? 0 : 1];
    if (call.overStream) this.sendStream(call, pool.settings.address);
    else {
      const port = pool.pick();
      if (port !== undefined && port.waiting.size >= MAX_CALLS_PER_PORT) return 'crowded';
      if (port === undefined || !this.sendDatagram(call, port)) return 'unreachable';
    }
    call.sentAt = this.network.elapsed();
    call.deadline = call.sentAt + timeout;
    this.timed.add(call);
    call.server.addOutstanding(call.query.type, 1);
    this.cancelSweep ??= this.network.after(SWEEP_INTERVAL, () => this.sweep());
    return 'sent';
  }

  /** Stops waiting for a response. */
  abandon(call: Call): void {
    const abandoned = call.wait?.port.abandoned;
    if (abandoned !== undefined && abandoned.push(call.id) > ABANDONED_IDS_REMEMBERED) abandoned.shift();
    this.end(call);
  }

  close(): void {
    this.cancelSweep?.();
    for (const call of [...this.timed.members]) this.end(call);
    for (const pool of this.pools) pool.close();
  }

  onPacket(port: SourcePort<Call>, packet: Buffer, address: Address, fromPort: number): void {
    const id = readUint16(packet, 0);
    const call = this.waitingFor(port, id);
    if (call !== undefined && comesFrom(call, address, fromPort) && isResponseTo(packet, call.query)) {
      this.end(call);
      call.listener.onResponse(call, copyToBuffer(packet));
    } else if (!port.abandoned.includes(id)) {
      for (const { query: other } of port.waiting.members) {
        if (other.id === id || !comesFrom(other, address, fromPort) || !hasQuestion(packet, other.query)) continue;
        this.abandon(other);
        port.targeted = other;
        other.listener.onWrongId(other, id, true);
        return;
      }
      const { targeted } = port;
      if (targeted !== undefined && comesFrom(targeted, address, fromPort) && hasQuestion(packet, targeted.query))
        targeted.listener.onWrongId(targeted, id, false);
    }
  }

  /** The quoted packet must have the query's id, so that a forged ICMP message is as hard to make as a response. */
  onUndelivered(port: SourcePort<Call>, packet: Buffer, address: Address, toPort: number, wasSent: boolean): void {
    const call = packet.length < 2 ? undefined : this.waitingFor(port, readUint16(packet, 0));
    if (call === undefined || !comesFrom(call, address, toPort)) return;
    this.end(call);
    if (wasSent) call.listener.onUnreachable(call);
    else call.listener.onRefused(call);
  }

  onFailure(port: SourcePort<Call>, message: string): void {
    for (const { query: call } of [...port.waiting.members]) {
      this.end(call);
      call.listener.onFailure(call, message);
    }
  }

  private waitingFor(port: SourcePort<Call>, id: number): Call | undefined {
    for (let wait = this.waitsById.first(id); wait !== undefined; wait = wait.nextInBucket) {
      if (wait.hash === id && wait.port === port) return wait.query;
    }
    return undefined;
  }

  private sendDatagram(call: Call, port: SourcePort<Call>): boolean {
    do call.id = random16();
    while (this.waitingFor(port, call.id) !== undefined);
    call.size = encode(call);
    if (!port.socket.send(outgoingViews.of(call.size), call.server.address, call.server.port)) return false;
    call.wait = { query: call, port, hash: call.id, nextInBucket: undefined, place: -1 };
    port.waiting.add(call.wait);
    this.waitsById.add(call.wait);
    return true;
  }

  private sendStream(call: Call, source: Address): void {
    call.id = random16();
    call.size = encode(call);
    const query = outgoing.slice(0, call.size);
    const { server, encryption } = call;
    if (encryption === undefined) this.openStreams++;
    call.closeStream = this.network.askOverStream({ server, source, query, encryption }, (response) => {
      this.end(call);
      if (encryption !== undefined) this.noteEncryptedResult(server, encryption, response);
      if (response instanceof Error) call.listener.onFailure(call, response.message);
      else if (readUint16(response, 0) === call.id && isResponseTo(response, call.query)) {
        call.listener.onResponse(call, response);
      } else call.listener.onFailure(call, 'a response to another query');
    });
  }

  private noteEncryptedResult(server: Server, { protocol, name }: Encryption, result: Buffer | Error): void {
    const key = server.key + name;
    if (!(result instanceof Error)) {
      this.encryptionErrors.delete(key);
      return;
    }
    const forwarder = `${formatEndpoint(server)} (${protocol}, ${name})`;
    this.encryptionErrors.set(key, `cannot use the forwarder ${forwarder}: ${result.message.trim()}`);
  }

  private end(call: Call): void {
    this.stopTiming(call);
    if (call.wait !== undefined) {
      this.waitsById.delete(call.wait);
      call.wait.port.release(call.wait);
      call.wait = undefined;
    }
    if (call.closeStream === undefined) return;
    call.closeStream();
    call.closeStream = undefined;
    if (call.encryption === undefined) this.openStreams--;
  }

  private stopTiming(call: Call): void {
    if (call.place < 0) return;
    this.timed.delete(call);
    call.server.addOutstanding(call.query.type, -1);
  }

  private sweep(): void {
    const now = this.network.elapsed();
    for (const call of this.timed.members.filter(({ deadline }) => deadline <= now)) {
      if (call.place < 0) continue;
      if (call.overStream) this.end(call);
      else this.stopTiming(call);
      call.listener.onTimeout(call);
    }
    this.cancelSweep = this.timed.size === 0 ? undefined : this.network.after(SWEEP_INTERVAL, () => this.sweep());
  }
}
