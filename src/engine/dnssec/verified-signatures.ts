import { asBuffer } from '../base/octets.js';

/** A power of two. */
const SLOTS = 4096;
const MAX_REMEMBERED_SIZE = 1024;

interface Verified {
  readonly key: object;
  readonly data: string;
  readonly signature: string;
}

/**
 * Signatures that verified recently. A zone's SOA, its wildcards and its busiest proofs come back with one miss after
 * another, and comparing their octets is far cheaper than the arithmetic.
 */
export class VerifiedSignatures {
  private readonly slots = new Array<Verified | undefined>(SLOTS).fill(undefined);

  /** Calls `verify` unless this very key has verified these very octets. */
  check(key: object, signedData: Uint8Array, signatureBytes: Uint8Array, verify: () => boolean): boolean {
    if (signedData.length + signatureBytes.length > MAX_REMEMBERED_SIZE) return verify();
    const slot = ((signatureBytes[1] << 8) | signatureBytes[2]) & (SLOTS - 1);
    const [data, signature] = [asBuffer(signedData).toString('latin1'), asBuffer(signatureBytes).toString('latin1')];
    const known = this.slots[slot];
    if (known?.key === key && known.data === data && known.signature === signature) return true;
    if (!verify()) return false;
    this.slots[slot] = { key, data, signature };
    return true;
  }
}
