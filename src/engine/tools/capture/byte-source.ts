/** Hands out a stream's bytes in pieces of a wanted size. */
export class ByteSource {
  private buffer: Buffer = Buffer.alloc(0);
  private position = 0;
  private discarded = 0;
  private readonly chunks: AsyncIterator<Uint8Array>;

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** How many bytes have been taken. */
  get offset(): number {
    return this.discarded + this.position;
  }

  get available(): number {
    return this.buffer.length - this.position;
  }

  /** Reads on until `length` bytes are available; false if the stream ends first. */
  async fill(length: number): Promise<boolean> {
    if (this.available >= length) return true;
    const parts: Uint8Array[] = [this.buffer.subarray(this.position)];
    let total = this.available;
    while (total < length) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(next.value);
      total += next.value.length;
    }
    this.discarded += this.position;
    this.position = 0;
    this.buffer = Buffer.concat(parts);
    return total >= length;
  }

  peek(length: number): Buffer {
    return this.buffer.subarray(this.position, this.position + length);
  }

  take(length: number): Buffer {
    const bytes = this.peek(length);
    this.position += bytes.length;
    return bytes;
  }

  /** Everything that has not been taken. */
  async *rest(): AsyncGenerator<Uint8Array> {
    while (await this.fill(1)) yield this.take(this.available);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}
