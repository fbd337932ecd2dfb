import type { ClientHttp2Session } from 'node:http2';
import { isIPv6 } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { HEADER_SIZE } from '../../dns/constants.js';
import type { Encryption, Framing, StreamQuery, UpstreamConnection } from './connection.js';

const MEDIA_TYPE = 'application/dns-message';
const MAX_MESSAGE_BYTES = 65_535;

/** DNS over HTTP/2, by POST (RFC 8484). Redirects are not followed. */
export class DohFraming implements Framing {
  private readonly session: ClientHttp2Session;

  constructor(
    socket: TLSSocket,
    private readonly connection: UpstreamConnection,
    private readonly encryption: Encryption,
  ) {
    const host = isIPv6(encryption.name) ? `[${encryption.name}]` : encryption.name;
    const options = { createConnection: () => socket, settings: { enablePush: false } };
    this.session = process
      .getBuiltinModule('node:http2')
      .connect(`https://${host}:${connection.target.server.port}`, options);
    this.session.on('error', (error) => connection.close(error));
    this.session.on('goaway', () => (connection.isRetired = true));
  }

  send(query: StreamQuery): void {
    try {
      this.request(query);
    } catch (error) {
      // The session has just ended. Results are never reported before `send` returns.
      this.connection.isRetired = true;
      queueMicrotask(() => this.connection.close(error as Error));
    }
  }

  close(): void {
    this.session.destroy();
  }

  private request(query: StreamQuery): void {
    const { connection, session } = this;
    const stream = session.request({
      ':method': 'POST',
      ':path': this.encryption.path,
      accept: MEDIA_TYPE,
      'content-type': MEDIA_TYPE,
      'content-length': query.message.length,
    });
    const chunks: Buffer[] = [];
    let size = 0;
    const fail = (reason: string): void => {
      connection.finish(query, new Error(reason));
      stream.destroy();
    };
    stream.on('response', ({ ':status': status = 0, 'content-type': type }) => {
      if (status < 200 || status > 299) fail(`HTTP status ${status}`);
      else if (type?.split(';')[0].trim().toLowerCase() !== MEDIA_TYPE) fail(`the response is not ${MEDIA_TYPE}`);
    });
    stream.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > MAX_MESSAGE_BYTES) fail('the response is too large');
      else chunks.push(chunk);
    });
    stream.on('end', () => {
      if (size < HEADER_SIZE) return;
      const response = Buffer.concat(chunks);
      response.set(query.message.subarray(0, 2));
      connection.finish(query, response);
    });
    stream.on('error', () => {});
    stream.on('close', () => {
      // When the whole session ends, the pool asks again on a new connection.
      if (!session.closed && !session.destroyed) connection.finish(query, new Error('the response has no DNS message'));
    });
    // RFC 8484, section 4.1: the id is 0.
    stream.end(Buffer.from(query.message).fill(0, 0, 2));
  }
}
