import { MessageChannel, type MessagePort } from 'node:worker_threads';

/** A smaller buffer is not worth freeing by hand. */
const FREED_FROM = 16 * 1024;
/** Less than this is cheaper to copy to each thread than to share. */
const SHARED_FROM = 4096;

/** Zeroed memory for an index, which every thread will read. */
export function indexMemory(size: number): ArrayBufferLike {
  return size < SHARED_FROM ? new ArrayBuffer(size) : new SharedArrayBuffer(size);
}

let drain: MessagePort | undefined;

/**
 * Frees a buffer that has its memory to itself, now. A pass over a list makes so little other garbage that the collector
 * would let all of its blocks pile up. Memory that is transferred to a closed port is dropped.
 */
function free(bytes: Buffer): void {
  if (drain === undefined) {
    drain = new MessageChannel().port1;
    drain.close();
  }
  if (bytes.length === bytes.buffer.byteLength) drain.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
}

/** For a reader that is done with each chunk when it asks for the next, which is when that chunk is freed. */
export function* freeingEach(chunks: Iterable<Buffer>): Generator<Buffer> {
  for (const chunk of chunks) {
    yield chunk;
    if (chunk.length >= FREED_FROM) free(chunk);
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
