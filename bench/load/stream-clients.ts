import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect as connectHttp2 } from 'node:http2';
import { connect as connectTcp, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls, createSecureContext, TLSSocket } from 'node:tls';
import { type Protocol, type Server, streamListeners } from '../servers/server.js';

/** One client's connection. Requests may overlap. */
export interface StreamClient {
  readonly open: boolean;
  ask(request: Uint8Array, onResponse: (response: Buffer) => void): void;
  close(): void;
}

/** What a client keeps from one TLS connection for the next. */
export interface TlsMemory {
  session?: Buffer;
  /** Whether the latest connection resumed a session. */
  isResumed?: boolean;
}

type HttpMethod = 'GET' | 'POST';

const CONNECT_LIMIT_MILLISECONDS = 20_000;

function framedClient(socket: Socket): StreamClient {
  const waiting = new Map<number, (response: Buffer) => void>();
  let unread: Buffer = Buffer.alloc(0);
  let nextId = 0;
  socket.on('data', (chunk) => {
    unread = unread.length === 0 ? chunk : Buffer.concat([unread, chunk]);
    while (unread.length >= 2 && unread.length >= 2 + unread.readUInt16BE(0)) {
      const response = unread.subarray(2, 2 + unread.readUInt16BE(0));
      unread = unread.subarray(2 + response.length);
      waiting.get(response.readUInt16BE(0))?.(response);
      waiting.delete(response.readUInt16BE(0));
    }
  });
  return {
    get open() {
      return socket.writable;
    },
    ask(request, onResponse) {
      const frame = Buffer.concat([Uint8Array.of(request.length >> 8, request.length), request]);
      nextId = (nextId + 1) & 0xffff;
      frame.writeUInt16BE(nextId, 2);
      waiting.set(nextId, onResponse);
      socket.write(frame);
    },
    close: () => socket.destroy(),
  };
}

function httpClient(socket: Socket, method: HttpMethod): StreamClient {
  const session = connectHttp2('https://127.0.0.1', { createConnection: () => socket }).on('error', () => {});
  const headers = { ':method': 'POST', ':path': '/dns-query', 'content-type': 'application/dns-message' };
  return {
    get open() {
      return !session.closed && !session.destroyed;
    },
    ask(request, onResponse) {
      const chunks: Buffer[] = [];
      const stream =
        method === 'GET'
          ? session.request({ ':path': `/dns-query?dns=${Buffer.from(request).toString('base64url')}` })
          : session.request({ ...headers, 'content-length': request.length }).end(request);
      stream
        .on('error', () => {})
        .on('data', (chunk) => chunks.push(chunk))
        .on('end', () => chunks.length > 0 && onResponse(Buffer.concat(chunks)));
    },
    close: () => session.destroy(),
  };
}

/** Returns a function that opens a connection to the server from a given address. With `memory` it resumes. */
export function connector(
  { host, site }: Server,
  protocol: Protocol,
  method: HttpMethod = 'POST',
): (from: string, memory?: TlsMemory) => Promise<StreamClient> {
  const secureContext = createSecureContext({ ca: site.stream && readFileSync(site.stream.certificate.chain) });
  const tls: ConnectionOptions = { secureContext, ALPNProtocols: [protocol === 'doh' ? 'h2' : 'dot'] };
  const port = streamListeners(site).find((listener) => listener.protocol === protocol)?.port ?? site.streamPort;
  return async (localAddress, memory) => {
    const where = { host, port, localAddress };
    const socket = protocol === 'tcp' ? connectTcp(where) : connectTls({ ...where, ...tls, session: memory?.session });
    socket.setNoDelay().on('error', () => {});
    if (memory) socket.on('session', (session) => (memory.session = session));
    const signal = AbortSignal.timeout(CONNECT_LIMIT_MILLISECONDS);
    await once(socket, protocol === 'tcp' ? 'connect' : 'secureConnect', { signal });
    if (memory) memory.isResumed = socket instanceof TLSSocket && socket.isSessionReused();
    return protocol === 'doh' ? httpClient(socket, method) : framedClient(socket);
  };
}
