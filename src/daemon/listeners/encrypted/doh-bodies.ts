/** All unfinished DoH request bodies of the thread may take this much memory. */
const MAX_TOTAL_BYTES = 16 * 1024 * 1024;
/** Each body is charged this much more, for the objects that Node keeps for an open request. */
const OVERHEAD_BYTES = 4096;

/** The part of a POST request's body that has arrived. */
export class PartialBody {
  space: Buffer = Buffer.alloc(0);
  length = 0;

  /** `abort` ends the request without an answer. */
  constructor(readonly abort: () => void) {}
}

/** Bounds the memory of unfinished bodies. The oldest is given up first, since an honest client sends its body at once. */
export class PartialBodies {
  private readonly open = new Set<PartialBody>();
  private total = 0;

  begin(abort: () => void): PartialBody {
    const body = new PartialBody(abort);
    this.open.add(body);
    this.charge(OVERHEAD_BYTES);
    return body;
  }

  /** The chunk is copied, because it may be a small view that keeps a whole read buffer alive. */
  append(body: PartialBody, chunk: Buffer): void {
    if (!this.open.has(body)) return;
    const old = body.space;
    const length = body.length + chunk.length;
    if (length > old.length) {
      body.space = Buffer.allocUnsafeSlow(Math.max(length, 2 * old.length));
      old.copy(body.space, 0, 0, body.length);
    }
    chunk.copy(body.space, body.length);
    body.length = length;
    this.charge(body.space.length - old.length);
  }

  /** Returns the body, unless it was ended before. */
  end(body: PartialBody): Buffer | undefined {
    if (!this.open.delete(body)) return undefined;
    const { space, length } = body;
    this.total -= OVERHEAD_BYTES + space.length;
    body.space = Buffer.alloc(0);
    return space.subarray(0, length);
  }

  private charge(bytes: number): void {
    this.total += bytes;
    for (const oldest of this.open) {
      if (this.total <= MAX_TOTAL_BYTES) return;
      this.end(oldest);
      oldest.abort();
    }
  }
}
