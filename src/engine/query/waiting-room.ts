import { keyedHash, randomHashKey } from '../base/hash.js';
import { asBuffer, copyBytes } from '../base/octets.js';
import type { Query } from '../request/query.js';
import { Buckets } from '../resolver/roster.js';
import type { Peer } from './transport.js';

/** Queries that join a lookup already under way wait too, so there is room for more of them than of recursions. */
const QUERIES_PER_RECURSION = 2;
const MIN_QUERIES = 4096;
/** Counts the bytes of waiting requests and of the answers found for them so far. */
const MAX_BYTES = 64 * 1024 * 1024;
/** A few hundred queries with huge answers would fill the room, so those that keep more than this get half of it. */
const LARGE_QUERY_BYTES = 8 * 1024;
/** One name whose servers are silent may fill this share of the room, and leaves the rest to others. */
const SHARE_OF_ONE_NAME = 1 / 4;
const NAME_GROUPS = 4096;

/** Two addresses and two ports come before the request. */
const ENDS_SIZE = 36;
const MAX_REQUEST_SIZE = 65535;

export interface WaitingQuery {
  /** Addresses, ports and the request, one character for each octet. Equal text means a retransmission. */
  readonly text: string;
  readonly protocol: Peer['protocol'];
  readonly clientScope: number;
  readonly nameGroup: number;
  readonly isDatagram: boolean;
  readonly hash: number;
  /** The bytes that this query counts towards the limit. */
  bytes: number;
  nextInBucket: WaitingQuery | undefined;
}

export interface RecalledRequest extends Peer {
  readonly packet: Uint8Array;
  readonly start: number;
  readonly end: number;
}

function fits(bytes: number, taken: number): boolean {
  return taken + bytes <= (bytes > LARGE_QUERY_BYTES ? MAX_BYTES / 2 : MAX_BYTES);
}

/** Keeps the requests that wait for the network, within bounds. */
export class WaitingRoom {
  private readonly datagrams = new Buckets<WaitingQuery>();
  private readonly byName = new Uint32Array(NAME_GROUPS);
  private readonly hashKey = randomHashKey();
  private readonly scratch = new Uint8Array(ENDS_SIZE + MAX_REQUEST_SIZE);
  private readonly buffer = asBuffer(this.scratch);
  private readonly clientAddress = this.scratch.subarray(0, 16);
  private readonly localAddress = this.scratch.subarray(16, 32);
  private maxQueries = MIN_QUERIES;
  private queries = 0;
  private bytes = 0;

  setMaxRecursions(recursions: number): void {
    this.maxQueries = Math.max(MIN_QUERIES, QUERIES_PER_RECURSION * recursions);
  }

  /** Queries over TCP are refused only by the byte limit. Each connection has its own limit, and may repeat a query. */
  admit(query: Query): WaitingQuery | 'duplicate' | 'full' {
    const text = this.textOf(query);
    const nameGroup = keyedHash(this.hashKey, query.name, 0, query.nameLength) & (NAME_GROUPS - 1);
    const bytes = text.length + query.lookups.bytesFound;
    if (!fits(bytes, this.bytes)) return 'full';
    const { protocol, clientScope } = query;
    const isDatagram = !query.overStream && !query.simulated;
    const hash = keyedHash(this.hashKey, this.scratch, 0, text.length);
    const ticket = { text, protocol, clientScope, nameGroup, isDatagram, hash, bytes, nextInBucket: undefined };
    if (isDatagram) {
      for (let other = this.datagrams.first(hash); other !== undefined; other = other.nextInBucket) {
        if (other.hash === hash && other.text === text) return 'duplicate';
      }
      if (this.queries >= this.maxQueries || this.byName[nameGroup] >= this.maxQueries * SHARE_OF_ONE_NAME)
        return 'full';
      this.datagrams.add(ticket);
    }
    this.queries++;
    this.bytes += bytes;
    this.byName[nameGroup]++;
    return ticket;
  }

  /** For a query that must wait once more. Returns whether there is room for what it has found meanwhile. */
  renew(ticket: WaitingQuery, query: Query): boolean {
    const bytes = ticket.text.length + query.lookups.bytesFound;
    if (!fits(bytes, this.bytes - ticket.bytes)) return false;
    this.bytes += bytes - ticket.bytes;
    ticket.bytes = bytes;
    return true;
  }

  /** The result is valid until the next call of any method. */
  recall({ text, protocol, clientScope }: WaitingQuery): RecalledRequest {
    const { buffer, clientAddress, localAddress } = this;
    const end = buffer.write(text, 'latin1');
    const [clientPort, localPort] = [buffer.readUInt16BE(32), buffer.readUInt16BE(34)];
    const packet = this.scratch;
    return { protocol, clientAddress, clientPort, clientScope, localAddress, localPort, packet, start: ENDS_SIZE, end };
  }

  release(ticket: WaitingQuery): void {
    if (ticket.isDatagram) this.datagrams.delete(ticket);
    this.queries--;
    this.bytes -= ticket.bytes;
    this.byName[ticket.nameGroup]--;
  }

  private textOf(query: Query): string {
    const { buffer } = this;
    buffer.set(query.clientAddress, 0);
    buffer.set(query.localAddress, 16);
    buffer.writeUInt16BE(query.clientPort, 32);
    buffer.writeUInt16BE(query.localPort, 34);
    const end = copyBytes(query.packet, query.packetStart, query.packetStart + query.requestSize, buffer, ENDS_SIZE);
    return buffer.toString('latin1', 0, end);
  }
}
