import { type ObservedQuery, Protocol, type QueryObserver } from '../query/transport.js';
import type { Exchange, ExchangeObserver } from '../resolver/source.js';
import { FIELD, MAX_ANNOTATIONS, MAX_RECORD_SIZE, MAX_TEXT_LENGTH, Mark, WIDE_UNIT } from './layout.js';
import { Mode, Ring, type RingMemory } from './ring.js';

const HEADER_SIZE = 12;
const CLASS_IN = 1;
const MAX_MICROSECONDS = 0xffffffff;

function isIpv6(address: Uint8Array): boolean {
  let prefix = (address[10] & address[11]) ^ 0xff;
  for (let index = 0; index < 10; index++) prefix |= address[index];
  return prefix !== 0;
}

/** For a few bytes a loop beats `set`, which would also need a subarray. */
function writeBytes(bytes: Uint8Array, at: number, source: Uint8Array, start: number, end: number): number {
  for (let index = start; index < end; index++) bytes[at++] = source[index];
  return at;
}

function writeText(bytes: Uint8Array, start: number, text: string): number {
  const length = Math.min(text.length, MAX_TEXT_LENGTH);
  let at = start + 2;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    if (unit < WIDE_UNIT) {
      bytes[at++] = unit;
    } else {
      bytes[at++] = WIDE_UNIT;
      bytes[at++] = unit;
      bytes[at++] = unit >> 8;
    }
  }
  bytes[start] = at - start - 2;
  bytes[start + 1] = (at - start - 2) >> 8;
  return at;
}

function toMicroseconds(milliseconds: number): number {
  return Math.min(Math.max(milliseconds * 1000, 0), MAX_MICROSECONDS);
}

abstract class Tap {
  protected readonly ring: Ring;

  constructor(memory: RingMemory) {
    this.ring = new Ring(memory);
  }

  get enabled(): boolean {
    return this.ring.mode !== Mode.off;
  }
}

/** Records the client queries of one thread. It never waits and makes no object. */
export class QueryTap extends Tap implements QueryObserver {
  private output?: { readonly bytes: Uint8Array; readonly view: DataView };

  observe(query: ObservedQuery, response: Uint8Array, start: number, length: number, now: number): void {
    const kept = this.ring.mode === Mode.answers ? length : 0;
    const record = this.ring.reserve(MAX_RECORD_SIZE + kept);
    if (record < 0) return;
    const { bytes, view } = this.ring;
    const responseFlags = length < HEADER_SIZE ? 0 : (response[start + 2] << 8) | response[start + 3];
    view.setFloat64(record + FIELD.time, query.startTime, true);
    view.setUint32(record + FIELD.microseconds, toMicroseconds(now - query.startTime), true);
    view.setUint16(record + FIELD.type, query.queryType, true);
    view.setUint16(record + FIELD.class, query.queryClass, true);
    view.setUint16(record + FIELD.requestFlags, query.requestFlags, true);
    view.setUint16(record + FIELD.responseFlags, responseFlags, true);
    view.setUint16(record + FIELD.requestSize, query.requestSize, true);
    view.setUint16(record + FIELD.responseSize, length, true);
    view.setUint16(record + FIELD.rcode, query.rcode, true);
    let at = this.writeEnds(record, query);
    bytes[at++] = query.initialNameLength;
    at = writeBytes(bytes, at, query.initialName, 0, query.initialNameLength);
    at = writeText(bytes, at, query.viewName);
    at = writeText(bytes, at, query.resolverName);
    at = writeText(bytes, at, query.policyName);
    const annotations = Math.min(query.annotationCount, MAX_ANNOTATIONS);
    bytes[at++] = annotations;
    for (let index = 0; index < 2 * annotations; index++) at = writeText(bytes, at, query.annotations[index]);
    this.ring.commit(record, kept === 0 ? at : this.writeResponse(at, response, start, start + kept));
  }

