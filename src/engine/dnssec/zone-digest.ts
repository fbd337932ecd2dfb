import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RecordClass, RecordType } from '../dns/constants.js';
import { compareNames } from '../dns/name.js';
import { canonicalRdata, readUint32 } from '../dns/rdata-layout.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import { coveredType } from './record-set.js';

const SIMPLE_SCHEME = 1;
const HASHES: Readonly<Record<number, string>> = { 1: 'sha384', 2: 'sha512' };
/** The serial, the scheme and the hash algorithm come before the digest. */
const DIGEST_AT = 6;
/** After this many names the thread's other work gets a turn. */
const NAMES_PER_TURN = 256;

/** One owner's records as they are hashed: in canonical form and order, without duplicates (RFC 8976, section 3.3). */
function canonicalBytes(name: WireName, records: readonly ResourceRecord[]): Buffer {
  const owner = Buffer.from(name, 'latin1');
  const sorted = records
    .map(({ type, ttl, data }) => ({ type, ttl, data: canonicalRdata(type, data) }))
    .sort((one, other) => one.type - other.type || Buffer.compare(one.data, other.data));
  const parts = sorted.flatMap(({ type, ttl, data }, index) => {
    if (sorted[index - 1]?.type === type && Buffer.compare(sorted[index - 1].data, data) === 0) return [];
    const fields = Buffer.allocUnsafe(10);
    fields.writeUInt16BE(type, 0);
    fields.writeUInt16BE(RecordClass.IN, 2);
    fields.writeUInt32BE(ttl, 4);
    fields.writeUInt16BE(data.length, 8);
    return [owner, fields, data];
  });
  return Buffer.concat(parts);
}

/**
 * Checks a whole zone against its ZONEMD records (RFC 8976, section 4), and returns what is wrong, if anything. The
 * caller checks the signatures of those records and of the SOA, which has `serial`.
 */
export async function zoneDigestProblem(
  apex: WireName,
  byOwner: ReadonlyMap<WireName, readonly ResourceRecord[]>,
  serial: number,
): Promise<string | undefined> {
  const published = (byOwner.get(apex) ?? []).filter(({ type }) => type === RecordType.ZONEMD).map(({ data }) => data);
  const known = published.filter((data) => data[4] === SIMPLE_SCHEME && data[5] in HASHES);
  if (known.length === 0) return 'it has no ZONEMD record of a known scheme and hash';
  if (new Set(known.map((data) => data[5])).size < known.length) return 'it has two ZONEMD records of one hash';
  const current = known.filter((data) => readUint32(data, 0) === serial);
  if (current.length === 0) return 'its ZONEMD record is for another serial';
  const hashes = current.map((data) => createHash(HASHES[data[5]]));
  for (const [index, name] of [...byOwner.keys()].sort(compareNames).entries()) {
    const records = (byOwner.get(name) ?? []).filter(
      (record) => name !== apex || coveredType(record) !== RecordType.ZONEMD,
    );
    const bytes = canonicalBytes(name, records);
    for (const hash of hashes) hash.update(bytes);
    if (index % NAMES_PER_TURN === 0) await nextTurn();
  }
  const matches = current.some((data, index) => hashes[index].digest().equals(data.subarray(DIGEST_AT)));
  return matches ? undefined : 'its contents do not match its ZONEMD record';
}
