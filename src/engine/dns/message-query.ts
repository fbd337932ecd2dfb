import { EdnsFlag, EdnsOption, HEADER_SIZE, RecordClass, RecordType } from './constants.js';
import { writeUint16 } from './message-bytes.js';
import type { WireName } from './record.js';

export interface OutgoingQuery {
  /** Written in the case that it has. */
  readonly name: WireName;
  readonly type: number;
  readonly flags: number;
  /** The size to advertise, or 0 for a query without EDNS. */
  readonly udpSize: number;
  readonly dnssecOk: boolean;
  /** The data of a client-subnet option, one character an octet, or empty. */
  readonly subnet: string;
}

export const MAX_QUERY_SIZE = 320;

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
  at = writeUint16(into, at, RecordClass.IN);
  if (query.udpSize === 0) return at;
  into[at++] = 0;
  at = writeUint16(into, at, RecordType.OPT);
  at = writeUint16(into, at, query.udpSize);
  at = writeUint16(into, at, 0);
  at = writeUint16(into, at, query.dnssecOk ? EdnsFlag.DO : 0);
  if (query.subnet === '') return writeUint16(into, at, 0);
  at = writeUint16(into, at, 4 + query.subnet.length);
  at = writeUint16(into, at, EdnsOption.clientSubnet);
  at = writeUint16(into, at, query.subnet.length);
  return writeOctets(into, at, query.subnet);
}
