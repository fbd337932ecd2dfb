import { createServer as createHttp1Server } from 'node:http';
import { createServer as createHttp2Server, type Http2Session } from 'node:http2';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { ClientConnection } from '../client-table.js';
import type { Certificate } from '../listener.js';
import { ReadGate } from '../read-gate.js';
import { StreamConnection } from '../stream-connection.js';
import { MAX_PIPELINED, type StreamExchange } from '../stream-exchange.js';
import { serveDoh } from './doh.js';
import { DohConnection } from './doh-connection.js';

const HANDSHAKE_MILLISECONDS = 10_000;
const APPLICATION_PROTOCOLS = { dot: ['dot'], doh: ['h2', 'http/1.1'] };
const HTTP1_OPTIONS = { keepAliveTimeout: 0, requireHostHeader: false };
const HTTP2_OPTIONS = { maxSessionMemory: 2, settings: { maxConcurrentStreams: MAX_PIPELINED } };

/* Each connection gets its own HTTP server object, which is small. That is how a request finds its `DohConnection`. */

function serveHttp1(socket: TLSSocket, client: ClientConnection, exchange: StreamExchange): void {
  const gate = new ReadGate(socket);
  const connection = new DohConnection(socket, client, exchange, gate);
  createHttp1Server(HTTP1_OPTIONS, (request, response) => serveDoh(connection, request, response)).emit(
    'connection',
    gate,
  );
}

function serveHttp2(socket: TLSSocket, client: ClientConnection, exchange: StreamExchange): void {
  let session: Http2Session | undefined;
  const connection = new DohConnection(socket, client, exchange, { sayGoodbye: () => session?.destroy() });
  client.askToLeave = () => session?.close();
  createHttp2Server(HTTP2_OPTIONS, (request, response) => serveDoh(connection, request, response))
    .on('session', (started) => (session = started))
    .emit('connection', socket);
}

/** A TLS server without a socket. The caller accepts and counts connections, and then emits them on it. */
export function createEncryptedServer(
  protocol: 'dot' | 'doh',
  certificate: Certificate,
  exchange: StreamExchange,
): Server {
  const options = {
    ...certificate,
    handshakeTimeout: HANDSHAKE_MILLISECONDS,
    ALPNProtocols: APPLICATION_PROTOCOLS[protocol],
  };
  return createServer(options, (socket) => {
    const client = exchange.clients.find(socket);
    if (client === undefined) socket.destroy();
    else if (client.readHeader) client.readHeader(socket, () => new StreamConnection(socket, client, exchange));
    else if (protocol === 'dot') new StreamConnection(socket, client, exchange);
    else if (socket.alpnProtocol === 'h2') serveHttp2(socket, client, exchange);
    else serveHttp1(socket, client, exchange);
  }).on('tlsClientError', (_error, socket) => socket.destroy());
}
