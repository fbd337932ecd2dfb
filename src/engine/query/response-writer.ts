import { copyWords, LastView } from '../base/words.js';
import { ENTRY, Kind, Security } from '../cache/entry.js';
import { Flag, HEADER_SIZE, RecordClass, RecordType } from '../dns/constants.js';
import {
  answerCount,
  dataStart,
  firstAuthorityRecord,
  isProofType,
  MAX_TTL,
  nextRecord,
  remainingTtl,
  typeOfRecord,
} from '../request/entries.js';
import type { ChainStep, Query } from '../request/query.js';
import { orderedAnswers } from '../request/record-order.js';
import { ednsSize, writeEdns } from './edns-writer.js';
import type { ServerIdentity } from './identity.js';
import { CompressingWriter } from './record-writer.js';
import { MAX_STREAM_RESPONSE } from './transport.js';

const PLAIN_UDP_SIZE = 512;
const OPCODE_BITS = 0x7800;
const NO_NSID = new Uint8Array(0);

function sizeLimit(query: Query): number {
  if (query.overStream) return MAX_STREAM_RESPONSE;
  return query.edns ? Math.max(PLAIN_UDP_SIZE, Math.min(query.bufferSize, query.server.maxUdpSize)) : PLAIN_UDP_SIZE;
}

/** AD is set only if the query had DO or AD set (RFC 6840, section 5.8). */
function isAuthentic(query: Query): boolean {
  if (query.synthesized || !(query.dnssecOk || query.requestFlags & Flag.AD)) return false;
  for (let index = 0; index < query.stepCount; index++) {
    if (query.workspace.bytes[query.steps[index].entry + ENTRY.security] !== Security.secure) return false;
  }
  return true;
}

/**
 * The one type that a minimal response to ANY holds (RFC 8482, section 4.1), or 0 for all of them. An alias is left
 * whole, since a DNAME needs its CNAME.
 */
function minimalType(query: Query, entry: number): number {
  if (query.overStream || query.resultOf(entry) !== Kind.data) return 0;
  const { bytes } = query.workspace;
  let record = entry + ENTRY.records;
  for (let left = answerCount(bytes, entry); left > 0; left--, record = nextRecord(bytes, record)) {
    if (!isProofType(typeOfRecord(bytes, record))) return typeOfRecord(bytes, record);
  }
  return 0;
}

/** Turns the steps of a query, or its ending, into a message. */
export class ResponseWriter {
  private readonly records: CompressingWriter;
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  private readonly outputs = new LastView();

  constructor(
    private readonly query: Query,
    private readonly identity: ServerIdentity,
  ) {
    this.bytes = query.workspace.bytes;
    this.view = query.workspace.view;
    this.records = new CompressingWriter(query.workspace);
  }

  /** Returns the length. A response that does not fit has TC and no records. */
  write(output: Uint8Array, start: number): number {
    const { query, records } = this;
    const { packetView, packetStart, initialNameLength } = query;
    const view = this.outputs.of(output);
    const questionEnd = HEADER_SIZE + (initialNameLength === 0 ? 0 : initialNameLength + 4);
    // The question goes back as it came, in the client's own letter case.
    let at = copyWords(packetView, packetStart, packetStart + questionEnd, view, start);
    const limit = start + sizeLimit(query);
    const nsid = query.wantsNsid ? this.nsidWithin(limit - at) : NO_NSID;
    let flags = Flag.QR | Flag.RA | (query.requestFlags & (OPCODE_BITS | Flag.RD | Flag.CD)) | (query.rcode & 0xf);
    let answers = 0;
    let authorities = 0;
    if (query.ending === 'none') {
      records.begin(view, start, initialNameLength, limit - (query.edns ? ednsSize(query, nsid) : 0));
      answers = this.writeAnswers();
      authorities = this.writeAuthorities();
    }
    if (query.ending === 'truncated' || (query.ending === 'none' && records.overflowed)) {
      flags |= Flag.TC;
      answers = authorities = 0;
    } else if (query.ending === 'none') {
      at = records.at;
      if (isAuthentic(query)) flags |= Flag.AD;
    }
    view.setInt32(start + 2, (flags << 16) | (initialNameLength === 0 ? 0 : 1));
    view.setInt32(start + 6, (answers << 16) | authorities);
    view.setUint16(start + 10, query.edns ? 1 : 0);
    return (query.edns ? writeEdns(query, nsid, output, start, at, limit) : at) - start;
  }

  /** Only clients that have a view learn the server's id. */
  private nsidWithin(room: number): Uint8Array {
    const { nsid } = this.identity;
    return this.query.resolver !== undefined && ednsSize(this.query, nsid) <= room ? nsid : NO_NSID;
  }

  private writeAnswers(): number {
    const { query, bytes, view, records } = this;
    const recordClass = query.queryClass === RecordClass.ANY ? RecordClass.IN : query.queryClass;
    let written = 0;
    for (let index = 0; index < query.stepCount; index++) {
      const step = query.steps[index];
      const count = view.getUint16(step.entry + ENTRY.answerCount);
      const order = step.sorted ? 'fixed' : (query.resolver?.order ?? 'fixed');
      const ordered = count > 1 ? orderedAnswers(bytes, step.entry, order) : undefined;
      const ttl = this.ttlOf(step);
      const only = query.queryType === RecordType.ANY && query.server.minimalAny ? minimalType(query, step.entry) : 0;
      for (let position = 0; position < count && !records.overflowed; position++) {
        const record = ordered === undefined ? step.entry + ENTRY.records : ordered[position];
        const type = view.getUint16(record + 1 + bytes[record]);
        if (only !== 0 && only !== (type === RecordType.RRSIG ? view.getUint16(dataStart(bytes, record)) : type))
          continue;
        if (query.dnssecOk || type === query.queryType || !isProofType(type)) {
          records.write(record, step, recordClass, ttl);
          written++;
        }
      }
    }
    return written;
  }

  /** An alias has an authority section only for the proof that a wildcard made it. */
  private writeAuthorities(): number {
    const { query, bytes, records } = this;
    let written = 0;
    for (let index = query.stepCount - 1; index >= 0; index--) {
      const step = query.steps[index];
      const count = this.view.getUint16(step.entry + ENTRY.authorityCount);
      if (count === 0) continue;
      const ttl = this.ttlOf(step);
      let record = firstAuthorityRecord(bytes, step.entry);
      for (let left = count; left > 0 && !records.overflowed; left--, record = nextRecord(bytes, record)) {
        if (isProofType(typeOfRecord(bytes, record)) && !query.dnssecOk) continue;
        records.write(record, step, RecordClass.IN, ttl);
        written++;
      }
    }
    return written;
  }

  private ttlOf(step: ChainStep): number {
    const { query } = this;
    return Math.min(remainingTtl(this.view, step.entry, query.nowSeconds), query.resolver?.maxClientTtl ?? MAX_TTL);
  }
}
