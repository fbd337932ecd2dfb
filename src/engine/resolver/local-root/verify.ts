import { Refusal } from '../../base/errors.js';
import { RecordType, typeNames } from '../../dns/constants.js';
import { isWildcardName, ROOT } from '../../dns/name.js';
import { readUint32 } from '../../dns/rdata-layout.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { type EntryPoints, matchingKeys, ZoneKey } from '../../dnssec/keys.js';
import { groupRecords, parseSignature, secondsUntil } from '../../dnssec/record-set.js';
import type { CryptoBudget } from '../../dnssec/verdict.js';
import { verifySet } from '../../dnssec/verify.js';
import { zoneDigestProblem } from '../../dnssec/zone-digest.js';
import type { Soa } from '../../fetch/transfer-response.js';
import { RootZone } from './root-zone.js';

export interface VerifiedRoot {
  readonly zone: RootZone;
  readonly soa: Soa;
  /** When its first signature expires, in seconds since the epoch. */
  readonly signedUntil: number;
}

/** Only three record sets are checked, and `verifySet` bounds the work for each. */
const NO_BUDGET: CryptoBudget = { spendOnSignature: () => true, spendOnHash: () => true };
/** The root's own name has far fewer. More would only make the checks slow. */
const MAX_APEX_RECORDS = 256;

function refused(why: string): Refusal {
  return new Refusal('the zone is refused', why);
}

function isUnsupported({ name, type }: ResourceRecord): boolean {
  return type === RecordType.CNAME || type === RecordType.DNAME || isWildcardName(name);
}

function checkSignatures(zone: RootZone, anchors: EntryPoints, now: number): void {
  const signing = (keys: readonly ZoneKey[]): ZoneKey[] => keys.filter((key) => key.signsZones && !key.revoked);
  const keys = zone
    .find(ROOT, RecordType.DNSKEY)
    .flatMap(({ type, data }) => (type === RecordType.DNSKEY ? new ZoneKey(data) : []));
  const trusted = signing(matchingKeys(ROOT, keys, anchors));
  if (trusted.length === 0) throw refused('none of its keys matches the trust anchor for the root');
  for (const type of [RecordType.DNSKEY, RecordType.SOA, RecordType.ZONEMD]) {
    const [set] = groupRecords(zone.find(ROOT, type));
    if (set === undefined) throw refused(`it has no ${typeNames.format(type)} record`);
    const signer = { zone: ROOT, keys: type === RecordType.DNSKEY ? trusted : signing(keys) };
    const verdict = verifySet(set, signer, now, NO_BUDGET);
    if (verdict.status === 'bogus') throw refused(verdict.reason);
  }
}

/** Accepts a root zone only if a trusted key signs its ZONEMD record, and that matches every record. */
export async function verifyRoot(
  records: readonly ResourceRecord[],
  anchors: EntryPoints,
  now: number,
): Promise<VerifiedRoot> {
  const byOwner = new Map<WireName, ResourceRecord[]>();
  let signedFor = Infinity;
  for (const record of records) {
    if (byOwner.get(record.name)?.push(record) === undefined) byOwner.set(record.name, [record]);
    if (record.type === RecordType.RRSIG)
      signedFor = Math.min(signedFor, secondsUntil(parseSignature(record.data).expiration, now));
  }
  if ((byOwner.get(ROOT)?.length ?? 0) > MAX_APEX_RECORDS) throw refused('the root has too many records of its own');
  const zone = new RootZone(byOwner);
  checkSignatures(zone, anchors, now);
  const { data } = groupRecords(zone.find(ROOT, RecordType.SOA))[0].records[0];
  const [serial, refresh, retry, expire] = [20, 16, 12, 8].map((fromEnd) => readUint32(data, data.length - fromEnd));
  const problem = await zoneDigestProblem(ROOT, byOwner, serial);
  if (problem !== undefined) throw refused(problem);
  if (signedFor <= 0) throw refused('one of its signatures has expired');
  if (!zone.has(ROOT, RecordType.NSEC) || records.some(isUnsupported)) {
    throw refused('only a root with NSEC, and without aliases or wildcards, can be served');
  }
  return { zone, soa: { serial, refresh, retry, expire }, signedUntil: now + signedFor };
}
