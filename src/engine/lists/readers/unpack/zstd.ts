import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import type { ByteQueue } from './byte-queue.js';

/*
 * The library neither verifies checksums nor bounds its window, and expands all the input that it is given at once. So
 * the frames and blocks are found here (RFC 8878, section 3.1), and it gets one block at a time.
 */

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
/** The same limit as the zstd program has without `--long`. */
const MAX_WINDOW = 128 * 1024 * 1024;
const MAX_BLOCK = 128 * 1024;
const RLE_BLOCK = 1;
const NO_BYTES = new Uint8Array(0);

function isZstd(head: Buffer): boolean {
  return head.length >= 4 && (head.readUInt32LE(0) === FRAME_MAGIC || head.readUInt32LE(0) >>> 4 === SKIPPABLE_MAGIC);
}

async function skipFrame(input: ByteQueue): Promise<void> {
  for (let left = (await input.take(8)).readUInt32LE(4); left > 0; left -= MAX_BLOCK)
    await input.take(Math.min(left, MAX_BLOCK));
}

async function takeHeader(input: ByteQueue): Promise<{ header: Buffer; hasChecksum: boolean }> {
  const flags = (await input.peek(5))[4] ?? 0;
  const singleSegment = (flags >> 5) & 1;
  const sizeLength = flags >> 6 === 0 ? singleSegment : 1 << (flags >> 6);
  if (flags & 3) throw new Error('it needs a dictionary');
  const header = await input.take(6 - singleSegment + sizeLength);
  const window = singleSegment
    ? header.subarray(5).reduceRight((sum, byte) => 256 * sum + byte, 0)
    : 2 ** (10 + (header[5] >> 3)) * (1 + (header[5] & 7) / 8);
  if (window > MAX_WINDOW) throw new RangeError('its window is larger than 128 MiB; unpack it with zstd --long');
  return { header, hasChecksum: (flags & 4) !== 0 };
}

export async function* unzstd(input: ByteQueue): AsyncGenerator<Uint8Array> {
  const { create64 } = await xxhash();
  for (let magic = await input.peek(4); magic.length > 0; magic = await input.peek(4)) {
    if (!isZstd(magic)) throw new Error('other data follows the last frame');
    if (magic.readUInt32LE(0) !== FRAME_MAGIC) {
      await skipFrame(input);
      continue;
    }
    const { header, hasChecksum } = await takeHeader(input);
    const hash = create64();
    const output: Uint8Array[] = [];
    const decoder = new Decompress((block) => output.push(block));
    decoder.push(header);
    let checksum: Buffer | undefined;
    for (let isLast = false; !isLast; ) {
      const blockHeader = await input.take(3);
      const bits = blockHeader.readUIntLE(0, 3);
      if (bits >> 3 > MAX_BLOCK) throw new Error('a block is too large');
      isLast = (bits & 1) === 1;
      const body = await input.take(((bits >> 1) & 3) === RLE_BLOCK ? 1 : bits >> 3);
      if (isLast && hasChecksum) checksum = await input.take(4);
      decoder.push(Buffer.concat([blockHeader, body, checksum ?? NO_BYTES]), isLast);
      for (const block of output.splice(0)) {
        hash.update(block);
        yield block;
      }
    }
    if (checksum !== undefined && checksum.readUInt32LE(0) !== Number(hash.digest() & 0xffffffffn))
      throw new Error('wrong checksum');
  }
}
