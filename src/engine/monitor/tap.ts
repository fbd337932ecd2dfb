import { HEADER_SIZE, RecordClass } from '../dns/constants.js';
import { type ObservedQuery, Protocol, type QueryObserver } from '../query/transport.js';
import type { Exchange, ExchangeObserver } from '../resolver/source.js';
import { FIELD, MAX_ANNOTATIONS, MAX_RECORD_SIZE, MAX_TEXT_SIZE, Mark, recordedLength, WIDE_UNIT } from './layout.js';
import { Mode, Ring, type RingMemory } from './ring.js';

const MAX_MICROSECONDS = 0xffffffff;

/** The loop is unrolled, because its overhead would cost more than the reads. */
function isIpv6(address: Uint8Array): boolean {
  const first = address[0] | address[1] | address[2] | address[3] | address[4];
  const second = address[5] | address[6] | address[7] | address[8] | address[9];
  return (first | second | ((address[10] & address[11]) ^ 0xff)) !== 0;
}

function wordAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

function writeAddress(view: DataView, at: number, address: Uint8Array, ipv6: boolean): number {
  if (!ipv6) {
    view.setInt32(at, wordAt(address, 12), true);
    return at + 4;
  }
  for (let index = 0; index < 16; index += 4) view.setInt32(at + index, wordAt(address, index), true);
  return at + 16;
}

/** Copies from an array a word at a time. The query path reuses its arrays, so the view of the last one is kept. */
class Copier {
  private bytes: Uint8Array = new Uint8Array(0);
  private view: DataView = new DataView(this.bytes.buffer);

  /** May write up to three bytes past the position that it returns. */
  copy(target: DataView, at: number, source: Uint8Array, start: number, length: number): number {
    if (source !== this.bytes) {
      this.bytes = source;
      this.view = new DataView(source.buffer, source.byteOffset, source.length);
    }
    const { view } = this;
    const inWords = Math.min(length, source.length - start - 3);
    let done = 0;
    for (; done < inWords; done += 4) target.setInt32(at + done, view.getInt32(start + done, true), true);
    for (; done < length; done++) target.setUint8(at + done, source[start + done]);
    return at + length;
  }
}

function writeText(bytes: Uint8Array, start: number, text: string): number {
  const length = recordedLength(text);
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

/** The view, resolver and policy of the last query in their recorded form, since the next mostly has the same. */
class RecentTexts {
  private viewName = '';
  private resolverName = '';
  private policyName = '';
  private readonly bytes = new Uint8Array(3 * MAX_TEXT_SIZE + 3);
  private readonly copier = new Copier();
  private size = 3 * writeText(this.bytes, 0, '');

  write(target: DataView, at: number, { viewName, resolverName, policyName }: ObservedQuery): number {
    const { bytes } = this;
    if (viewName !== this.viewName || resolverName !== this.resolverName || policyName !== this.policyName) {
      this.viewName = viewName;
      this.resolverName = resolverName;
      this.policyName = policyName;
      this.size = writeText(bytes, writeText(bytes, writeText(bytes, 0, viewName), resolverName), policyName);
    }
    return this.copier.copy(target, at, bytes, 0, this.size);
  }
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

/** Records the client queries of one thread. It never waits and allocates nothing. */
export class QueryTap extends Tap implements QueryObserver {
  private readonly names = new Copier();
  private readonly responses = new Copier();
  private readonly texts = new RecentTexts();

  observe(query: ObservedQuery, response: Uint8Array, start: number, length: number, now: number): void {
    const kept = this.ring.mode === Mode.answers ? length : 0;
    const record = this.ring.reserve(MAX_RECORD_SIZE + kept);
    if (record < 0) return;
    const { bytes, view } = this.ring;
    const responseFlags = length < HEADER_SIZE ? 0 : (response[start + 2] << 8) | response[start + 3];
    view.setFloat64(record + FIELD.time, query.startTime, true);
    view.setUint32(
      record + FIELD.microseconds,
      now === query.startTime ? 0 : toMicroseconds(now - query.startTime),
      true,
    );
    view.setUint16(record + FIELD.type, query.queryType, true);
    view.setUint16(record + FIELD.class, query.queryClass, true);
    view.setUint16(record + FIELD.requestFlags, query.requestFlags, true);
    view.setUint16(record + FIELD.responseFlags, responseFlags, true);
    view.setUint16(record + FIELD.requestSize, query.requestSize, true);
    view.setUint16(record + FIELD.responseSize, length, true);
    view.setUint16(record + FIELD.rcode, query.rcode, true);
    let at = this.writeEnds(record, query);
    bytes[at++] = query.initialNameLength;
    at = this.names.copy(view, at, query.initialName, 0, query.initialNameLength);
    at = this.texts.write(view, at, query);
    const annotations = Math.min(query.annotationCount, MAX_ANNOTATIONS);
    bytes[at++] = annotations;
    for (let index = 0; index < 2 * annotations; index++) at = writeText(bytes, at, query.annotations[index]);
    this.ring.commit(record, kept === 0 ? at : this.responses.copy(view, at, response, start, kept));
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
    const at = writeAddress(view, record + FIELD.addresses, query.clientAddress, clientIpv6);
    return writeAddress(view, at, query.localAddress, localIpv6);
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
    let at = writeAddress(this.ring.view, record + FIELD.addresses, serverAddress, ipv6);
    // The source address of an exchange is not recorded.
    bytes.fill(0, at, at + 4);
    at += 4;
    bytes[at++] = name.length;
    for (let index = 0; index < name.length; index++) bytes[at++] = name.charCodeAt(index);
    at = writeText(bytes, at, exchange.clientName ?? '');
    at = writeText(bytes, at, exchange.resolver);
    at = writeText(bytes, at, exchange.zone ?? '');
    bytes[at++] = 0;
    if (kept !== undefined) bytes.set(kept, at);
    this.ring.commit(record, at + (kept?.length ?? 0));
  }

  private writeFixedPart(record: number, exchange: Exchange, ipv6: boolean): void {
    const { bytes, view } = this.ring;
    const { response } = exchange;
    const flags = response === undefined ? 0 : (response[2] << 8) | response[3];
    bytes.fill(0, record, record + FIELD.addresses);
    view.setFloat64(record + FIELD.time, this.now() - exchange.milliseconds, true);
    view.setUint32(record + FIELD.microseconds, toMicroseconds(exchange.milliseconds), true);
    view.setUint16(record + FIELD.type, exchange.type, true);
    view.setUint16(record + FIELD.class, RecordClass.IN, true);
    view.setUint16(record + FIELD.responseFlags, flags, true);
    view.setUint16(record + FIELD.requestSize, exchange.requestSize, true);
    view.setUint16(record + FIELD.responseSize, response?.length ?? 0, true);
    view.setUint16(record + FIELD.rcode, flags & 0xf, true);
    view.setUint16(record + FIELD.remotePort, exchange.serverPort, true);
    bytes[record + FIELD.protocol] = exchange.overStream ? Protocol.tcp : Protocol.udp;
    bytes[record + FIELD.marks] = ipv6 ? Mark.remoteIpv6 : 0;
  }
}