  /** Copies a word at a time. A listener writes all its responses into one buffer, so the view of it is kept. */
  private writeResponse(start: number, response: Uint8Array, from: number, to: number): number {
    if (this.output?.bytes !== response) {
      this.output = { bytes: response, view: new DataView(response.buffer, response.byteOffset, response.length) };
    }
    const source = this.output.view;
    const { bytes, view } = this.ring;
    let copied = 0;
    for (; from + copied + 4 <= to; copied += 4)
      view.setInt32(start + copied, source.getInt32(from + copied, true), true);
    return writeBytes(bytes, start + copied, response, from + copied, to);
  }

  private writeEnds(record: number, query: ObservedQuery): number {
    const { bytes, view } = this.ring;
    const clientIpv6 = isIpv6(query.clientAddress);
    const localIpv6 = isIpv6(query.localAddress);
    view.setUint16(record + FIELD.remotePort, query.clientPort, true);
    view.setUint16(record + FIELD.localPort, query.localPort, true);
    bytes[record + FIELD.protocol] = query.protocol;
    bytes[record + FIELD.marks] =
      (clientIpv6 ? Mark.remoteIpv6 : 0) |
      (localIpv6 ? Mark.localIpv6 : 0) |
      (query.recursed ? Mark.recursed : 0) |
      (query.simulated ? Mark.simulated : 0);
    const at = writeBytes(bytes, record + FIELD.addresses, query.clientAddress, clientIpv6 ? 0 : 12, 16);
    return writeBytes(bytes, at, query.localAddress, localIpv6 ? 0 : 12, 16);
  }
}

/** Records what the resolvers ask of other servers. */
export class ExchangeTap extends Tap implements ExchangeObserver {
  constructor(
    memory: RingMemory,
    private readonly now: () => number = Date.now,
  ) {
    super(memory);
  }

  observe(exchange: Exchange): void {
    const { name, response, serverAddress } = exchange;
    const kept = this.ring.mode === Mode.answers ? response : undefined;
    const record = this.ring.reserve(MAX_RECORD_SIZE + (kept?.length ?? 0));
    if (record < 0) return;
    const { bytes } = this.ring;
    const ipv6 = isIpv6(serverAddress);
    this.writeFixedPart(record, exchange, ipv6);
    let at = writeBytes(bytes, record + FIELD.addresses, serverAddress, ipv6 ? 0 : 12, 16);
    // The source address of an exchange is not recorded.
    bytes.fill(0, at, at + 4);
    at += 4;
    bytes[at++] = name.length;
    for (let index = 0; index < name.length; index++) bytes[at++] = name.charCodeAt(index);
    at = writeText(bytes, at, exchange.clientName ?? '');
    at = writeText(bytes, at, exchange.resolver);
    at = writeText(bytes, at, exchange.zone ?? '');
    bytes[at++] = 0;
    this.ring.commit(record, kept === undefined ? at : writeBytes(bytes, at, kept, 0, kept.length));
  }

  private writeFixedPart(record: number, exchange: Exchange, ipv6: boolean): void {
    const { bytes, view } = this.ring;
    const { response } = exchange;
    const flags = response === undefined ? 0 : (response[2] << 8) | response[3];
    bytes.fill(0, record, record + FIELD.addresses);
    view.setFloat64(record + FIELD.time, this.now() - exchange.milliseconds, true);
    view.setUint32(record + FIELD.microseconds, toMicroseconds(exchange.milliseconds), true);
    view.setUint16(record + FIELD.type, exchange.type, true);
    view.setUint16(record + FIELD.class, CLASS_IN, true);
    view.setUint16(record + FIELD.responseFlags, flags, true);
    view.setUint16(record + FIELD.requestSize, exchange.requestSize, true);
    view.setUint16(record + FIELD.responseSize, response?.length ?? 0, true);
    view.setUint16(record + FIELD.rcode, flags & 0xf, true);
    view.setUint16(record + FIELD.remotePort, exchange.serverPort, true);
    bytes[record + FIELD.protocol] = exchange.overStream ? Protocol.tcp : Protocol.udp;
    bytes[record + FIELD.marks] = ipv6 ? Mark.remoteIpv6 : 0;
  }
}
