import { ExtendedError, RecordType } from '../dns/constants.js';
import { formatName, isSubdomain } from '../dns/name.js';
import type { ResourceRecord, WireName } from '../dns/record.js';
import type { DenialChain } from './denial.js';
import { NsecChain, parseNsec } from './nsec.js';
import { readNsec3Chain } from './nsec3.js';
import { bogus, type CryptoBudget, type Verdict } from './verdict.js';

export function isDenialType(type: number): boolean {
  return type === RecordType.NSEC || type === RecordType.NSEC3;
}

/** Runs a proof over the NSEC or NSEC3 records among `records`, which are verified data of `zone`. */
export function proveWith(
  zone: WireName,
  records: readonly ResourceRecord[],
  budget: CryptoBudget,
  prove: (chain: DenialChain) => Verdict,
): Verdict {
  const ofType = (type: number): ResourceRecord[] =>
    records.filter((record) => record.type === type && isSubdomain(record.name, zone));
  const [plain, hashed] = [ofType(RecordType.NSEC), ofType(RecordType.NSEC3)];
  if (plain.length + hashed.length === 0) {
    return bogus(`${formatName(zone)} gave no NSEC or NSEC3 record`, ExtendedError.nsecMissing);
  }
  const spans = plain.map(parseNsec);
  const verdict = plain.length > 0 ? prove(new NsecChain(zone, (_name, fits) => spans.find(fits))) : undefined;
  if (verdict !== undefined && (verdict.status !== 'bogus' || hashed.length === 0)) return verdict;
  const chain = readNsec3Chain(zone, hashed, budget);
  return 'status' in chain ? chain : prove(chain);
}
