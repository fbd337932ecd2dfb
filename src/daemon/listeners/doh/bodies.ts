import { IDLE_MILLISECONDS } from '../../../engine/query/transport.js';
import { EMPTY_BUFFER } from '../streams/wire.js';

/** The unfinished DoH request bodies of all threads may take this much memory. */
const MAX_TOTAL_BYTES = 16 * 1024 * 1024;
/** Each body is charged this much more, for the objects of an open request. */
const OVERHEAD_BYTES = 4096;
const EXPIRY_CHECK_MILLISECONDS = 1000;

/** The part of a POST request's body that has arrived. */
export class PartialBody {
  readonly began = performance.now();
  space = EMPTY_BUFFER;
  length = 0;

  /** `abort` ends the request without an answer. */
  constructor(readonly abort: () => void) {}
}

/** Bounds the memory and age of unfinished bodies. The oldest is given up first: an honest client sends its body at once. */
export class PartialBodies {
  private readonly open = new Set<PartialBody>();
  private total = 0;
  private limit = MAX_TOTAL_BYTES;
  private timer?: NodeJS.Timeout;

  /** Each thread has an equal share, so that slow bodies on one cannot push out those of another. */
  shareWith(threads: number): void {
    this.limit = MAX_TOTAL_BYTES / threads;
  }

  begin(abort: () => void): PartialBody {
    const body = new PartialBody(abort);
    this.open.add(body);
    this.charge(OVERHEAD_BYTES);
    this.timer ??= setInterval(() => this.expire(), EXPIRY_CHECK_MILLISECONDS).unref();
    return body;
  }

  append(body: PartialBody, bytes: Buffer, start: number, end: number): void {
    if (!this.open.has(body)) return;
    const old = body.space;
    const length = body.length + end - start;
    if (length > old.length) {
      body.space = Buffer.allocUnsafeSlow(Math.max(length, 2 * old.length));
      old.copy(body.space, 0, 0, body.length);
    }
    bytes.copy(body.space, body.length, start, end);
    body.length = length;
    this.charge(body.space.length - old.length);
  }

  /** Returns the body, unless it was ended before. */
  end(body: PartialBody): Buffer | undefined {
    if (!this.open.delete(body)) return undefined;
    const { space, length } = body;
    this.total -= OVERHEAD_BYTES + space.length;
    body.space = EMPTY_BUFFER;
    return length === space.length ? space : space.subarray(0, length);
  }

  private charge(bytes: number): void {
    this.total += bytes;
    if (this.total > this.limit) this.abortOldest(() => this.total > this.limit);
  }

  private expire(): void {
    const now = performance.now();
    this.abortOldest(({ began }) => now - began >= IDLE_MILLISECONDS);
    if (this.open.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private abortOldest(mustGo: (body: PartialBody) => boolean): void {
    for (const oldest of this.open) {
      if (!mustGo(oldest)) return;
      this.end(oldest);
      oldest.abort();
    }
  }
}
