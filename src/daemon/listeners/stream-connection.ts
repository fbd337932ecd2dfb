import type { Socket } from 'node:net';
import { IDLE_MILLISECONDS } from '../../engine/query/transport.js';
import type { ClientConnection } from './client-table.js';
import { MAX_PIPELINED, type StreamExchange } from './stream-exchange.js';

const LENGTH_BYTES = 2;
/** More chunks than this are joined. A request that is sent byte by byte would otherwise cost an object for each. */
const MAX_CHUNKS = 64;

/** DNS over TCP or TLS: requests may be pipelined, and each is answered as soon as it can be (RFC 7766). */
export class StreamConnection {
  private chunks: Buffer[] = [];
  private buffered = 0;
  /** How many bytes must be buffered before the next length or request can be read. */
  private needed = LENGTH_BYTES;
  private inFlight = 0;
  private reading = false;
  private readonly idle: NodeJS.Timeout;

  constructor(
    private readonly socket: Socket,
    private readonly client: ClientConnection,
    private readonly exchange: StreamExchange,
  ) {
    // Only a whole request restarts the timer, so a client cannot hold its place by sending a byte now and then.
    this.idle = setTimeout(() => socket.destroy(), IDLE_MILLISECONDS);
    socket.on('data', (chunk: Buffer) => {
      if (this.chunks.push(chunk) > MAX_CHUNKS) this.chunks = [Buffer.concat(this.chunks)];
      this.buffered += chunk.length;
      this.advance();
    });
    socket.on('drain', () => this.advance());
    socket.on('end', () => this.advance());
    socket.on('error', () => socket.destroy());
    socket.on('close', () => clearTimeout(this.idle));
  }

  private get blocked(): boolean {
    return this.inFlight >= MAX_PIPELINED || this.socket.writableNeedDrain;
  }

  private advance(): void {
    if (this.socket.destroyed) return;
    if (this.buffered >= this.needed && !this.blocked) this.readRequests();
    if (this.blocked) this.socket.pause();
    else if (this.socket.readableEnded && this.inFlight === 0) this.socket.end();
    else this.socket.resume();
  }

  private readRequests(): void {
    const input = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
    let at = 0;
    this.reading = true;
    this.socket.cork();
    for (;;) {
      this.needed = LENGTH_BYTES + (input.length - at < LENGTH_BYTES ? 0 : input.readUInt16BE(at));
      if (input.length - at < this.needed || this.blocked) break;
      this.inFlight++;
      this.exchange.answer(input.subarray(at + LENGTH_BYTES, at + this.needed), this.client, this.onAnswer);
      at += this.needed;
    }
    this.socket.uncork();
    this.reading = false;
    this.buffered = input.length - at;
    this.chunks = this.buffered > 0 ? [input.subarray(at)] : [];
    if (at > 0) this.idle.refresh();
  }

  private readonly onAnswer = (response: Uint8Array | undefined): void => {
    this.inFlight--;
    if (response !== undefined && this.socket.writable) {
      const frame = Buffer.allocUnsafe(LENGTH_BYTES + response.length);
      frame.writeUInt16BE(response.length);
      frame.set(response, LENGTH_BYTES);
      this.socket.write(frame);
    }
    // The query engine is calling us and is not re-entrant, so the next request starts in a microtask.
    if (!this.reading) queueMicrotask(() => this.advance());
  };
}
