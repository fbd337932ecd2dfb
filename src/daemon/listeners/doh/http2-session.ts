import type { ClientConnection } from '../streams/client.js';
import { type Asker, MAX_PIPELINED } from '../streams/exchange.js';
import { outbox } from '../streams/outbox.js';
import { StreamSession } from '../streams/session.js';
import { EMPTY_BUFFER } from '../streams/wire.js';
import { HpackDecoder, MAX_HEADER_BYTES } from './hpack.js';
import {
  FIRST_WINDOW,
  FRAME_HEADER_BYTES,
  Http2Code,
  Http2Flag,
  Http2Frame,
  Http2Setting,
  MAX_31_BITS,
  MAX_FRAME_BYTES,
  writeFrame,
  writeNumbersFrame,
} from './http2-frames.js';
import { Http2Head } from './http2-head.js';
import { Http2Streams } from './http2-streams.js';

const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
const SETTING_BYTES = 6;
const PRIORITY_BYTES = 5;
/** Received data is used at once, so the windows only have to stay out of the way. One stream never needs more. */
const RECEIVE_WINDOW = 1 << 20;
/** A header block may come in so many frames. */
const MAX_FRAGMENTS = 32;
/** More settings in one frame than any client has. Each may have to visit every stream. */
const MAX_SETTINGS = 32;

const OWN_SETTINGS = Buffer.concat(
  [
    [Http2Setting.streams, MAX_PIPELINED],
    [Http2Setting.window, RECEIVE_WINDOW],
    [Http2Setting.headerSize, MAX_HEADER_BYTES],
  ].map(([id, value]) => Uint8Array.of(0, id, value >> 24, value >> 16, value >> 8, value)),
);

const Expecting = { preface: 0, settings: 1, anything: 2 } as const;

/** A header block that goes on in the next frame. */
interface OpenBlock {
  readonly id: number;
  readonly isLast: boolean;
  readonly fragments: Buffer[];
  size: number;
}

const head = new Http2Head();

