import { asBuffer, bufferAt, copyBytes } from '../base/octets.js';
import { HEADER_SIZE, RecordClass, RecordType } from './constants.js';
import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH, ROOT } from './name.js';
import { lowerOctet, RDATA_LAYOUTS, type RdataPart, readUint16, readUint32, SIGNER_OFFSET } from './rdata-layout.js';
import type { ResourceRecord, WireName } from './record.js';

export interface Edns {
  readonly udpSize: number;
  readonly flags: number;
  readonly options: Uint8Array;
}

/** Owners are in lower case; names inside data keep theirs. Records of other classes than IN are left out. */
export interface Message {
  readonly id: number;
  readonly flags: number;
  /** With the upper bits that EDNS adds. */
  readonly rcode: number;
  readonly question?: { readonly name: WireName; readonly type: number };
  readonly answer: readonly ResourceRecord[];
  readonly authority: readonly ResourceRecord[];
  readonly additional: readonly ResourceRecord[];
  readonly edns?: Edns;
}

/** The limit on a message after decompression, which can make it far larger. This much fits a cache entry. */
const MAX_EXPANDED_SIZE = 120 * 1024;

const POINTER = 0xc0;
const MAX_POINTERS = 127;
const RECORD_HEADER_SIZE = 10;
const MALFORMED = -1;
/** Up to this size a copy is faster than a view, for which the memory must be found. */
const MAX_COPIED_DATA = 16;
const NO_DATA = Buffer.alloc(0);

const scratch = Buffer.alloc(0x10000 + 2 * MAX_NAME_LENGTH);

/** The signatures of one response mostly name the same signer, and making a string calls into C++. */
let lastName: WireName = ROOT;

/** The uncompressed name at `start` of well-formed record data, in lower case. */
export function nameInData(data: Uint8Array, start = 0): WireName {
  if (startsWithName(data, lastName, start)) return lastName;
  let end = start;
  while (data[end] > 0) end += data[end] + 1;
  for (let at = start; at <= end; at++) scratch[at - start] = lowerOctet(data[at]);
  lastName = scratch.toString('latin1', 0, end + 1 - start);
  return lastName;
}

/** Whether `nameInData` would give that name. It makes no string. */
export function startsWithName(data: Uint8Array, name: WireName, start = 0): boolean {
  if (data.length - start < name.length) return false;
  for (let at = 0; at < name.length; at++) if (lowerOctet(data[start + at]) !== name.charCodeAt(at)) return false;
  return true;
}

/** The data of the first EDNS option with that code. */
export function findOption({ options }: Edns, code: number): Uint8Array | undefined {
  for (let at = 0; at + 4 <= options.length; ) {
    const end = at + 4 + readUint16(options, at + 2);
    if (readUint16(options, at) === code) return options.subarray(at + 4, end);
    at = end;
  }
  return undefined;
}

/** Gives nothing for a malformed message. Record data may share memory with `bytes`. */
export function decodeMessage(bytes: Uint8Array, maxExpandedSize = MAX_EXPANDED_SIZE): Message | undefined {
  return bytes.length < HEADER_SIZE ? undefined : new Decoder(asBuffer(bytes), maxExpandedSize, '', '').message();
}

/** As `decodeMessage`, but faster: an owner that equals the name or the zone that was asked needs no new string. */
export function decodeResponse(bytes: Buffer, name: WireName, zone: WireName): Message | undefined {
  return bytes.length < HEADER_SIZE ? undefined : new Decoder(bytes, MAX_EXPANDED_SIZE, name, zone).message();
}

class Decoder {
  private at = HEADER_SIZE;
  private expandedSize = 0;
  private questionName: WireName | undefined;
  private edns: Edns | undefined;
  private upperRcode = 0;
  private memory: ArrayBufferLike | undefined;
  /** Where the last owner was written out. The next record often points there. */
  private lastOwnerAt = -1;
  private lastOwner: WireName = ROOT;

  constructor(
    private readonly bytes: Buffer,
    private readonly maxExpandedSize: number,
    private readonly askedName: WireName,
    private readonly askedZone: WireName,
  ) {}

  message(): Message | undefined {
    const bytes = this.bytes;
    const questionCount = readUint16(bytes, 4);
    const question = questionCount === 1 ? this.question() : undefined;
    if (questionCount > 0 && question === undefined) return undefined;
    const answer = this.section(readUint16(bytes, 6));
    const authority = answer && this.section(readUint16(bytes, 8));
    const additional = authority && this.additional(readUint16(bytes, 10));
    if (answer === undefined || authority === undefined || additional === undefined) return undefined;
    const flags = readUint16(bytes, 2);
    const rcode = (this.upperRcode << 4) | (flags & 0xf);
    return { id: readUint16(bytes, 0), flags, rcode, question, answer, authority, additional, edns: this.edns };
  }

  private question(): Message['question'] {
    const name = this.owner();
    if (name === undefined || this.at + 4 > this.bytes.length) return undefined;
    this.questionName = name;
    this.at += 4;
    return { name, type: readUint16(this.bytes, this.at - 4) };
  }

  private section(count: number): ResourceRecord[] | undefined {
    const records: ResourceRecord[] = [];
    for (let index = 0; index < count; index++) if (!this.record(records)) return undefined;
    return records;
  }

  /** No answer depends on this section, so two faults are let pass: bad data, and a last record that is only counted. */
  private additional(count: number): ResourceRecord[] | undefined {
    const records: ResourceRecord[] = [];
    for (let left = count; left > 0; left--) {
      if (left === 1 && this.at === this.bytes.length) break;
      if (!this.record(records, true)) return undefined;
    }
    return records;
  }

