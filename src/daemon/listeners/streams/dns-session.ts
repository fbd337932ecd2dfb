import { MAX_STREAM_RESPONSE } from '../../../engine/query/transport.js';
import { type Asker, MAX_PIPELINED } from './exchange.js';
import { outbox } from './outbox.js';
import { StreamSession } from './session.js';

const LENGTH_BYTES = 2;

/** Puts the length before the response that follows `at` in the outbox. */
function frame(at: number, length: number): void {
  outbox.bytes[at] = length >> 8;
  outbox.bytes[at + 1] = length;
  outbox.length = at + LENGTH_BYTES + length;
}

/** DNS over TCP or TLS: requests may be pipelined, and each is answered as soon as it can be (RFC 7766). */
export class DnsSession extends StreamSession implements Asker {
  onLateResponse(_tag: number, response: Uint8Array | undefined): void {
    if (response !== undefined) {
      const at = outbox.reserve(this.wire, LENGTH_BYTES + response.length);
      outbox.bytes.set(response, at + LENGTH_BYTES);
      frame(at, response.length);
    }
    this.resumeSoon();
  }

  protected override isFull(): boolean {
    return this.client.waiting >= MAX_PIPELINED;
  }

  protected parse(bytes: Buffer, start: number, end: number, now: number): number {
    const { client, wire } = this;
    let at = start;
    while (end - at >= LENGTH_BYTES && !this.isFull()) {
      const next = at + LENGTH_BYTES + ((bytes[at] << 8) | bytes[at + 1]);
      if (next > end) break;
      const out = outbox.reserve(wire, LENGTH_BYTES + MAX_STREAM_RESPONSE);
      if (wire.isBackedUp || !wire.isOpen) break;
      const length = client.ask(this, 0, bytes, at + LENGTH_BYTES, next, now, outbox.bytes, out + LENGTH_BYTES);
      if (length > 0) frame(out, length);
      at = next;
    }
    return at;
  }
}
