import { EdnsFlag, EdnsOption, HEADER_SIZE, RecordClass, RecordType } from './constants.js';
import { writeUint16 } from './message-bytes.js';
import type { WireName } from './record.js';

export interface OutgoingQuery {
  /** Written in the case that it has. */
  readonly name: WireName;
  readonly type: number;
  /** IN unless given. */
  readonly qclass?: number;
  readonly flags: number;
  /** The size to advertise, or 0 for a query without EDNS. */
  readonly udpSize: number;
  readonly dnssecOk: boolean;
  /** The data of a client-subnet option, one character an octet, or empty. */
  readonly subnet: string;
  /** Further EDNS options, each with its code and length, one character an octet. */
  readonly options?: string;
}

/** The longest name with a client subnet, and with a cookie or padding to a multiple of 128. */
export const MAX_QUERY_SIZE = 384;

/** Writes a string that has one character for each octet, and returns where it ends. */
export function writeOctets(into: Uint8Array, at: number, octets: string): number {
  for (let index = 0; index < octets.length; index++) into[at + index] = octets.charCodeAt(index);
  return at + octets.length;
}

/** Returns the length. */
export function encodeQuery(id: number, query: OutgoingQuery, into: Uint8Array): number {
  writeUint16(into, 0, id);
  writeUint16(into, 2, query.flags);
  writeUint16(into, 4, 1);
  writeUint16(into, 6, 0);
  writeUint16(into, 8, 0);
  writeUint16(into, 10, query.udpSize === 0 ? 0 : 1);
  let at = writeOctets(into, HEADER_SIZE, query.name);
  at = writeUint16(into, at, query.type);
  at = writeUint16(into, at, query.qclass ?? RecordClass.IN);
  if (query.udpSize === 0) return at;
  into[at++] = 0;
  at = writeUint16(into, at, RecordType.OPT);
  at = writeUint16(into, at, query.udpSize);
  at = writeUint16(into, at, 0);
  at = writeUint16(into, at, query.dnssecOk ? EdnsFlag.DO : 0);
  const { subnet, options = '' } = query;
  at = writeUint16(into, at, (subnet === '' ? 0 : 4 + subnet.length) + options.length);
  if (subnet !== '') {
    at = writeUint16(into, at, EdnsOption.clientSubnet);
    at = writeUint16(into, at, subnet.length);
    at = writeOctets(into, at, subnet);
  }
  return writeOctets(into, at, options);
}

const scratch = new Uint8Array(MAX_QUERY_SIZE);

/** A query in a buffer of its own, for callers off the packet path. It has no flags and no EDNS unless given. */
export function queryBytes(query: Pick<OutgoingQuery, 'name' | 'type'> & Partial<OutgoingQuery>, id = 0): Buffer {
  const { name, type, qclass, flags = 0, udpSize = 0, dnssecOk = false, subnet = '', options = '' } = query;
  const bytes = options === '' ? scratch : new Uint8Array(MAX_QUERY_SIZE + options.length);
  const length = encodeQuery(id, { name, type, qclass, flags, udpSize, dnssecOk, subnet, options }, bytes);
  return Buffer.from(bytes.subarray(0, length));
}
