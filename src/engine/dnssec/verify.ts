import { ExtendedError, RecordClass, typeNames } from '../dns/constants.js';
import { writeOctets } from '../dns/message-query.js';
import { childName, formatName, isWildcardName, labelCount, nameSuffix } from '../dns/name.js';
import { canonicalRdata, SIGNER_OFFSET } from '../dns/rdata-layout.js';
import type { WireName } from '../dns/record.js';
import { MAX_KEYS_WITH_ONE_TAG, type ZoneKey } from './keys.js';
import { type RecordSet, type Signature, secondsUntil } from './record-set.js';
import { type Bogus, bogus, type CryptoBudget, OUT_OF_BUDGET } from './verdict.js';
import { VerifiedSignatures } from './verified-signatures.js';

export interface Verified {
  readonly status: 'secure';
  /** The longest that the set may be kept, by its signature. */
  readonly ttl: number;
  /** The parent of the wildcard that the set was made from. */
  readonly wildcardParent?: WireName;
}

/** The keys that may sign for a zone. */
export interface Signer {
  readonly zone: WireName;
  readonly keys: readonly ZoneKey[];
}

/** A normal set verifies at the first or second try. The limit stops the KeyTrap attack. */
const MAX_FAILED_CHECKS = 8;

const RECORD_HEADER_SIZE = 10;

const verified = new VerifiedSignatures();

/** RFC 4034, section 3.1.8.1. */
function signedData(set: RecordSet, owner: WireName, signature: Signature): Buffer {
  const records = set.records
    .map((record) => canonicalRdata(set.type, record.data))
    .sort(Buffer.compare)
    .filter((data, index, sorted) => index === 0 || Buffer.compare(data, sorted[index - 1]) !== 0);
  let size = SIGNER_OFFSET + signature.signer.length;
  for (const data of records) size += owner.length + RECORD_HEADER_SIZE + data.length;
  const signed = Buffer.allocUnsafe(size);
  for (let index = 0; index < SIGNER_OFFSET; index++) signed[index] = signature.data[index];
  let at = writeOctets(signed, SIGNER_OFFSET, signature.signer);
  for (const data of records) {
    at = signed.writeUInt16BE(set.type, writeOctets(signed, at, owner));
    at = signed.writeUInt16BE(RecordClass.IN, at);
    at = signed.writeUInt32BE(signature.originalTtl, at);
    at = signed.writeUInt16BE(data.length, at);
    signed.set(data, at);
    at += data.length;
  }
  return signed;
}

function signs(key: ZoneKey, set: RecordSet, owner: WireName, signature: Signature): boolean {
  const signed = { owner, records: set.records, signature: signature.data };
  if (verified.has(key, signed)) return true;
  const value = signature.data.subarray(SIGNER_OFFSET + signature.signer.length);
  if (!key.verifies(signedData(set, owner, signature), value)) return false;
  verified.add(key, signed);
  return true;
}

function describe(set: RecordSet): string {
  return `${formatName(set.name)}/${typeNames.format(set.type)}`;
}

/** A signer's clock may be ahead of ours. The tolerance is a tenth of the signature's lifetime, within these seconds. */
const CLOCK_SKEW = { least: 60, most: 900 } as const;

function inceptionTolerance({ inception, expiration }: Signature): number {
  return Math.min(Math.max(secondsUntil(expiration, inception) / 10, CLOCK_SKEW.least), CLOCK_SKEW.most);
}

function timeFault(set: RecordSet, signature: Signature, now: number): Bogus | undefined {
  if (secondsUntil(signature.expiration, now) < 0) {
    return bogus(`the signature of ${describe(set)} has expired`, ExtendedError.signatureExpired);
  }
  if (secondsUntil(signature.inception, now) > inceptionTolerance(signature)) {
    return bogus(`the signature of ${describe(set)} is not valid yet`, ExtendedError.signatureNotYetValid);
  }
  return undefined;
}

/** One good signature is enough (RFC 6840, section 5.11). `now` is in seconds. */
export function verifySet(set: RecordSet, signer: Signer, now: number, budget: CryptoBudget): Verified | Bogus {
  const labels = labelCount(set.name);
  const ownLabels = labels - (isWildcardName(set.name) ? 1 : 0);
  const zoneLabels = labelCount(signer.zone);
  let fault: Bogus | undefined;
  let failures = 0;
  for (const signature of set.signatures) {
    if (signature.signer !== signer.zone || signature.labels > labels) continue;
    const keys = signer.keys.filter((key) => key.tag === signature.keyTag && key.algorithm === signature.algorithm);
    if (keys.length === 0 || signature.labels < zoneLabels) continue;
    fault = timeFault(set, signature, now);
    if (fault !== undefined) continue;
    const wildcardParent = signature.labels < ownLabels ? nameSuffix(set.name, signature.labels) : undefined;
    const owner = wildcardParent === undefined ? set.name : childName('*', wildcardParent);
    for (const key of keys.slice(0, MAX_KEYS_WITH_ONE_TAG)) {
      if (!budget.spendOnSignature()) return OUT_OF_BUDGET;
      if (signs(key, set, owner, signature)) {
        const ttl = Math.min(signature.originalTtl, secondsUntil(signature.expiration, now));
        return { status: 'secure', ttl, wildcardParent };
      }
      fault = bogus(`the signature of ${describe(set)} does not verify`);
      if (++failures === MAX_FAILED_CHECKS) return fault;
    }
  }
  if (fault !== undefined) return fault;
  if (set.signatures.length === 0) return bogus(`${describe(set)} has no signature`, ExtendedError.rrsigsMissing);
  return bogus(`no key of ${formatName(signer.zone)} signs ${describe(set)}`, ExtendedError.dnskeyMissing);
}
