import { RecordType } from '../dns/constants.js';
import { nameInData } from '../dns/message.js';
import { readUint16, readUint32, SIGNER_OFFSET } from '../dns/rdata-layout.js';
import type { ResourceRecord, WireName } from '../dns/record.js';

/** The fields of an RRSIG record. */
export interface Signature {
  readonly algorithm: number;
  readonly labels: number;
  readonly originalTtl: number;
  readonly expiration: number;
  readonly inception: number;
  readonly keyTag: number;
  readonly signer: WireName;
  readonly data: Uint8Array;
}

export interface RecordSet {
  readonly name: WireName;
  readonly type: number;
  readonly records: ResourceRecord[];
  readonly signatures: Signature[];
}

export const LABELS_OFFSET = 3;

export function parseSignature(data: Uint8Array): Signature {
  return {
    algorithm: data[2],
    labels: data[LABELS_OFFSET],
    originalTtl: readUint32(data, 4),
    expiration: readUint32(data, 8),
    inception: readUint32(data, 12),
    keyTag: readUint16(data, 16),
    signer: nameInData(data, SIGNER_OFFSET),
    data,
  };
}

/** The type of the set that a record belongs to or signs. */
export function coveredType(record: ResourceRecord): number {
  return record.type === RecordType.RRSIG ? readUint16(record.data, 0) : record.type;
}

/** Up to this many records, searching a list of their sets is faster than hashing. */
const FEW_RECORDS = 16;

/** In the order of first appearance. Signatures that cover nothing are left out. */
export function groupRecords(records: readonly ResourceRecord[]): RecordSet[] {
  const sets: RecordSet[] = [];
  const byKey = records.length > FEW_RECORDS ? new Map<string, RecordSet>() : undefined;
  for (const record of records) {
    const { name } = record;
    const type = coveredType(record);
    let set = byKey ? byKey.get(name + type) : sets.findLast((each) => each.type === type && each.name === name);
    if (set === undefined) {
      set = { name, type, records: [], signatures: [] };
      sets.push(set);
      byKey?.set(name + type, set);
    }
    if (record.type === RecordType.RRSIG) set.signatures.push(parseSignature(record.data));
    else set.records.push(record);
  }
  return sets.filter((set) => set.records.length > 0);
}

/** Signature times wrap around, so they compare by serial arithmetic (RFC 4034, section 3.1.5). */
export function secondsUntil(time: number, now: number): number {
  return (time - now) | 0;
}
