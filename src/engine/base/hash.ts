import { randomFillSync } from 'node:crypto';

export type HashKey = Int32Array;

export function randomHashKey(): HashKey {
  return randomFillSync(new Int32Array(2));
}

const FINAL_ROUNDS = 3;

/**
 * HalfSipHash-1-3, as a signed 32-bit integer. Tables that clients can fill use it with a random key, so that nobody
 * can choose names that collide.
 */
export function keyedHash(key: HashKey, bytes: Uint8Array, start: number, end: number): number {
  let v0 = key[0];
  let v1 = key[1];
  let v2 = v0 ^ 0x6c796765;
  let v3 = v1 ^ 0x74656462;
  const words = (end - start) >> 2;
  for (let round = 0, at = start; round <= words + FINAL_ROUNDS; round++) {
    let word = 0;
    if (round < words) {
      word = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
      at += 4;
    } else if (round === words) {
      word = (end - start) << 24;
      for (let shift = 0; at < end; shift += 8) word |= bytes[at++] << shift;
    } else if (round === words + 1) {
      v2 ^= 0xff;
    }
    v3 ^= word;
    v0 = (v0 + v1) | 0;
    v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
    v0 = (v0 << 16) | (v0 >>> 16);
    v2 = (v2 + v3) | 0;
    v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
    v0 = (v0 + v3) | 0;
    v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
    v2 = (v2 << 16) | (v2 >>> 16);
    v0 ^= word;
  }
  return v1 ^ v3;
}
