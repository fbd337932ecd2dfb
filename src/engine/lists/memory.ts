import { freeBuffer } from '../base/system/free-buffer.js';

/** A smaller buffer is not worth freeing by hand. */
const FREED_FROM = 16 * 1024;
/** Less than this is cheaper to copy to each thread than to share. */
const SHARED_FROM = 4096;

/** Zeroed memory for an index, which every thread will read. */
export function indexMemory(size: number): ArrayBufferLike {
  return size < SHARED_FROM ? new ArrayBuffer(size) : new SharedArrayBuffer(size);
}

/** Frees each chunk when the reader asks for the next one. The reader must not keep any part of it. */
export function* freeingEach(chunks: Iterable<Buffer>): Generator<Buffer> {
  for (const chunk of chunks) {
    yield chunk;
    if (chunk.length >= FREED_FROM) freeBuffer(chunk);
  }
}

/** One thread's marks on the entries of a shared index. It takes no memory until the first one is set. */
export class Marks {
  private bits: Uint8Array | undefined;

  constructor(private readonly size: number) {}

  has(index: number): boolean {
    return this.bits !== undefined && (this.bits[index >>> 3] & (1 << (index & 7))) !== 0;
  }

  set(index: number, marked: boolean): void {
    this.bits ??= new Uint8Array((this.size >>> 3) + 1);
    if (marked) this.bits[index >>> 3] |= 1 << (index & 7);
    else this.bits[index >>> 3] &= ~(1 << (index & 7));
  }
}
