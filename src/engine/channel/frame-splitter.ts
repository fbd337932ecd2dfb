import { ProtocolError } from './wire.js';

const LENGTH_BYTES = 4;

/**
 * Cuts a byte stream into frames, in time and memory proportional to what has arrived, whatever the size of the
 * chunks.
 */
export class FrameSplitter {
  private buffer: Buffer = Buffer.alloc(0);
  private start = 0;
  private end = 0;

  push(chunk: Buffer): void {
    if (this.end + chunk.length > this.buffer.length) {
      const pending = this.buffer.subarray(this.start, this.end);
      this.buffer = Buffer.allocUnsafe(2 * pending.length + chunk.length);
      this.start = 0;
      this.end = pending.copy(this.buffer);
    }
    this.end += chunk.copy(this.buffer, this.end);
  }

  /** The next complete frame without its length. One over `limit` is refused as soon as its length is known. */
  take(limit: number): Buffer | undefined {
    if (this.end - this.start < LENGTH_BYTES) return undefined;
    const length = this.buffer.readUInt32BE(this.start);
    if (length > limit) throw new ProtocolError(`a frame of ${length} bytes is over the limit of ${limit}`);
    const frameEnd = this.start + LENGTH_BYTES + length;
    if (frameEnd > this.end) return undefined;
    const frame = this.buffer.subarray(this.start + LENGTH_BYTES, frameEnd);
    this.start = frameEnd;
    if (this.start === this.end) {
      // Frees the buffer, so that an idle connection does not keep the memory of its largest frame.
      this.buffer = Buffer.alloc(0);
      this.start = 0;
      this.end = 0;
    }
    return frame;
  }
}
