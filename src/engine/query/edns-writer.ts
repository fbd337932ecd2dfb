import { copyBytes } from '../base/octets.js';
import { ENTRY, NO_EXTENDED_ERROR } from '../cache/entry.js';
import { EdnsFlag, EdnsOption, RecordType } from '../dns/constants.js';
import { writeUint16 } from '../dns/message-bytes.js';
import type { Query } from '../request/query.js';
import { COOKIE_SIZE } from '../request/request.js';
import { SubnetFamily } from '../request/request-reader.js';
import { IDLE_MILLISECONDS, Protocol } from './transport.js';

/** The UDP size that we advertise to clients. Packets of this size are not fragmented on usual paths. */
const ADVERTISED_SIZE = 1232;
const OPT_SIZE = 11;
const OPTION_HEADER = 4;
/** RFC 8467, section 4.1. */
const PADDING_BLOCK = 468;
const NO_TEXT = Buffer.alloc(0);

/** A resolver that does not use client subnets must not echo one (RFC 7871, section 7.2.1). */
export function echoesSubnet(query: Query): boolean {
  return query.subnetLength >= 0 && query.resolver?.usesSubnets === true;
}

/** The option has no meaning over UDP (RFC 7828, section 3.3.1), and HTTP manages its own connections. */
function sendsKeepalive({ wantsKeepalive, protocol }: Query): boolean {
  return wantsKeepalive && (protocol === Protocol.tcp || protocol === Protocol.dot);
}

function errorText({ chosenError }: Query): Uint8Array {
  return chosenError === undefined ? NO_TEXT : chosenError.text;
}

function subnetSize(query: Query): number {
  return 4 + ((query.subnetLength + 7) >> 3);
}

/** The narrowest scope of any step is the scope of the whole answer. */
export function scopeOf(query: Query): number {
  let scope = 0;
  for (let index = 0; index < query.stepCount && query.ending === 'none'; index++) {
    scope = Math.max(scope, query.workspace.bytes[query.steps[index].entry + ENTRY.scope]);
  }
  return query.subnetLength === 0 ? 0 : Math.min(scope, query.subnetFamily === SubnetFamily.ipv4 ? 32 : 128);
}

function beginOption(output: Uint8Array, at: number, code: number, length: number): number {
  return writeUint16(output, writeUint16(output, at, code), length);
}

function writeSubnet(query: Query, output: Uint8Array, start: number): number {
  const size = subnetSize(query);
  const at = writeUint16(output, beginOption(output, start, EdnsOption.clientSubnet, size), query.subnetFamily);
  output[at] = query.subnetLength;
  output[at + 1] = scopeOf(query);
  const first = query.subnetFamily === SubnetFamily.ipv6 ? 0 : 12;
  return copyBytes(query.subnetAddress, first, first + size - 4, output, at + 2);
}

/** The size of the OPT record without padding. `nsid` is empty when none is to be sent. */
export function ednsSize(query: Query, nsid: Uint8Array): number {
  let size = OPT_SIZE;
  if (query.extendedError !== NO_EXTENDED_ERROR) size += OPTION_HEADER + 2 + errorText(query).length;
  if (echoesSubnet(query)) size += OPTION_HEADER + subnetSize(query);
  if (query.sendsCookie) size += OPTION_HEADER + COOKIE_SIZE;
  if (sendsKeepalive(query)) size += OPTION_HEADER + 2;
  return nsid.length > 0 ? size + OPTION_HEADER + nsid.length : size;
}

function pad(output: Uint8Array, message: number, at: number, limit: number): number {
  const unpadded = at + OPTION_HEADER - message;
  const end = Math.min(message + Math.ceil(unpadded / PADDING_BLOCK) * PADDING_BLOCK, limit);
  if (end < at + OPTION_HEADER) return at;
  output.fill(0, beginOption(output, at, EdnsOption.padding, end - at - OPTION_HEADER), end);
  return end;
}

/** Writes the OPT record at `start` of the message that begins at `message`, and returns where it ends. */
export function writeEdns(
  query: Query,
  nsid: Uint8Array,
  output: Uint8Array,
  message: number,
  start: number,
  limit: number,
): number {
  output[start] = 0;
  let at = writeUint16(output, writeUint16(output, start + 1, RecordType.OPT), ADVERTISED_SIZE);
  at = writeUint16(output, writeUint16(output, at, (query.rcode >> 4) << 8), query.dnssecOk ? EdnsFlag.DO : 0) + 2;
  if (query.extendedError !== NO_EXTENDED_ERROR) {
    const text = errorText(query);
    at = writeUint16(output, beginOption(output, at, EdnsOption.extendedError, 2 + text.length), query.extendedError);
    at = copyBytes(text, 0, text.length, output, at);
  }
  if (echoesSubnet(query)) at = writeSubnet(query, output, at);
  if (query.sendsCookie)
    at = copyBytes(query.cookie, 0, COOKIE_SIZE, output, beginOption(output, at, EdnsOption.cookie, COOKIE_SIZE));
  if (sendsKeepalive(query))
    at = writeUint16(output, beginOption(output, at, EdnsOption.tcpKeepalive, 2), IDLE_MILLISECONDS / 100);
  if (nsid.length > 0)
    at = copyBytes(nsid, 0, nsid.length, output, beginOption(output, at, EdnsOption.nsid, nsid.length));
  // Padding hides nothing on a connection that is not encrypted (RFC 7830, section 6).
  if (query.wantsPadding && query.protocol >= Protocol.dot) at = pad(output, message, at, limit);
  writeUint16(output, start + OPT_SIZE - 2, at - start - OPT_SIZE);
  return at;
}
