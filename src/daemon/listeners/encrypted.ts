import { createSecureServer } from 'node:http2';
import { createServer, type Server } from 'node:tls';
import { Protocol } from '../../engine/query/transport.js';
import { serveDoh } from './doh.js';
import type { Certificate } from './listener.js';
import { StreamConnection } from './stream-connection.js';
import { IDLE_MILLISECONDS, MAX_PIPELINED, peerOf, type StreamExchange } from './stream-exchange.js';

const HANDSHAKE_MILLISECONDS = 10_000;

/** A server that listens nowhere: connections that have been accepted and counted are handed to it. */
export function createEncryptedServer(
  protocol: 'dot' | 'doh',
  certificate: Certificate,
  exchange: StreamExchange,
): Server {
  const options = { ...certificate, handshakeTimeout: HANDSHAKE_MILLISECONDS };
  const server =
    protocol === 'dot'
      ? createServer(
          { ...options, ALPNProtocols: ['dot'] },
          (socket) => new StreamConnection(socket, peerOf(socket, Protocol.dot), exchange),
        )
      : createSecureServer(
          { ...options, allowHTTP1: true, maxSessionMemory: 2, settings: { maxConcurrentStreams: MAX_PIPELINED } },
          (request, response) => serveDoh(exchange, request, response),
        ).setTimeout(IDLE_MILLISECONDS);
  return (server as Server).on('tlsClientError', (_error, socket) => socket.destroy());
}
