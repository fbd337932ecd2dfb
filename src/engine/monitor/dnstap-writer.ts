import { copyBytes } from '../base/octets.js';
import { isIpv4 } from '../dns/address.js';
import type { QueryWatcher } from '../query/path.js';
import type { Query } from '../request/query.js';
import { Ring, type RingMemory } from './ring.js';

/*
 * Each record in the ring is its length and one `Dnstap` message of dnstap.proto. It is written by hand, because a
 * Protocol Buffers library would allocate for every query.
 */
export const DNSTAP_LENGTH_SIZE = 4;

const varint = (field: number): number => field << 3;
const bytesField = (field: number): number => (field << 3) | 2;
const fixed32 = (field: number): number => (field << 3) | 5;

const Outer = { identity: bytesField(1), version: bytesField(2), message: bytesField(14), type: varint(15) };
const Inner = {
  type: varint(1),
  family: varint(2),
  protocol: varint(3),
  queryAddress: bytesField(4),
  responseAddress: bytesField(5),
  queryPort: varint(6),
  responsePort: varint(7),
  querySeconds: varint(8),
  queryNanoseconds: fixed32(9),
  query: bytesField(10),
  responseSeconds: varint(12),
  responseNanoseconds: fixed32(13),
  response: bytesField(14),
};
const TYPE_MESSAGE = 1;
const CLIENT_QUERY = 5;
const CLIENT_RESPONSE = 6;
/** More than all fields take, apart from the identity, the version and the DNS message. */
const FIELDS_SIZE = 128;
/** The inner message's length always takes this many bytes, so that it can be filled in afterwards. */
const INNER_LENGTH_SIZE = 3;

function writeVarint(into: Uint8Array, start: number, tag: number, value: number): number {
  let at = start;
  let rest = value >>> 0;
  into[at++] = tag;
  for (; rest > 0x7f; rest >>>= 7) into[at++] = rest | 0x80;
  into[at++] = rest;
  return at;
}

function writeBytes(into: Uint8Array, at: number, tag: number, from: Uint8Array, start: number, end: number): number {
  return copyBytes(from, start, end, into, writeVarint(into, at, tag, end - start));
}

export interface DnstapSettings {
  readonly identity: string;
  readonly version: string;
  readonly messages: readonly string[];
}

/** Writes one thread's client queries and responses for the main thread to send. It never waits, and allocates nothing. */
export class DnstapWriter implements QueryWatcher {
  private readonly ring: Ring;
  /** The start of every message. */
  private readonly head: Uint8Array;
  private readonly logsQueries: boolean;
  private readonly logsResponses: boolean;

  constructor(memory: RingMemory, { identity, version, messages }: DnstapSettings) {
    this.ring = new Ring(memory);
    const [name, product] = [Buffer.from(identity), Buffer.from(version)];
    const head = new Uint8Array(name.length + product.length + FIELDS_SIZE);
    let at = writeBytes(head, 0, Outer.identity, name, 0, name.length);
    at = writeBytes(head, at, Outer.version, product, 0, product.length);
    at = writeVarint(head, at, Outer.type, TYPE_MESSAGE);
    head[at++] = Outer.message;
    this.head = head.slice(0, at);
    this.logsQueries = messages.includes('client-query');
    this.logsResponses = messages.includes('client-response');
  }

  watch(query: Query, response: Uint8Array, start: number, length: number): void {
    if (this.logsQueries) this.write(query, CLIENT_QUERY, query.packet, query.packetStart, query.requestSize);
    if (this.logsResponses && length > 0) this.write(query, CLIENT_RESPONSE, response, start, length);
  }

  private write(query: Query, type: number, message: Uint8Array, start: number, length: number): void {
    const { ring, head } = this;
    const { bytes, view } = ring;
    const record = ring.reserve(head.length + FIELDS_SIZE + length);
    if (record < 0) return;
    const inner = copyBytes(head, 0, head.length, bytes, record + DNSTAP_LENGTH_SIZE) + INNER_LENGTH_SIZE;
    const skipped = isIpv4(query.clientAddress) && isIpv4(query.localAddress) ? 12 : 0;
    let at = writeVarint(bytes, inner, Inner.type, type);
    at = writeVarint(bytes, at, Inner.family, skipped > 0 ? 1 : 2);
    // dnstap numbers UDP, TCP, DoT and DoH in our order, from 1.
    at = writeVarint(bytes, at, Inner.protocol, query.protocol + 1);
    at = writeBytes(bytes, at, Inner.queryAddress, query.clientAddress, skipped, 16);
    at = writeBytes(bytes, at, Inner.responseAddress, query.localAddress, skipped, 16);
    at = writeVarint(bytes, at, Inner.queryPort, query.clientPort);
    at = writeVarint(bytes, at, Inner.responsePort, query.localPort);
    at = writeVarint(bytes, at, Inner.querySeconds, (query.startTime / 1000) | 0);
    bytes[at] = Inner.queryNanoseconds;
    view.setUint32(at + 1, (query.startTime % 1000) * 1e6, true);
    at += 5;
    if (type === CLIENT_RESPONSE) {
      at = writeVarint(bytes, at, Inner.responseSeconds, query.nowSeconds);
      bytes[at] = Inner.responseNanoseconds;
      view.setUint32(at + 1, (query.now % 1000) * 1e6, true);
      at += 5;
    }
    at = writeBytes(bytes, at, type === CLIENT_QUERY ? Inner.query : Inner.response, message, start, start + length);
    const size = at - inner;
    bytes[inner - 3] = size | 0x80;
    bytes[inner - 2] = (size >> 7) | 0x80;
    bytes[inner - 1] = size >> 14;
    ring.commit(record, at);
  }
}
