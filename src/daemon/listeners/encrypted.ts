import { createServer as createHttp1Server } from 'node:http';
import { createServer as createHttp2Server, type Http2Session } from 'node:http2';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import { Protocol } from '../../engine/query/transport.js';
import { serveDoh } from './doh.js';
import { DohConnection } from './doh-connection.js';
import type { Certificate } from './listener.js';
import { StreamConnection } from './stream-connection.js';
import { MAX_PIPELINED, peerOf, type StreamExchange } from './stream-exchange.js';
import { Valve } from './valve.js';

const HANDSHAKE_MILLISECONDS = 10_000;
const APPLICATION_PROTOCOLS = { dot: ['dot'], doh: ['h2', 'http/1.1'] };
const HTTP1_OPTIONS = { keepAliveTimeout: 0, requireHostHeader: false };
const HTTP2_OPTIONS = { maxSessionMemory: 2, settings: { maxConcurrentStreams: MAX_PIPELINED } };

/* An HTTP server that listens nowhere is a small object. With one for each connection, a request knows which is its own. */

function serveHttp1(socket: TLSSocket, exchange: StreamExchange): void {
  const valve = new Valve(socket);
  const connection = new DohConnection(socket, exchange, valve);
  createHttp1Server(HTTP1_OPTIONS, (request, response) => serveDoh(connection, request, response)).emit(
    'connection',
    valve,
  );
}

function serveHttp2(socket: TLSSocket, exchange: StreamExchange): void {
  let session: Http2Session | undefined;
  const connection = new DohConnection(socket, exchange, { sayGoodbye: () => session?.destroy() });
  createHttp2Server(HTTP2_OPTIONS, (request, response) => serveDoh(connection, request, response))
    .on('session', (started) => (session = started))
    .emit('connection', socket);
}

/** A server that listens nowhere: connections that have been accepted and counted are handed to it. */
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
    if (protocol === 'dot') new StreamConnection(socket, peerOf(socket, Protocol.dot), exchange);
    else if (socket.alpnProtocol === 'h2') serveHttp2(socket, exchange);
    else serveHttp1(socket, exchange);
  }).on('tlsClientError', (_error, socket) => socket.destroy());
}
