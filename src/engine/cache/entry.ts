import { asBuffer } from '../base/octets.js';
import type { ResourceRecord, WireName } from '../dns/record.js';

/*
 * An entry is one step of an answer: what is known of one name and type. An alias is a step of its own, so that
 * policies see each target. The cache, preloaded data and policy answers all use this form, and the query path copies
 * records from it into a response without making an object. Integers are big-endian.
 *
 *   header (see ENTRY), the answer records, the authority records, and with `hasCause` a u8 length and ASCII text
 *   record: u8 owner length (0 for the name that was looked up), owner, u16 type, u16 data length, data
 *
 * All records share the entry's TTL. Signatures follow the set that they cover.
 */
export const ENTRY = {
  kind: 0,
  security: 1,
  flags: 2,
  scope: 3,
  extendedError: 4,
  answerCount: 6,
  authorityCount: 8,
  prefetches: 10,
  ttl: 12,
  expires: 16,
  origin: 20,
  records: 36,
} as const;

/** Room for any entry: uncompressed names can make one larger than the message that brought it. */
export const MAX_ENTRY_SIZE = 128 * 1024;

/** A `dname` entry holds the DNAME and the CNAME made from it. The target of either alias is its last CNAME. */
export const Kind = { data: 0, cname: 1, dname: 2, nxdomain: 3, nxrrset: 4, failure: 5, yxdomain: 6 } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** `bogus` data is kept for clients that set CD; others get SERVFAIL with the entry's extended error. */
export const Security = { unchecked: 0, insecure: 1, secure: 2, bogus: 3 } as const;
export type Security = (typeof Security)[keyof typeof Security];

export const EntryFlag = {
  /** Never expires, and is served with its whole TTL. */
  immortal: 1,
  /** Outlives its TTL because a prefetch failed, and is served with TTL 0. */
  extension: 2,
  /** On a `failure` from a local zone: the client gets REFUSED, or no response, in place of SERVFAIL. */
  refuse: 64,
  drop: 128,
  /** A line after the records says why the lookup failed or the data is bogus. */
  hasCause: 4,
} as const;

export const NO_EXTENDED_ERROR = 0xffff;

export interface Answer {
  readonly kind: Kind;
  readonly answer: readonly ResourceRecord[];
  readonly authority: readonly ResourceRecord[];
  /** The TTL when the data arrived, in seconds. */
  readonly ttl: number;
  /** Seconds since the epoch. */
  readonly expires: number;
  readonly security?: Security;
  readonly flags?: number;
  /** The client-subnet scope prefix length. */
  readonly scope?: number;
  /** An RFC 8914 code. */
  readonly extendedError?: number;
  readonly prefetches?: number;
  /** The 16-byte address of the server that gave the data; all zeros when none did. */
  readonly origin?: Uint8Array;
  /** Why the lookup failed or the data is bogus. It is cut at 255 characters. */
  readonly cause?: string;
}

export function encodeEntry(name: WireName, answer: Answer): Buffer {
  const records = answer.authority.length === 0 ? answer.answer : answer.answer.concat(answer.authority);
  const cause = answer.cause?.slice(0, 255);
  let size = ENTRY.records + (cause === undefined ? 0 : 1 + cause.length);
  for (const record of records) size += 5 + (record.name === name ? 0 : record.name.length) + record.data.length;
  const entry = Buffer.allocUnsafe(size);
  entry[ENTRY.kind] = answer.kind;
  entry[ENTRY.security] = answer.security ?? Security.unchecked;
  entry[ENTRY.flags] = ((answer.flags ?? 0) & ~EntryFlag.hasCause) | (cause === undefined ? 0 : EntryFlag.hasCause);
  entry[ENTRY.scope] = answer.scope ?? 0;
  entry.writeUInt16BE(answer.extendedError ?? NO_EXTENDED_ERROR, ENTRY.extendedError);
  entry.writeUInt16BE(answer.answer.length, ENTRY.answerCount);
  entry.writeUInt16BE(answer.authority.length, ENTRY.authorityCount);
  entry.writeUInt16BE(Math.min(answer.prefetches ?? 0, 0xffff), ENTRY.prefetches);
  entry.writeUInt32BE(answer.ttl, ENTRY.ttl);
  entry.writeUInt32BE(Math.min(answer.expires, 0xffffffff), ENTRY.expires);
  for (let index = 0; index < 16; index++) entry[ENTRY.origin + index] = answer.origin?.[index] ?? 0;
  let at: number = ENTRY.records;
  for (const record of records) {
    const ownerLength = record.name === name ? 0 : record.name.length;
    entry[at++] = ownerLength;
    for (let index = 0; index < ownerLength; index++) entry[at++] = record.name.charCodeAt(index);
    at = entry.writeUInt16BE(record.data.length, entry.writeUInt16BE(record.type, at));
    entry.set(record.data, at);
    at += record.data.length;
  }
  if (cause !== undefined) entry[at] = entry.write(cause, at + 1, 'latin1');
  return entry;
}

/** The result shares memory with `bytes`. Each record has the entry's original TTL. */
export function decodeEntry(name: WireName, bytes: Uint8Array): Answer {
  const entry = asBuffer(bytes);
  const ttl = entry.readUInt32BE(ENTRY.ttl);
  let at: number = ENTRY.records;
  const readRecords = (count: number): ResourceRecord[] => {
    const records: ResourceRecord[] = [];
    while (records.length < count) {
      const ownerEnd = at + 1 + entry[at];
      const owner = entry[at] === 0 ? name : entry.toString('latin1', at + 1, ownerEnd);
      at = ownerEnd + 4 + entry.readUInt16BE(ownerEnd + 2);
      records.push({ name: owner, type: entry.readUInt16BE(ownerEnd), ttl, data: entry.subarray(ownerEnd + 4, at) });
    }
    return records;
  };
  const extendedError = entry.readUInt16BE(ENTRY.extendedError);
  return {
    kind: entry[ENTRY.kind] as Kind,
    answer: readRecords(entry.readUInt16BE(ENTRY.answerCount)),
    authority: readRecords(entry.readUInt16BE(ENTRY.authorityCount)),
    ttl,
    expires: entry.readUInt32BE(ENTRY.expires),
    security: entry[ENTRY.security] as Security,
    flags: entry[ENTRY.flags],
    scope: entry[ENTRY.scope],
    extendedError: extendedError === NO_EXTENDED_ERROR ? undefined : extendedError,
    prefetches: entry.readUInt16BE(ENTRY.prefetches),
    origin: entry.subarray(ENTRY.origin, ENTRY.records),
    cause: entry[ENTRY.flags] & EntryFlag.hasCause ? entry.toString('latin1', at + 1, at + 1 + entry[at]) : undefined,
  };
}