function uint31At(bytes: Buffer, at: number): number {
  return ((bytes[at] & 0x7f) << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

/** Reads the frames of one DoH connection (RFC 9113). A method for a frame returns the error that ends the connection. */
export class Http2Session extends StreamSession implements Asker {
  private readonly decoder = new HpackDecoder();
  private readonly streams: Http2Streams;
  private expecting: number = Expecting.preface;
  private lastId = 0;
  /** Bytes of data since the last update of the connection's window. */
  private received = 0;
  private block: OpenBlock | undefined = undefined;

  constructor(client: ClientConnection) {
    super(client);
    this.streams = new Http2Streams(client, this);
    writeFrame(this.wire, Http2Frame.settings, 0, 0, OWN_SETTINGS, 0, OWN_SETTINGS.length);
    writeNumbersFrame(this.wire, Http2Frame.windowUpdate, 0, RECEIVE_WINDOW - FIRST_WINDOW);
    outbox.flush();
  }

  onLateResponse(id: number, response: Uint8Array | undefined): void {
    this.streams.answerLate(id, response);
    this.resumeSoon();
  }

  onClose(): void {
    this.streams.closeAll();
  }

  /** The largest id tells the client that the requests which are on their way will still be answered. */
  askToLeave(): void {
    this.goAway(MAX_31_BITS, Http2Code.none);
  }

  sayGoodbye(): void {
    this.goAway(this.lastId, Http2Code.none);
  }

  protected parse(bytes: Buffer, start: number, end: number, now: number): number {
    const { wire } = this;
    let at = start;
    let error: number = Http2Code.none;
    if (this.expecting === Expecting.preface) {
      if (end - at < PREFACE.length) return at;
      if (PREFACE.compare(bytes, at, at + PREFACE.length) !== 0) error = Http2Code.protocol;
      this.expecting = Expecting.settings;
      at += PREFACE.length;
    }
    while (error === Http2Code.none && end - at >= FRAME_HEADER_BYTES && wire.isOpen && !wire.isBackedUp) {
      const length = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
      const next = at + FRAME_HEADER_BYTES + length;
      if (length > MAX_FRAME_BYTES) error = Http2Code.frameSize;
      else if (next > end) break;
      else error = this.readFrame(bytes, at, next, now);
      at = next;
    }
    if (error !== Http2Code.none) {
      this.goAway(this.lastId, error);
      wire.end();
      return end;
    }
    if (wire.isOpen) this.streams.advance(now);
    return at;
  }

  private goAway(lastId: number, code: number): void {
    writeNumbersFrame(this.wire, Http2Frame.goAway, 0, lastId, code);
    outbox.flush();
  }

  private readFrame(bytes: Buffer, at: number, end: number, now: number): number {
    const type = bytes[at + 3];
    const flags = bytes[at + 4];
    const id = uint31At(bytes, at + 5);
    const start = at + FRAME_HEADER_BYTES;
    if (this.block !== undefined) {
      const continues = type === Http2Frame.continuation && id === this.block.id;
      return continues ? this.readFragment(this.block, flags, bytes, start, end, now) : Http2Code.protocol;
    }
    if (this.expecting === Expecting.settings && type !== Http2Frame.settings) return Http2Code.protocol;
    if (type > Http2Frame.headers) return this.readControl(type, flags, id, bytes, start, end);
    const isPadded = (flags & Http2Flag.padded) !== 0;
    const hasPriority = type === Http2Frame.headers && (flags & Http2Flag.priority) !== 0;
    const from = start + (isPadded ? 1 : 0) + (hasPriority ? PRIORITY_BYTES : 0);
    if (from > end) return Http2Code.frameSize;
    const to = isPadded ? end - bytes[start] : end;
    if (to < from || id % 2 === 0) return Http2Code.protocol;
    const isLast = (flags & Http2Flag.endStream) !== 0;
    if (type === Http2Frame.data) {
      if (id > this.lastId) return Http2Code.protocol;
      this.countReceived(end - start);
      this.streams.receive(id, bytes, from, to, isLast, now);
      return Http2Code.none;
    }
    if (flags & Http2Flag.endHeaders) return this.readBlock(id, isLast, bytes, from, to, now);
    this.block = { id, isLast, fragments: [], size: 0 };
    return this.readFragment(this.block, flags, bytes, from, to, now);
  }

  private countReceived(length: number): void {
    this.received += length;
    if (this.received < RECEIVE_WINDOW / 2) return;
    writeNumbersFrame(this.wire, Http2Frame.windowUpdate, 0, this.received);
    this.received = 0;
  }

  private readFragment(
    block: OpenBlock,
    flags: number,
    bytes: Buffer,
    start: number,
    end: number,
    now: number,
  ): number {
    block.size += end - start;
    if (block.size > MAX_HEADER_BYTES || block.fragments.length === MAX_FRAGMENTS) return Http2Code.calmDown;
    const fragment = Buffer.allocUnsafeSlow(end - start);
    bytes.copy(fragment, 0, start, end);
    block.fragments.push(fragment);
    if (!(flags & Http2Flag.endHeaders)) return Http2Code.none;
    this.block = undefined;
    return this.readBlock(block.id, block.isLast, Buffer.concat(block.fragments), 0, block.size, now);
  }

  /** Every block is decoded, also for a closed stream, since it may change the table. */
  private readBlock(id: number, isLast: boolean, bytes: Buffer, start: number, end: number, now: number): number {
    head.reset();
    if (!this.decoder.decode(bytes, start, end, head)) return Http2Code.compression;
    if (id > this.lastId) {
      this.lastId = id;
      this.streams.begin(id, head, isLast, now);
      return Http2Code.none;
    }
    // A second block on a stream holds its trailers, and must end it.
    if (!isLast) return Http2Code.protocol;
    this.streams.receive(id, EMPTY_BUFFER, 0, 0, true, now);
    return Http2Code.none;
  }

  private readControl(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): number {
    const length = end - start;
    switch (type) {
      case Http2Frame.priority:
        if (id === 0) return Http2Code.protocol;
        return length === PRIORITY_BYTES ? Http2Code.none : Http2Code.frameSize;
      case Http2Frame.reset:
        if (id === 0 || id > this.lastId) return Http2Code.protocol;
        this.streams.cancel(id);
        return length === 4 ? Http2Code.none : Http2Code.frameSize;
      case Http2Frame.settings:
        if (id !== 0) return Http2Code.protocol;
        if (flags & Http2Flag.ack) return length === 0 ? Http2Code.none : Http2Code.frameSize;
        return this.readSettings(bytes, start, end);
      case Http2Frame.ping:
        if (id !== 0) return Http2Code.protocol;
        if (length !== 8) return Http2Code.frameSize;
        if (!(flags & Http2Flag.ack)) writeFrame(this.wire, Http2Frame.ping, Http2Flag.ack, 0, bytes, start, end);
        return Http2Code.none;
      case Http2Frame.goAway:
        if (id !== 0) return Http2Code.protocol;
        return length >= 8 ? Http2Code.none : Http2Code.frameSize;
      case Http2Frame.windowUpdate:
        if (length !== 4) return Http2Code.frameSize;
        if (id > this.lastId || uint31At(bytes, start) === 0) return Http2Code.protocol;
        return this.streams.widen(id, uint31At(bytes, start)) ? Http2Code.none : Http2Code.flowControl;
      case Http2Frame.pushPromise:
      case Http2Frame.continuation:
        return Http2Code.protocol;
      default:
        return Http2Code.none;
    }
  }

  private readSettings(bytes: Buffer, start: number, end: number): number {
    if ((end - start) % SETTING_BYTES !== 0) return Http2Code.frameSize;
    if (end - start > MAX_SETTINGS * SETTING_BYTES) return Http2Code.calmDown;
    for (let at = start; at < end; at += SETTING_BYTES) {
      const id = bytes.readUInt16BE(at);
      const value = bytes.readUInt32BE(at + 2);
      if (id === Http2Setting.push && value > 1) return Http2Code.protocol;
      if (id === Http2Setting.frameSize && (value < MAX_FRAME_BYTES || value >= 2 ** 24)) return Http2Code.protocol;
      if (id === Http2Setting.window && !this.streams.setFirstWindow(value)) return Http2Code.flowControl;
    }
    this.expecting = Expecting.anything;
    writeFrame(this.wire, Http2Frame.settings, Http2Flag.ack, 0, EMPTY_BUFFER, 0, 0);
    this.streams.sendUnsent();
    return Http2Code.none;
  }
}
