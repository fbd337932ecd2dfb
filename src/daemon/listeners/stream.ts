import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { messageOf } from '../../engine/base/errors.js';
import type { Host } from '../../engine/base/host.js';
import { descriptorOf, duplicateDescriptor, type NamedSocket } from '../../engine/net/handed-sockets.js';
import { Protocol, type QueryHandler } from '../../engine/query/transport.js';
import type { Balancers } from './balancers.js';
import { ClientConnection } from './client-table.js';
import { type Certificate, describeListener, type Listener } from './listener.js';
import { retireConnections } from './retire.js';
import { StreamConnection } from './stream-connection.js';
import { StreamExchange } from './stream-exchange.js';

const BACKLOG = 4096;
const LIMIT_EVENT_INTERVAL_MILLISECONDS = 60_000;

interface OpenListener {
  readonly server: Server;
  readonly encryption?: TlsServer;
  certificate?: Certificate;
}

/** The TCP, DoT and DoH listeners, which share `max-tcp-clients`. */
export class StreamListeners {
  private readonly counts = {
    'tcp-connections-accepted': 0,
    'tcp-connections-evicted': 0,
    'tcp-connections-rejected': 0,
  };
  private readonly open = new Map<string, OpenListener>();
  private readonly exchange: StreamExchange;
  private maxClients = 0;
  private lastLimitEvent = 0;

  constructor(
    handler: QueryHandler,
    private readonly host: Host,
    private readonly balancers: Balancers,
  ) {
    this.exchange = new StreamExchange(handler);
  }

  /** Opens new listeners and closes those that are not listed; connections stay open. Returns what went wrong. */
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

  drain(): Promise<void> {
    return this.exchange.drain();
  }

  sockets(): NamedSocket[] {
    return [...this.open].map(([name, { server }]) => ({ name: `TCP ${name}`, fd: descriptorOf(server) ?? -1 }));
  }

  async retire(): Promise<void> {
    await this.listen([], this.maxClients);
    await retireConnections(this.exchange.clients);
  }

  /** The query engine counts each response as sent, so the failures are taken off here. */
  counters(): Record<string, number> {
    const { clients, failedSends } = this.exchange;
    return {
      ...this.counts,
      'tcp-clients': clients.size,
      'responses-sent': -failedSends,
      'responses-not-sent': failedSends,
    };
  }

  private async bind({ protocol, host, port, certificate, handed }: Listener): Promise<OpenListener> {
    const encryption =
      protocol !== 'dns' && certificate
        ? (await import('./encrypted/encrypted.js')).createEncryptedServer(protocol, certificate, this.exchange)
        : undefined;
    const server = createServer({ allowHalfOpen: protocol !== 'doh', noDelay: true }, (socket) => {
      const client = new ClientConnection(socket, protocol === 'dns' ? Protocol.tcp : Protocol[protocol]);
      const serve = (): unknown =>
        encryption ? encryption.emit('connection', socket) : new StreamConnection(socket, client, this.exchange);
      if (!this.admit(client)) socket.destroy();
      else if (this.balancers.includes(client)) this.balancers.accept(client, this.exchange.clients, serve);
      else serve();
    });
    const place = handed?.length ? { fd: duplicateDescriptor(handed[0]) } : { host, port, ipv6Only: true };
    await once(server.listen(place, BACKLOG), 'listening');
    server.on('error', (error) => this.host.log('warning', `cannot accept on ${host}#${port}: ${error.message}`));
    return { server, encryption, certificate };
  }

  private admit(client: ClientConnection): boolean {
    const { socket } = client;
    const { clients } = this.exchange;
    socket.on('error', () => socket.destroy());
    if (clients.size >= this.maxClients) {
      const evicted = clients.chooseToEvict(client);
      this.warnOfLimit(evicted ? 'closing TCP connections to make room' : 'refusing TCP clients');
      this.counts[evicted ? 'tcp-connections-evicted' : 'tcp-connections-rejected']++;
      if (evicted === undefined) return false;
      clients.remove(evicted);
      evicted.socket.destroy();
    }
    this.counts['tcp-connections-accepted']++;
    clients.add(client);
    socket.once('close', () => clients.remove(client));
    return true;
  }

  private warnOfLimit(action: string): void {
    if (this.host.now() - this.lastLimitEvent < LIMIT_EVENT_INTERVAL_MILLISECONDS) return;
    this.lastLimitEvent = this.host.now();
    this.host.log('warning', `${action}: max-tcp-clients (${this.maxClients}) is reached`);
    this.host.emit({ type: 'server.tcp-client-limit' });
  }
}

function renewCertificate(listener: OpenListener, certificate: Certificate | undefined): void {
  if (!certificate || (certificate.cert === listener.certificate?.cert && certificate.key === listener.certificate.key))
    return;
  listener.encryption?.setSecureContext(certificate);
  listener.certificate = certificate;
}
