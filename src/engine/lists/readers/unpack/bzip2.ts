import { createRequire } from 'node:module';
import type { ByteQueue } from './byte-queue.js';

/** Reads that many bits. `null` skips to the next byte boundary. */
type BitReader = (count: number | null) => number;

/**
 * The block decoder of `unbzip2-stream`. The package's own stream expands all the blocks that it has at once, and 40
 * bytes can stand for 45 MB, so the blocks are taken one at a time here.
 */
interface BlockDecoder {
  /** Returns the block size in units of 100,000 bytes. */
  header(bits: BitReader): number;
  /** Returns the stream's checksum so far, or null at the stream's end. */
  decompress(bits: BitReader, emit: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
}

const decoder: BlockDecoder = createRequire(import.meta.url)('unbzip2-stream/lib/bzip2.js');

/** More than the 900,000 symbols of a block can take, at 20 bits each. */
const MAX_PACKED_BLOCK = 2_500_000;
const BLOCK_UNIT = 100_000;
const CHUNK_SIZE = 256 * 1024;

export async function* bunzip(input: ByteQueue): AsyncGenerator<Buffer> {
  let window = await input.peek(2 * MAX_PACKED_BLOCK);
  let position = 0;
  const bits: BitReader = (count) => {
    const end = count === null ? (position + 7) & ~7 : position + count;
    if (end > 8 * window.length) throw new Error('unexpected end of the data');
    let value = 0;
    for (; position < end; position++) value = (value << 1) | ((window[position >> 3] >> (7 - (position & 7))) & 1);
    return value;
  };
  const full: Buffer[] = [];
  let chunk = Buffer.allocUnsafe(CHUNK_SIZE);
  let used = 0;
  const emit = (byte: number): void => {
    chunk[used++] = byte;
    if (used < CHUNK_SIZE) return;
    full.push(chunk);
    chunk = Buffer.allocUnsafe(CHUNK_SIZE);
    used = 0;
  };
  const work = new Int32Array(9 * BLOCK_UNIT);
  // Parallel compressors write several streams, one after the other.
  while (position < 8 * window.length) {
    const size = decoder.header(bits) * BLOCK_UNIT;
    for (let crc: number | null = 0; crc !== null; ) {
      crc = decoder.decompress(bits, emit, work, size, crc);
      yield* full.splice(0);
      if (position >> 3 < MAX_PACKED_BLOCK) continue;
      await input.take(position >> 3);
      position &= 7;
      window = await input.peek(2 * MAX_PACKED_BLOCK);
    }
  }
  yield chunk.subarray(0, used);
}
