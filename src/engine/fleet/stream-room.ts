import { DiscardPolicy, type StreamInfo } from '@nats-io/jetstream';

/** What the server stores with each message, such as its subject and headers, at most. */
const MESSAGE_OVERHEAD = 512;

/** A message would make the stream drop its oldest ones, or has done so. */
export class StreamFull extends Error {}

/** A stream with `discard: old` takes every message and drops old ones for it without an error. This gives the error. */
export class StreamRoom {
  private constructor(
    private bytes: number,
    private messages: number,
  ) {}

  static unlimited(): StreamRoom {
    return new StreamRoom(Infinity, Infinity);
  }

  /** The room beside `stored`. A stream with `discard: new` refuses a message by itself, and is not counted here. */
  static of({ config }: StreamInfo, stored = { bytes: 0, messages: 0 }): StreamRoom {
    const left = (limit: number, used: number): number =>
      limit > 0 && config.discard === DiscardPolicy.Old ? limit - used : Infinity;
    return new StreamRoom(left(config.max_bytes, stored.bytes), left(config.max_msgs, stored.messages));
  }

  /** Counts one message that is about to be published. */
  take(bytes: number): void {
    this.bytes -= bytes + MESSAGE_OVERHEAD;
    if (this.bytes < 0 || --this.messages < 0) throw new StreamFull('the image does not fit');
  }
}
