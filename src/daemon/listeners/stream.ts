import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { messageOf } from '../../engine/base/errors.js';
import type { Host } from '../../engine/base/host.js';
import { Protocol, type RequestHandler } from '../../engine/query/transport.js';
import { type Certificate, describeListener, type Listener } from './listener.js';
import { StreamConnection } from './stream-connection.js';
import { peerOf, StreamExchange } from './stream-exchange.js';

const BACKLOG = 4096;
const LIMIT_EVENT_INTERVAL_MILLISECONDS = 60_000;

interface OpenListener {
  readonly server: Server;
  readonly encryption?: TlsServer;
  certificate?: Certificate;
}

/** The TCP, DoT and DoH listeners, which share `max-tcp-clients`. */
export class StreamListeners {
  readonly counts = { 'tcp-clients': 0, 'tcp-connections-accepted': 0, 'tcp-connections-rejected': 0 };
  private readonly open = new Map<string, OpenListener>();
  private readonly exchange: StreamExchange;
  private maxClients = 0;
  private lastLimitEvent = 0;

  constructor(
    handler: RequestHandler,
    private readonly host: Host,
  ) {
    this.exchange = new StreamExchange(handler);
  }

  /** Makes these the open listeners; connections already made stay up. Returns what went wrong. */
  async listen(listeners: readonly Listener[], maxClients: number): Promise<string[]> {
    this.maxClients = maxClients;
    const wanted = new Map(listeners.map((listener) => [describeListener(listener), listener]));
    for (const [name, { server }] of this.open) {
      if (wanted.has(name)) continue;
      server.close();
      this.open.delete(name);
    }
    const errors: string[] = [];
    for (const [name, listener] of wanted) {
      try {
        const existing = this.open.get(name);
        if (existing) renewCertificate(existing, listener.certificate);
        else this.open.set(name, await this.bind(listener));
      } catch (error) {
        errors.push(`cannot listen on ${name} for TCP: ${messageOf(error)}`);
      }
    }
    return errors;
  }

  async drain(): Promise<void> {
    await this.listen([], 0);
    await this.exchange.drain();
  }

  private async bind({ protocol, host, port, certificate }: Listener): Promise<OpenListener> {
    const encryption =
      protocol !== 'dns' && certificate
        ? (await import('./encrypted.js')).createEncryptedServer(protocol, certificate, this.exchange)
        : undefined;
    const server = createServer({ allowHalfOpen: protocol !== 'doh', noDelay: true }, (socket) => {
      if (!this.admit(socket)) socket.destroy();
      else if (encryption) encryption.emit('connection', socket);
      else new StreamConnection(socket, peerOf(socket, Protocol.tcp), this.exchange);
    });
    await once(server.listen({ host, port, backlog: BACKLOG, ipv6Only: true }), 'listening');
    server.on('error', (error) => this.host.log('warning', `cannot accept on ${host}#${port}: ${error.message}`));
    return { server, encryption, certificate };
  }

  private admit(socket: Socket): boolean {
    socket.on('error', () => socket.destroy());
    if (this.counts['tcp-clients'] < this.maxClients) {
      this.counts['tcp-connections-accepted']++;
      this.counts['tcp-clients']++;
      socket.once('close', () => this.counts['tcp-clients']--);
      return true;
    }
    this.counts['tcp-connections-rejected']++;
    if (this.host.now() - this.lastLimitEvent >= LIMIT_EVENT_INTERVAL_MILLISECONDS) {
      this.lastLimitEvent = this.host.now();
      this.host.log('warning', `refusing TCP clients: max-tcp-clients (${this.maxClients}) is reached`);
      this.host.emit({ type: 'server.tcp-client-limit' });
    }
    return false;
  }
}

function renewCertificate(listener: OpenListener, certificate: Certificate | undefined): void {
  if (!certificate || (certificate.cert === listener.certificate?.cert && certificate.key === listener.certificate.key))
    return;
  listener.encryption?.setSecureContext(certificate);
  listener.certificate = certificate;
}
