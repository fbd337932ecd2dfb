import { copyBytes } from '../base/octets.js';
import { ENTRY, EntryFlag } from '../cache/entry.js';
import { RecordType } from '../dns/constants.js';
import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from '../dns/name.js';
import { readUint16 } from '../dns/rdata-layout.js';

/* Reads and writes entries (see `cache/entry.ts`) in place. An entry or a record is an offset into `bytes`. */

export const MAX_TTL = 0x7fffffff;

export function answerCount(bytes: Uint8Array, entry: number): number {
  return readUint16(bytes, entry + ENTRY.answerCount);
}

export function authorityCount(bytes: Uint8Array, entry: number): number {
  return readUint16(bytes, entry + ENTRY.authorityCount);
}

export function typeOfRecord(bytes: Uint8Array, record: number): number {
  return readUint16(bytes, record + 1 + bytes[record]);
}

export function dataStart(bytes: Uint8Array, record: number): number {
  return record + 5 + bytes[record];
}

export function nextRecord(bytes: Uint8Array, record: number): number {
  const data = dataStart(bytes, record);
  return data + readUint16(bytes, data - 2);
}

export function firstAuthorityRecord(bytes: Uint8Array, entry: number): number {
  let record = entry + ENTRY.records;
  for (let left = answerCount(bytes, entry); left > 0; left--) record = nextRecord(bytes, record);
  return record;
}

/** `now` is in seconds since the epoch. */
export function remainingTtl(view: DataView, entry: number, now: number): number {
  const flags = view.getUint8(entry + ENTRY.flags);
  if (flags & EntryFlag.extension) return 0;
  const ttl = view.getInt32(entry + ENTRY.ttl);
  const whole = ttl < 0 ? MAX_TTL : ttl;
  if (flags & EntryFlag.immortal) return whole;
  const left = view.getUint32(entry + ENTRY.expires) - now;
  return left >= whole ? whole : left > 0 ? left | 0 : 0;
}

/** Whether records of this type serve only to validate others. */
export function isProofType(type: number): boolean {
  return type === RecordType.RRSIG || type === RecordType.NSEC || type === RecordType.NSEC3;
}

/** Where the uncompressed name at `start` ends, or -1 unless it is a valid one that ends by `limit`. */
export function nameEnd(bytes: Uint8Array, start: number, limit: number): number {
  for (let at = start; at < limit && at - start < MAX_NAME_LENGTH; at += 1 + bytes[at]) {
    if (bytes[at] === 0) return at + 1;
    if (bytes[at] > MAX_LABEL_LENGTH) break;
  }
  return -1;
}

export function sameBytes(left: Uint8Array, at: number, right: Uint8Array, start: number, end: number): boolean {
  for (let index = start; index < end; index++) if (left[at++] !== right[index]) return false;
  return true;
}

const mapped = new Uint8Array(16).fill(0xff, 10, 12);
const unmapped = new Uint8Array(16);

/** The 16-byte address in an A or AAAA record, valid until the next call; nothing for any other record. */
export function recordAddress(bytes: Uint8Array, record: number): Uint8Array | undefined {
  const type = typeOfRecord(bytes, record);
  const data = dataStart(bytes, record);
  const length = readUint16(bytes, data - 2);
  if (length !== (type === RecordType.A ? 4 : type === RecordType.AAAA ? 16 : -1)) return undefined;
  const address = length === 4 ? mapped : unmapped;
  copyBytes(bytes, data, data + length, address, 16 - length);
  return address;
}
