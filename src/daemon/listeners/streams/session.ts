import type { ClientConnection } from './client.js';
import { outbox } from './outbox.js';
import { EMPTY_BUFFER, type Wire, type WireReader } from './wire.js';

/** Reads the messages of one protocol from a wire, and keeps the bytes that cannot be used yet. */
export abstract class StreamSession implements WireReader {
  protected readonly wire: Wire;
  private kept = EMPTY_BUFFER;
  private keptStart = 0;
  private keptEnd = 0;
  private hasEnded = false;
  private willResume = false;

  constructor(protected readonly client: ClientConnection) {
    this.wire = client.wire;
  }

  /** Returns how far it has read. The rest is offered again, with what comes after it. */
  protected abstract parse(bytes: Buffer, start: number, end: number, now: number): number;

  /** Whether the next requests are left unread. */
  protected isFull(): boolean {
    return false;
  }

  onBytes(bytes: Buffer, start: number, end: number, now: number): void {
    if (this.keptEnd > 0) {
      this.keep(bytes, start, end);
      this.resume(now);
      return;
    }
    const at = this.parse(bytes, start, end, now);
    if (at < end) this.keep(bytes, at, end);
    this.settle();
  }

  onEnd(): void {
    this.hasEnded = true;
    this.settle();
  }

  onDrain(): void {
    this.resume(Date.now());
  }

  /** For a late response. The query engine is calling us and is not re-entrant, so the next request starts later. */
  protected resumeSoon(): void {
    if (this.willResume) return;
    this.willResume = true;
    queueMicrotask(() => {
      this.willResume = false;
      this.resume(Date.now());
    });
  }

  private resume(now: number): void {
    this.keptStart = this.parse(this.kept, this.keptStart, this.keptEnd, now);
    if (this.keptStart === this.keptEnd) {
      this.kept = EMPTY_BUFFER;
      this.keptStart = this.keptEnd = 0;
    }
    this.settle();
  }

  private settle(): void {
    const { wire } = this;
    outbox.flush();
    if (wire.reader !== this) return;
    wire.hold(this.isFull());
    if (this.hasEnded && this.client.waiting === 0 && !wire.isBackedUp) wire.end();
  }

  /** The space doubles, so that a request which is sent byte by byte takes linear time. */
  private keep(bytes: Buffer, start: number, end: number): void {
    if (this.keptEnd + end - start > this.kept.length) {
      const length = this.keptEnd - this.keptStart;
      const space = Buffer.allocUnsafeSlow(length + Math.max(length, end - start, 64));
      this.kept.copy(space, 0, this.keptStart, this.keptEnd);
      this.kept = space;
      this.keptStart = 0;
      this.keptEnd = length;
    }
    this.keptEnd += bytes.copy(this.kept, this.keptEnd, start, end);
  }
}
