import type { Socket } from 'node:net';
import { EdnsOption } from '../../dns/constants.js';
import { decodeMessage, findOption } from '../../dns/message.js';
import { readUint16 } from '../../dns/rdata-layout.js';
import type { Framing, StreamQuery, UpstreamConnection } from './connection.js';

const LENGTH_BYTES = 2;
const KEEPALIVE_UNIT_MILLISECONDS = 100;

/** DNS over TCP or TLS: each message follows its length, and responses may come in any order. */
export class DnsFraming implements Framing {
  private readonly byId = new Map<number, StreamQuery>();
  private chunks: Buffer[] = [];
  private buffered = 0;
  /** How many bytes must be buffered before the next length or response can be read. */
  private needed = LENGTH_BYTES;

  constructor(
    private readonly socket: Socket,
    private readonly connection: UpstreamConnection,
  ) {
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
  }

  /** Two queries on one connection must differ in id. The caller gets its own id back in the response. */
  send(query: StreamQuery): void {
    const { message } = query;
    let id = readUint16(message, 0);
    while (this.byId.has(id)) id = (id + 1) & 0xffff;
    this.byId.set(id, query);
    const frame = Buffer.allocUnsafe(LENGTH_BYTES + message.length);
    frame.writeUInt16BE(message.length);
    frame.set(message, LENGTH_BYTES);
    frame.writeUInt16BE(id, LENGTH_BYTES);
    // The queries of one turn of the event loop leave in one write.
    if (this.socket.writableCorked === 0) {
      this.socket.cork();
      setImmediate(() => this.socket.uncork());
    }
    this.socket.write(frame);
  }

  close(): void {
    this.byId.clear();
  }

  private receive(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
    if (this.buffered < this.needed) return;
    let input = Buffer.concat(this.chunks);
    for (;;) {
      this.needed = LENGTH_BYTES + (input.length < LENGTH_BYTES ? 0 : input.readUInt16BE());
      if (input.length < this.needed || this.socket.destroyed) break;
      this.deliver(Buffer.from(input.subarray(LENGTH_BYTES, this.needed)));
      input = input.subarray(this.needed);
    }
    this.chunks = [input];
    this.buffered = input.length;
  }

  private deliver(response: Buffer): void {
    const { connection } = this;
    const id = response.length < 2 ? -1 : response.readUInt16BE();
    const query = this.byId.get(id);
    if (query === undefined) {
      connection.close(new Error('a response to another query'));
      return;
    }
    this.byId.delete(id);
    response.writeUInt16BE(readUint16(query.message, 0));
    // Only queries over TLS ask for the server's idle time.
    if (connection.responses === 0 && connection.target.encryption) {
      const edns = decodeMessage(response)?.edns;
      const timeout = edns && findOption(edns, EdnsOption.tcpKeepalive);
      if (timeout?.length === 2) connection.setIdleTime(readUint16(timeout, 0) * KEEPALIVE_UNIT_MILLISECONDS);
    }
    connection.finish(query, response);
  }
}
