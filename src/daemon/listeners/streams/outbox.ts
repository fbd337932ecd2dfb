import type { Wire } from './wire.js';

/** Twice the largest response, and more, so that many small responses go out in one write. */
const OUTBOX_BYTES = 144 * 1024;

/** Collects what a thread sends on one connection. A writer reserves room, fills it, and sets `length`. */
class Outbox {
  readonly bytes = Buffer.alloc(OUTBOX_BYTES);
  length = 0;
  private wire: Wire | undefined = undefined;

  /** Returns where up to `size` bytes for this wire can be put. */
  reserve(wire: Wire, size: number): number {
    if (wire !== this.wire || this.length + size > OUTBOX_BYTES) this.flush();
    this.wire = wire;
    return this.length;
  }

  flush(): void {
    const { length, wire } = this;
    this.length = 0;
    this.wire = undefined;
    if (length > 0) wire?.write(this.bytes, length);
  }
}

export const outbox = new Outbox();
