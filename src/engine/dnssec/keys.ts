import type { KeyObject } from 'node:crypto';
import { ExtendedError } from '../dns/constants.js';
import { nameToBytes } from '../dns/name.js';
import { readUint16 } from '../dns/rdata-layout.js';
import type { WireName } from '../dns/record.js';
import { digestOf, importKey, SHA1_DIGEST, signatureHolds, supportsAlgorithm, supportsDigest } from './algorithms.js';
import type { Insecure } from './verdict.js';

export const KeyFlag = { zone: 0x100, revoked: 0x80, entryPoint: 1 } as const;

const DNSSEC_PROTOCOL = 3;

/** RFC 4034, appendix B. */
function keyTag(data: Uint8Array): number {
  let sum = 0;
  for (let index = 0; index < data.length; index++) sum += index & 1 ? data[index] : data[index] << 8;
  return (sum + (sum >>> 16)) & 0xffff;
}

/** The data of a DNSKEY record. */
export class ZoneKey {
  readonly flags: number;
  readonly algorithm: number;
  readonly tag: number;
  private imported: KeyObject | undefined;

  constructor(readonly data: Uint8Array) {
    this.flags = readUint16(data, 0);
    this.algorithm = data[3];
    this.tag = keyTag(data);
  }

  get signsZones(): boolean {
    return (this.flags & KeyFlag.zone) !== 0 && this.data[2] === DNSSEC_PROTOCOL && supportsAlgorithm(this.algorithm);
  }

  get revoked(): boolean {
    return (this.flags & KeyFlag.revoked) !== 0;
  }

  /** The same key as it was before its revocation. */
  unrevoked(): ZoneKey {
    const data = Buffer.from(this.data);
    data[1] &= ~KeyFlag.revoked;
    return new ZoneKey(data);
  }

  verifies(signedData: Uint8Array, signature: Uint8Array): boolean {
    this.imported ??= importKey(this.algorithm, this.data.subarray(4));
    return this.imported !== undefined && signatureHolds(this.algorithm, this.imported, signedData, signature);
  }
}

/** What authenticates a zone's keys: the data of DS records, and of DNSKEY records that are trust anchors. */
export interface EntryPoints {
  readonly digests: readonly Uint8Array[];
  readonly keys: readonly Uint8Array[];
}

/** Keys that share a tag each cost a digest or a signature check, and honest zones have no more than two. */
export const MAX_KEYS_WITH_ONE_TAG = 4;

/** Leaves out what we cannot check. With nothing left the zone counts as unsigned (RFC 4035, section 5.2). */
export function usableEntryPoints(points: EntryPoints): EntryPoints | Insecure {
  const keys = points.keys.filter((key) => supportsAlgorithm(key[3]));
  const known = points.digests.filter((digest) => supportsAlgorithm(digest[2]));
  const digests = known.filter((digest) => supportsDigest(digest[3]));
  if (keys.length + digests.length === 0) {
    const { unsupportedDsDigestType, unsupportedDnskeyAlgorithm } = ExtendedError;
    return {
      status: 'insecure',
      extendedError: known.length > 0 ? unsupportedDsDigestType : unsupportedDnskeyAlgorithm,
    };
  }
  // RFC 4509, section 3: SHA-1 does not count beside a stronger digest.
  const strong = digests.filter((digest) => digest[3] !== SHA1_DIGEST);
  return { keys, digests: strong.length > 0 ? strong : digests };
}

/** Those of `keys` that the entry points name. */
export function matchingKeys(zone: WireName, keys: readonly ZoneKey[], points: EntryPoints): ZoneKey[] {
  const perTag = new Map<number, number>();
  return keys.filter((key) => {
    if (points.keys.some((anchor) => Buffer.compare(anchor, key.data) === 0)) return true;
    const candidates = points.digests.filter((ds) => readUint16(ds, 0) === key.tag && ds[2] === key.algorithm);
    const seen = perTag.get(key.tag) ?? 0;
    if (candidates.length === 0 || seen === MAX_KEYS_WITH_ONE_TAG) return false;
    perTag.set(key.tag, seen + 1);
    const signed = Buffer.concat([nameToBytes(zone), key.data]);
    return [...new Set(candidates.map((ds) => ds[3]))].some((digestType) => {
      const digest = digestOf(digestType, signed);
      return candidates.some((ds) => ds[3] === digestType && digest?.equals(ds.subarray(4)));
    });
  });
}
