import { HEADER_SIZE } from '../../../engine/dns/constants.js';
import { MAX_STREAM_RESPONSE, PENDING } from '../../../engine/query/transport.js';
import type { ClientConnection } from '../streams/client.js';
import { type Asker, MAX_PIPELINED } from '../streams/exchange.js';
import { outbox } from '../streams/outbox.js';
import type { PartialBody } from './bodies.js';
import {
  FIRST_WINDOW,
  Http2Code,
  Http2Flag,
  Http2Frame,
  MAX_31_BITS,
  MAX_FRAME_BYTES,
  writeAnswerHead,
  writeFrame,
  writeNumbersFrame,
  writeRefusalHead,
} from './http2-frames.js';
import { type Http2Head, UNKNOWN_LENGTH } from './http2-head.js';
import { DOH_REFUSALS, dohResponse, freshnessOf, HttpRefusal, judgeRequest } from './request.js';

/** While so much waits for the client to open its window, no further query is started. */
const MAX_UNSENT_BYTES = 65_536;

/** `deferred` is a whole request that must wait for its turn. `answering` lasts until the response is sent. */
const Phase = { receiving: 0, deferred: 1, answering: 2, closed: 3 } as const;

class RequestStream {
  phase: number = Phase.receiving;
  /** Holds the query while it is incomplete or deferred. */
  body: PartialBody | undefined = undefined;
  /** The part of the response for which the windows had no room. */
  unsent: Uint8Array | undefined = undefined;

  constructor(
    readonly id: number,
    readonly contentLength: number,
    /** How much more the client accepts on this stream. */
    public window: number,
  ) {}
}

/** The open requests of one HTTP/2 connection, and the flow control of their responses. */
export class Http2Streams {
  /** Oldest first. There are seldom more than one or two. */
  private readonly open: RequestStream[] = [];
  private window = FIRST_WINDOW;
  private firstStreamWindow = FIRST_WINDOW;
  private unsentBytes = 0;

  constructor(
    private readonly client: ClientConnection,
    private readonly asker: Asker,
  ) {}

  begin(id: number, head: Http2Head, isWhole: boolean, now: number): void {
    if (!head.isWellFormed || (isWhole && head.contentLength > 0)) this.reset(id, Http2Code.protocol);
    else if (this.open.length >= MAX_PIPELINED) this.reset(id, Http2Code.refused);
    else {
      const stream = new RequestStream(id, head.contentLength, this.firstStreamWindow);
      this.open.push(stream);
      const verdict = judgeRequest(head.method, head.path, head.mediaType);
      if (verdict instanceof HttpRefusal) {
        this.client.lastUsed = now;
        this.refuse(stream, verdict, head.method !== 'HEAD');
      } else if (verdict !== undefined) this.ask(stream, verdict, 0, verdict.length, now);
      else if (isWhole) this.refuse(stream, DOH_REFUSALS.notDns);
    }
  }

  /** Data for a request that has its response already, or was reset, is ignored. */
  receive(id: number, bytes: Buffer, start: number, end: number, isLast: boolean, now: number): void {
    const stream = this.find(id);
    if (stream?.phase !== Phase.receiving) return;
    const length = (stream.body?.length ?? 0) + end - start;
    const { contentLength } = stream;
    if (length > MAX_STREAM_RESPONSE) {
      this.refuse(stream, DOH_REFUSALS.tooLarge);
      // This asks the client to send no more, and is no error.
      if (!isLast && stream.unsent === undefined) this.reset(id, Http2Code.none);
    } else if (contentLength !== UNKNOWN_LENGTH && (isLast ? length !== contentLength : length > contentLength)) {
      this.reset(id, Http2Code.protocol);
    } else if (isLast && length === end - start) {
      this.takeBody(stream);
      this.ask(stream, bytes, start, end, now);
    } else {
      this.keep(stream, bytes, start, end);
      if (isLast) this.askKept(stream, now);
    }
  }

  /** Starts the deferred requests whose turn has come, and puts the unfinished ones under the limits for bodies. */
  advance(now: number): void {
    if (this.open.length === 0) return;
    for (const stream of this.open.slice()) {
      if (stream.phase === Phase.deferred && this.hasRoom()) this.askKept(stream, now);
      else if (stream.phase === Phase.receiving) this.bodyOf(stream);
    }
  }

  answerLate(id: number, response: Uint8Array | undefined): void {
    const stream = this.find(id);
    if (stream) this.answer(stream, response ?? dohResponse, response?.length ?? 0, Date.now());
  }

  reset(id: number, code: number): void {
    this.cancel(id);
    writeNumbersFrame(this.client.wire, Http2Frame.reset, id, code);
  }

  /** A query that waits for recursion still counts against the connection. */
  cancel(id: number): void {
    const stream = this.find(id);
    if (stream) this.close(stream);
  }

  closeAll(): void {
    for (const stream of this.open.slice()) this.close(stream);
  }

