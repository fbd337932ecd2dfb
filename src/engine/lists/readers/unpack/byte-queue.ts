import { asBuffer } from '../../../base/octets.js';

export type ByteStream = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Reads a stream by exact numbers of bytes, and lets the caller look ahead. */
export class ByteQueue {
  private readonly source: AsyncGenerator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(stream: ByteStream) {
    this.source = (async function* () {
      for await (const chunk of stream) if (chunk.length > 0) yield asBuffer(chunk);
    })();
  }

  /** The next `count` bytes, or fewer at the end. They stay in the queue. */
  async peek(count: number): Promise<Buffer> {
    const parts = this.held.length > 0 ? [this.held] : [];
    for (let size = this.held.length; size < count; ) {
      const next = await this.source.next();
      if (next.done) break;
      parts.push(next.value);
      size += next.value.length;
    }
    this.held = parts.length === 1 ? parts[0] : Buffer.concat(parts);
    return this.held.subarray(0, count);
  }

  /** Throws if the stream ends first. */
  async take(count: number): Promise<Buffer> {
    const bytes = await this.peek(count);
    if (bytes.length < count) throw new Error('unexpected end of the data');
    this.held = this.held.subarray(count);
    return bytes;
  }

  /** All that is left. No chunk is empty. */
  async *rest(): AsyncGenerator<Buffer> {
    if (this.held.length > 0) yield await this.take(this.held.length);
    yield* this.source;
  }

  async close(): Promise<void> {
    await this.source.return(undefined);
  }
}