  private record(into: ResourceRecord[], skipsBadData = false): boolean {
    const bytes = this.bytes;
    const name = this.owner();
    const header = this.at;
    const end = header + RECORD_HEADER_SIZE + readUint16(bytes, header + 8);
    if (name === undefined || end > bytes.length) return false;
    const type = readUint16(bytes, header);
    const recordClass = readUint16(bytes, header + 2);
    this.at += RECORD_HEADER_SIZE;
    if (type === RecordType.OPT) {
      if (this.edns !== undefined) return false;
      this.upperRcode = bytes[header + 4];
      this.edns = { udpSize: recordClass, flags: readUint16(bytes, header + 6), options: this.upTo(end) };
    } else if (recordClass === RecordClass.IN) {
      const data = this.data(type, end);
      if (data === undefined) {
        this.at = end;
        return skipsBadData;
      }
      this.expandedSize += name.length + RECORD_HEADER_SIZE + data.length;
      // RFC 2181, section 8: a TTL with the top bit set counts as zero.
      into.push({ name, type, ttl: bytes[header + 4] < 0x80 ? readUint32(bytes, header + 4) : 0, data });
    }
    this.at = end;
    return this.expandedSize <= this.maxExpandedSize;
  }

  private data(type: number, end: number): Uint8Array | undefined {
    const length = end - this.at;
    if ((type === RecordType.A && length !== 4) || (type === RecordType.AAAA && length !== 16)) return undefined;
    const isPlain =
      type === RecordType.A || (type === RecordType.RRSIG && this.isPlainName(this.at + SIGNER_OFFSET, end));
    const layout = isPlain ? undefined : RDATA_LAYOUTS.get(type);
    return layout === undefined ? this.upTo(end) : this.expand(layout, end);
  }

  /** Whether a well-formed name without a pointer starts there, and ends before `end`. */
  private isPlainName(start: number, end: number): boolean {
    const bytes = this.bytes;
    const limit = Math.min(end, start + MAX_NAME_LENGTH);
    let at = start;
    while (at < limit && bytes[at] > 0 && bytes[at] <= MAX_LABEL_LENGTH) at += bytes[at] + 1;
    return at < limit && bytes[at] === 0;
  }

  private upTo(end: number): Buffer {
    const length = end - this.at;
    if (length === 0) return NO_DATA;
    if (length > MAX_COPIED_DATA) {
      this.memory ??= this.bytes.buffer;
      return bufferAt(this.memory, this.bytes.byteOffset + this.at, length);
    }
    const data = Buffer.allocUnsafe(length);
    copyBytes(this.bytes, this.at, end, data, 0);
    return data;
  }

  private expand(layout: readonly RdataPart[], end: number): Uint8Array | undefined {
    const bytes = this.bytes;
    let length = 0;
    for (const part of layout) {
      if (part === 'name') {
        length = this.copyName(length);
        if (length === MALFORMED || this.at > end) return undefined;
        continue;
      }
      const partEnd = part === 'rest' ? end : this.at + (part === 'string' ? 1 + bytes[this.at] : part);
      if (!(partEnd <= end)) return undefined;
      while (this.at < partEnd) scratch[length++] = bytes[this.at++];
    }
    if (this.at !== end || length > 0xffff) return undefined;
    const data = Buffer.allocUnsafe(length);
    for (let index = 0; index < length; index++) data[index] = scratch[index];
    return data;
  }

  private owner(): WireName | undefined {
    const bytes = this.bytes;
    const start = this.at;
    const target = bytes[start] >= POINTER && start + 2 <= bytes.length ? readUint16(bytes, start) & 0x3fff : start;
    const known = target === HEADER_SIZE ? this.questionName : target === this.lastOwnerAt ? this.lastOwner : undefined;
    if (known !== undefined && target < start) {
      this.at += 2;
      return known;
    }
    const name = this.readOwner();
    if (name === undefined) return undefined;
    this.lastOwnerAt = target;
    this.lastOwner = name;
    return name;
  }

  private readOwner(): WireName | undefined {
    const length = this.copyName(0);
    if (length === MALFORMED) return undefined;
    if (length === 1) return ROOT;
    if (length === this.askedName.length && startsWithName(scratch, this.askedName)) return this.askedName;
    if (length === this.askedZone.length && startsWithName(scratch, this.askedZone)) return this.askedZone;
    for (let index = 0; index < length; index++) scratch[index] = lowerOctet(scratch[index]);
    return scratch.toString('latin1', 0, length);
  }

  /** Copies the next name to the scratch space at `start`, and returns where it ends there. */
  private copyName(start: number): number {
    const bytes = this.bytes;
    let to = start;
    let from = this.at;
    let pointers = 0;
    while (from < bytes.length) {
      const length = bytes[from];
      if (length >= POINTER) {
        const target = readUint16(bytes, from) & 0x3fff;
        if (pointers === 0) this.at = from + 2;
        if (from + 2 > bytes.length || target >= from || ++pointers > MAX_POINTERS) return MALFORMED;
        from = target;
        continue;
      }
      const end = from + 1 + length;
      if (length > MAX_LABEL_LENGTH || end > bytes.length || to - start + length >= MAX_NAME_LENGTH) return MALFORMED;
      while (from < end) scratch[to++] = bytes[from++];
      if (length > 0) continue;
      if (pointers === 0) this.at = from;
      return to;
    }
    return MALFORMED;
  }
}
