import type { Socket } from 'node:net';
import { createServer, DEFAULT_CIPHERS, DEFAULT_MIN_VERSION, type Server, type TLSSocket } from 'node:tls';
import { native } from '../../../engine/net/native.js';
import { Http1Connection } from '../doh/http1.js';
import { Http2Session } from '../doh/http2-session.js';
import type { Certificate } from '../listener.js';
import type { ClientConnection } from '../streams/client.js';
import { endsOfSocket } from '../streams/ends.js';
import type { WireEncryption, WireReader } from '../streams/wire.js';

const VERSION_NUMBERS: Readonly<Record<string, number>> = {
  TLSv1: 0x301,
  'TLSv1.1': 0x302,
  'TLSv1.2': 0x303,
  'TLSv1.3': 0x304,
};
const NODE_TICKET_KEY_BYTES = 48;

/** It has Node's ciphers and least version, so that `--tls-cipher-list` and `--tls-min-v1.3` work as they do in Node. */
function createNativeContext(isHttp: boolean, { cert, key }: Certificate, ticketKeys: Uint8Array): object | undefined {
  const text = (value: string): Buffer => Buffer.from(`${value}\0`);
  const ciphers = (ofTls13: boolean): Buffer =>
    text(
      DEFAULT_CIPHERS.split(':')
        .filter((name) => name.startsWith('TLS_') === ofTls13)
        .join(':'),
    );
  // The key's file may hold certificates too, which are no part of the chain.
  const pem = `${cert}\n${key.replace(/-----BEGIN [A-Z0-9 ]*CERTIFICATE-----[^-]*-----END [A-Z0-9 ]*-----/g, '')}`;
  const version = VERSION_NUMBERS[DEFAULT_MIN_VERSION];
  return native?.createTlsContext(text(pem), ciphers(false), ciphers(true), ticketKeys, version, Number(isHttp));
}

/** The TLS settings of one DoT or DoH listener, on one thread. */
export class ListenerTls implements WireEncryption {
  readonly context: object | undefined;
  /** It has no socket of its own. Only used without `context`. */
  private readonly server?: Server;
  /** By the ends of the connection, which a TLS socket shares with the TCP socket under it. */
  private readonly handshakes = new Map<string, (socket: TLSSocket) => void>();

  constructor(isHttp: boolean, certificate: Certificate, ticketKeys: Uint8Array) {
    this.context = createNativeContext(isHttp, certificate, ticketKeys);
    if (this.context) return;
    const options = {
      ...certificate,
      ticketKeys: Buffer.from(ticketKeys.subarray(0, NODE_TICKET_KEY_BYTES)),
      ALPNProtocols: isHttp ? ['h2', 'http/1.1'] : ['dot'],
    };
    this.server = createServer(options, (socket) => {
      const onSecure = this.handshakes.get(endsOfSocket(socket).join());
      if (onSecure) onSecure(socket);
      else socket.destroy();
    }).on('tlsClientError', (_error, socket) => socket.destroy());
  }

  wrap(socket: Socket, onSecure: (socket: TLSSocket) => void): void {
    const ends = endsOfSocket(socket).join();
    this.handshakes.set(ends, onSecure);
    socket.once('close', () => this.handshakes.get(ends) === onSecure && this.handshakes.delete(ends));
    this.server?.emit('connection', socket);
  }

  httpReader(client: ClientConnection, isHttp2: boolean): WireReader {
    return isHttp2 ? new Http2Session(client) : new Http1Connection(client);
  }
}
