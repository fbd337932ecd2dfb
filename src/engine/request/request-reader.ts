import { copyLowered, viewOf } from '../base/words.js';
import { EdnsFlag, EdnsOption, HEADER_SIZE, Opcode, Rcode, RecordType } from '../dns/constants.js';
import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from '../dns/name.js';
import { readUint16 } from '../dns/rdata-layout.js';
import type { Query } from './query.js';

const BAD = -1;
const POINTER = 0xc0;
/** Type, class, TTL and data length. */
const RECORD_FIELDS = 10;

export const SubnetFamily = { none: 0, ipv4: 1, ipv6: 2 } as const;

/** Leaves the name's length 0 unless the whole question is there. Returns where it ends. */
function readQuestion(query: Query, packet: Uint8Array, start: number, end: number): number {
  const last = Math.min(end - 4, start + MAX_NAME_LENGTH);
  let root = start;
  while (root < last) {
    const length = packet[root];
    if (length === 0) break;
    if (length > MAX_LABEL_LENGTH) return BAD;
    root += 1 + length;
  }
  if (root >= last) return BAD;
  const { packetView } = query;
  // The last word may reach into the type, and the workspace has room for that.
  copyLowered(packetView, start, root + 1, query.workspace.view, 0);
  query.steps[0].nameLength = root + 1 - start;
  query.queryType = packetView.getUint16(root + 1);
  query.queryClass = packetView.getUint16(root + 3);
  return root + 5;
}

function skipName(packet: Uint8Array, start: number, end: number): number {
  for (let at = start; at < end; at += 1 + packet[at]) {
    if (packet[at] === 0) return at + 1;
    if (packet[at] >= POINTER) return at + 2;
    if (packet[at] > MAX_LABEL_LENGTH) break;
  }
  return BAD;
}

/** RFC 7871, section 6: the address has just the octets that its length needs, and no bits beyond it. */
function readSubnet(query: Query, packet: Uint8Array, start: number, end: number): boolean {
  if (end - start < 4 || query.subnetLength >= 0) return false;
  const family = readUint16(packet, start);
  const length = packet[start + 2];
  const bits = family === SubnetFamily.ipv4 ? 32 : family === SubnetFamily.ipv6 ? 128 : 0;
  if (family > SubnetFamily.ipv6 || length > bits || end - start - 4 !== (length + 7) >> 3) return false;
  if ((length & 7) !== 0 && (packet[end - 1] & (0xff >> (length & 7))) !== 0) return false;
  const { subnetAddress } = query;
  const first = family === SubnetFamily.ipv6 ? 0 : 12;
  for (let index = 0; index < 16; index++) subnetAddress[index] = first > 0 && index >> 1 === 5 ? 0xff : 0;
  for (let at = start + 4; at < end; at++) subnetAddress[first + at - start - 4] = packet[at];
  query.subnetFamily = family;
  query.subnetLength = length;
  return true;
}

function readOptions(query: Query, packet: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; ) {
    const data = at + 4;
    if (data > end) return false;
    const code = readUint16(packet, at);
    at = data + readUint16(packet, at + 2);
    if (at > end || (code === EdnsOption.clientSubnet && !readSubnet(query, packet, data, at))) return false;
    if (code === EdnsOption.nsid) query.wantsNsid = true;
    else if (code === EdnsOption.padding) query.wantsPadding = true;
    else if (code === EdnsOption.tcpKeepalive) query.wantsKeepalive = true;
    else if (code === EdnsOption.cookie && query.cookieEnd === 0) {
      query.cookieStart = data;
      query.cookieEnd = at;
    } else if (code === EdnsOption.deviceId) {
      query.deviceStart = data;
      query.deviceEnd = at;
    }
  }
  return true;
}

/** `fields` is where the record's type stands, and `end` where its data ends. */
function readEdns(query: Query, packet: Uint8Array, fields: number, end: number): number {
  query.edns = true;
  query.bufferSize = query.packetView.getUint16(fields + 2);
  query.dnssecOk = (query.packetView.getUint16(fields + 6) & EdnsFlag.DO) !== 0;
  if (packet[fields + 5] !== 0) return Rcode.BADVERS;
  return readOptions(query, packet, fields + RECORD_FIELDS, end) ? Rcode.NOERROR : Rcode.FORMERR;
}

/** Reads the OPT record, and skips all other records after the question. */
function readRecords(query: Query, packet: Uint8Array, start: number, end: number): number {
  const { packetStart: header, packetView: view } = query;
  const additional = view.getUint16(header + 10);
  let at = start;
  for (let left = view.getUint16(header + 6) + view.getUint16(header + 8) + additional; left > 0; left--) {
    const owner = at;
    const fields = skipName(packet, owner, end);
    if (fields === BAD || fields + RECORD_FIELDS > end) return Rcode.FORMERR;
    at = fields + RECORD_FIELDS + view.getUint16(fields + 8);
    if (at > end) return Rcode.FORMERR;
    if (view.getUint16(fields) !== RecordType.OPT) continue;
    if (query.edns || left > additional || packet[owner] !== 0) return Rcode.FORMERR;
    const rcode = readEdns(query, packet, fields, at);
    if (rcode !== Rcode.NOERROR) return rcode;
  }
  return Rcode.NOERROR;
}

function readBody(query: Query, packet: Uint8Array, start: number, end: number): number {
  const questions = query.packetView.getUint16(start + 4);
  if (questions > 1) return Rcode.FORMERR;
  const records = questions === 0 ? start + HEADER_SIZE : readQuestion(query, packet, start + HEADER_SIZE, end);
  if (records === BAD) return Rcode.FORMERR;
  const rcode = readRecords(query, packet, records, end);
  query.lacksOnlyQuestion = rcode === Rcode.NOERROR && questions === 0;
  return query.lacksOnlyQuestion ? Rcode.FORMERR : rcode;
}

/** Fills in `query` from a request of at least a header's size. Returns NOERROR, or the rcode of the error response. */
export function readRequest(query: Query, packet: Uint8Array, start: number, end: number): number {
  if (packet !== query.packet) {
    query.packet = packet;
    query.packetView = viewOf(packet);
  }
  query.packetStart = start;
  query.requestSize = end - start;
  query.requestFlags = query.packetView.getUint16(start + 2);
  query.queryType = 0;
  query.queryClass = 0;
  query.edns = false;
  query.dnssecOk = false;
  query.wantsNsid = false;
  query.wantsPadding = false;
  query.wantsKeepalive = false;
  query.cookieEnd = 0;
  query.hasValidCookie = false;
  query.sendsCookie = false;
  query.subnetLength = -1;
  query.deviceEnd = 0;
  const rcode = readBody(query, packet, start, end);
  return ((query.requestFlags >> 11) & 0xf) === Opcode.QUERY ? rcode : Rcode.NOTIMP;
}
