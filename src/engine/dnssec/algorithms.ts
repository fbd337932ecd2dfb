import { createHash, createPublicKey, type JsonWebKey, type KeyObject, verify } from 'node:crypto';
import { asBuffer } from '../base/octets.js';
import { readUint16 } from '../dns/rdata-layout.js';

interface Algorithm {
  /** The Edwards curves take none. */
  readonly hash: string | null;
  toJwk(publicKey: Uint8Array): JsonWebKey | undefined;
}

/** RFC 3110 allows 4096 bits. A longer modulus or exponent would only serve to make checks slow. */
const MAX_MODULUS_BYTES = 512;
const MAX_EXPONENT_BYTES = 8;

function base64url(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('base64url');
}

function rsaJwk(key: Uint8Array): JsonWebKey | undefined {
  const [start, length] = key[0] === 0 ? [3, readUint16(key, 1)] : [1, key[0]];
  const modulus = key.subarray(start + length);
  if (length > MAX_EXPONENT_BYTES || modulus.length === 0 || modulus.length > MAX_MODULUS_BYTES) return undefined;
  return { kty: 'RSA', e: base64url(key.subarray(start, start + length)), n: base64url(modulus) };
}

function ecdsa(hash: string, curve: string, size: number): Algorithm {
  return {
    hash,
    toJwk: (key) =>
      key.length === 2 * size
        ? { kty: 'EC', crv: curve, x: base64url(key.subarray(0, size)), y: base64url(key.subarray(size)) }
        : undefined,
  };
}

function edwards(curve: string): Algorithm {
  return { hash: null, toJwk: (key) => ({ kty: 'OKP', crv: curve, x: base64url(key) }) };
}

const ALGORITHMS = new Map<number, Algorithm>([
  [5, { hash: 'sha1', toJwk: rsaJwk }],
  [7, { hash: 'sha1', toJwk: rsaJwk }],
  [8, { hash: 'sha256', toJwk: rsaJwk }],
  [10, { hash: 'sha512', toJwk: rsaJwk }],
  [13, ecdsa('sha256', 'P-256', 32)],
  [14, ecdsa('sha384', 'P-384', 48)],
  [15, edwards('Ed25519')],
  [16, edwards('Ed448')],
]);

export const SHA1_DIGEST = 1;
const DIGESTS = new Map([
  [SHA1_DIGEST, 'sha1'],
  [2, 'sha256'],
  [4, 'sha384'],
]);

export function supportsAlgorithm(algorithm: number): boolean {
  return ALGORITHMS.has(algorithm);
}

export function supportsDigest(digestType: number): boolean {
  return DIGESTS.has(digestType);
}

export function digestOf(digestType: number, data: Uint8Array): Buffer | undefined {
  const hash = DIGESTS.get(digestType);
  return hash === undefined ? undefined : createHash(hash).update(data).digest();
}

/** Gives nothing when the bytes are no key of that algorithm. */
export function importKey(algorithm: number, publicKey: Uint8Array): KeyObject | undefined {
  const key = ALGORITHMS.get(algorithm)?.toJwk(publicKey);
  try {
    return key && createPublicKey({ key, format: 'jwk' });
  } catch {
    return undefined;
  }
}

export function signatureHolds(algorithm: number, key: KeyObject, data: Uint8Array, signature: Uint8Array): boolean {
  try {
    return verify(ALGORITHMS.get(algorithm)?.hash, data, { key, dsaEncoding: 'ieee-p1363' }, signature);
  } catch {
    return false;
  }
}