  /** Id 0 is the connection. Returns false if that one's window overflows. */
  widen(id: number, increment: number): boolean {
    const stream = this.find(id);
    if (id === 0) this.window += increment;
    else if (stream && stream.window + increment > MAX_31_BITS) this.reset(id, Http2Code.flowControl);
    else if (stream) stream.window += increment;
    this.sendUnsent();
    return this.window <= MAX_31_BITS;
  }

  /** Returns false if a window overflows. `sendUnsent` must follow. */
  setFirstWindow(size: number): boolean {
    for (const stream of this.open) stream.window += size - this.firstStreamWindow;
    this.firstStreamWindow = size;
    return size <= MAX_31_BITS && this.open.every(({ window }) => window <= MAX_31_BITS);
  }

  sendUnsent(): void {
    if (this.unsentBytes === 0) return;
    for (const stream of this.open.slice()) {
      const { unsent } = stream;
      if (unsent === undefined) continue;
      const sent = this.send(stream, unsent, unsent.length);
      this.unsentBytes -= sent;
      stream.unsent = unsent.subarray(sent);
      if (sent === unsent.length) this.close(stream);
    }
  }

  private find(id: number): RequestStream | undefined {
    for (let index = this.open.length - 1; index >= 0; index--) if (this.open[index].id === id) return this.open[index];
    return undefined;
  }

  private close(stream: RequestStream): void {
    if (stream.phase === Phase.closed) return;
    stream.phase = Phase.closed;
    this.takeBody(stream);
    this.unsentBytes -= stream.unsent?.length ?? 0;
    stream.unsent = undefined;
    if (this.open[this.open.length - 1] === stream) this.open.pop();
    else this.open.splice(this.open.indexOf(stream), 1);
  }

  private bodyOf(stream: RequestStream): PartialBody {
    stream.body ??= this.client.exchange.bodies.begin(() => {
      this.reset(stream.id, Http2Code.cancel);
      outbox.flush();
    });
    return stream.body;
  }

  private keep(stream: RequestStream, bytes: Buffer, start: number, end: number): void {
    this.client.exchange.bodies.append(this.bodyOf(stream), bytes, start, end);
  }

  private takeBody(stream: RequestStream): Buffer | undefined {
    const { body } = stream;
    stream.body = undefined;
    return body && this.client.exchange.bodies.end(body);
  }

  private hasRoom(): boolean {
    return this.client.waiting < MAX_PIPELINED && this.unsentBytes < MAX_UNSENT_BYTES && !this.client.wire.isBackedUp;
  }

  private askKept(stream: RequestStream, now: number): void {
    const query = this.takeBody(stream);
    if (query) this.ask(stream, query, 0, query.length, now);
  }

  private ask(stream: RequestStream, bytes: Buffer, start: number, end: number, now: number): void {
    this.client.lastUsed = now;
    if (end - start < HEADER_SIZE) this.refuse(stream, DOH_REFUSALS.notDns);
    else if (this.hasRoom()) {
      stream.phase = Phase.answering;
      const length = this.client.ask(this.asker, stream.id, bytes, start, end, now, dohResponse, 0);
      if (length !== PENDING) this.answer(stream, dohResponse, length, now);
    } else {
      stream.phase = Phase.deferred;
      this.keep(stream, bytes, start, end);
    }
  }

  private answer(stream: RequestStream, response: Uint8Array, length: number, now: number): void {
    if (length === 0) {
      this.refuse(stream, DOH_REFUSALS.dropped);
      return;
    }
    writeAnswerHead(this.client.wire, stream.id, length, freshnessOf(response), now);
    this.sendBody(stream, response, length);
  }

  private refuse(stream: RequestStream, refusal: HttpRefusal, hasBody = true): void {
    this.takeBody(stream);
    writeRefusalHead(this.client.wire, stream.id, refusal, hasBody);
    this.sendBody(stream, refusal.body, hasBody ? refusal.body.length : 0);
  }

  private sendBody(stream: RequestStream, body: Uint8Array, length: number): void {
    const sent = this.send(stream, body, length);
    if (sent === length) this.close(stream);
    else if (stream.phase !== Phase.closed) {
      stream.phase = Phase.answering;
      stream.unsent = new Uint8Array(body.subarray(sent, length));
      this.unsentBytes += length - sent;
    }
  }

  /** Returns how many bytes the windows allowed. */
  private send(stream: RequestStream, body: Uint8Array, length: number): number {
    const allowed = Math.max(0, Math.min(length, this.window, stream.window));
    this.window -= allowed;
    stream.window -= allowed;
    for (let at = 0; at < allowed; at += MAX_FRAME_BYTES) {
      const end = Math.min(allowed, at + MAX_FRAME_BYTES);
      writeFrame(this.client.wire, Http2Frame.data, end === length ? Http2Flag.endStream : 0, stream.id, body, at, end);
    }
    return allowed;
  }
}
