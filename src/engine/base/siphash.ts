/* The four 64-bit words of the state, each as its low half and then its high half. */
const state = new Int32Array(8);
const [V0, V1, V2, V3] = [0, 2, 4, 6];
/** The specification's initial constants, in the order of `state`. */
const INITIAL = Int32Array.of(
  0x70736575,
  0x736f6d65,
  0x6e646f6d,
  0x646f7261,
  0x6e657261,
  0x6c796765,
  0x79746573,
  0x74656462,
);

/** `sum += word`, then `word` is rotated left by `bits` (below 32) and XORed with the sum. */
function mix(sum: number, word: number, bits: number): void {
  const low = state[word];
  const high = state[word + 1];
  const before = state[sum];
  const sumLow = (before + low) | 0;
  const carry = ((before & low) | ((before | low) & ~sumLow)) >>> 31;
  const sumHigh = (((state[sum + 1] + high) | 0) + carry) | 0;
  state[sum] = sumLow;
  state[sum + 1] = sumHigh;
  state[word] = ((low << bits) | (high >>> (32 - bits))) ^ sumLow;
  state[word + 1] = ((high << bits) | (low >>> (32 - bits))) ^ sumHigh;
}

function swapHalves(word: number): void {
  const low = state[word];
  state[word] = state[word + 1];
  state[word + 1] = low;
}

function runRounds(count: number): void {
  for (let round = 0; round < count; round++) {
    mix(V0, V1, 13);
    swapHalves(V0);
    mix(V2, V3, 16);
    mix(V0, V3, 21);
    mix(V2, V1, 17);
    swapHalves(V2);
  }
}

/** Four bytes in little-endian order. Those from `end` on count as zero. */
function halfAt(bytes: Uint8Array, at: number, end: number): number {
  let half = 0;
  for (let index = Math.min(at + 4, end) - 1; index >= at; index--) half = (half << 8) | bytes[index];
  return half;
}

/** Writes the 8 bytes of SipHash-2-4 of the first `length` bytes of `message`. It allocates nothing. */
export function sipHash(key: Uint8Array, message: Uint8Array, length: number, into: Uint8Array, at: number): void {
  for (let index = 0; index < 8; index++) state[index] = INITIAL[index] ^ halfAt(key, 4 * (index & 3), 16);
  for (let start = 0; start <= length; start += 8) {
    const low = halfAt(message, start, length);
    const high = halfAt(message, start + 4, length) | (start + 8 > length ? length << 24 : 0);
    state[V3] ^= low;
    state[V3 + 1] ^= high;
    runRounds(2);
    state[V0] ^= low;
    state[V0 + 1] ^= high;
  }
  state[V2] ^= 0xff;
  runRounds(4);
  for (let index = 0; index < 8; index++) {
    const half = index >> 2;
    into[at + index] = (state[V0 + half] ^ state[V1 + half] ^ state[V2 + half] ^ state[V3 + half]) >> (8 * (index & 3));
  }
}
