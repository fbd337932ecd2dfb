import { Socket } from 'node:net';
import { messageOf } from '../../../engine/base/errors.js';
import { native } from '../../../engine/net/native.js';
import { IDLE_MILLISECONDS, Protocol, type QueryHandler } from '../../../engine/query/transport.js';
import type { Balancers } from '../balancers.js';
import type { ListenerTls } from '../encrypted/encrypted.js';
import type { Certificate, Listener } from '../listener.js';
import { ClientConnection } from './client.js';
import { DnsSession } from './dns-session.js';
import { StreamExchange } from './exchange.js';
import { NativeWire } from './native-wire.js';
import { NodeWire } from './node-wire.js';
import { ProxySession } from './proxy-session.js';
import { retireConnections } from './retire.js';
import { EMPTY_BUFFER, type Wire, type WireReader } from './wire.js';

const HANDSHAKE_MILLISECONDS = 10_000;

/** What a thread must know of a listener to serve its connections. */
export interface StreamService {
  readonly name: string;
  readonly protocol: Listener['protocol'];
  /** All threads have the same keys, so a client can resume its TLS session on any. They change with the certificate. */
  readonly tls?: { readonly certificate: Certificate; readonly ticketKeys: Uint8Array };
}

/** What the thread that accepts connections asks of each thread that serves them, itself included. */
export interface ConnectionServer {
  /** `threads` is how many serve connections. Returns what went wrong, by the name of the listener. */
  configure(services: readonly StreamService[], threads: number): Promise<Map<string, string>>;
  addPage(page: Float64Array): void;
  /** Only a descriptor can go to another thread. */
  serve(socket: number | Socket, slot: number, name: string, ends: Uint8Array): void;
  evict(slot: number): void;
  /** Resolves when its connections have ended. */
  retire(): Promise<void>;
}

/** What a serving thread tells the accepting one. */
export interface PlaceKeeper {
  noteClosed(slot: number): void;
  /** A balancer has named the real client. */
  reassign(slot: number, address: Uint8Array): void;
}

interface OpenService extends StreamService {
  readonly encryption?: ListenerTls;
}

/** The TCP, DoT and DoH connections of one thread. */
export class StreamServer implements ConnectionServer {
  readonly exchange: StreamExchange;
  private readonly clients = new Map<number, ClientConnection>();
  private readonly pages: Float64Array[] = [];
  private services = new Map<string, OpenService>();

  constructor(
    handler: QueryHandler,
    private readonly balancers: Balancers,
    private readonly keeper: PlaceKeeper,
  ) {
    this.exchange = new StreamExchange(handler);
  }

  async configure(services: readonly StreamService[], threads: number): Promise<Map<string, string>> {
    this.exchange.bodies.shareWith(threads);
    const opened = new Map<string, OpenService>();
    const errors = new Map<string, string>();
    for (const service of services) {
      const old = this.services.get(service.name);
      if (old) opened.set(service.name, old);
      try {
        if (!old || Buffer.compare(old.tls?.ticketKeys ?? EMPTY_BUFFER, service.tls?.ticketKeys ?? EMPTY_BUFFER) !== 0)
          opened.set(service.name, await openService(service));
      } catch (error) {
        errors.set(service.name, messageOf(error));
      }
    }
    this.services = opened;
    return errors;
  }

  addPage(page: Float64Array): void {
    this.pages.push(page);
  }

  serve(socket: number | Socket, slot: number, name: string, ends: Uint8Array): void {
    const service = this.services.get(name);
    const wire = openWire(socket, service?.encryption);
    if (wire === undefined || service === undefined) {
      wire?.destroy();
      this.keeper.noteClosed(slot);
      return;
    }
    const protocol = service.protocol === 'dns' ? Protocol.tcp : Protocol[service.protocol];
    const client = new ClientConnection(this.pages, slot, ends, protocol, wire, this.exchange);
    this.clients.set(slot, client);
    wire.onClose = () => {
      client.noteClosed();
      this.clients.delete(slot);
      this.keeper.noteClosed(slot);
    };
    this.begin(client, service.encryption, this.balancers.includes(client), EMPTY_BUFFER);
  }

  evict(slot: number): void {
    this.clients.get(slot)?.wire.destroy();
  }

  retire(): Promise<void> {
    return retireConnections(this.clients);
  }

  /** The query engine counts each response as sent, so the failures are taken off here. */
  counters(): Record<string, number> {
    const { failedSends } = this.exchange;
    return { 'responses-sent': -failedSends, 'responses-not-sent': failedSends };
  }

  /** Takes a connection through its PROXY header and TLS handshake. DoT may have them in either order. */
  private begin(
    client: ClientConnection,
    encryption: ListenerTls | undefined,
    hasHeader: boolean,
    early: Buffer,
  ): void {
    if (!hasHeader) {
      if (encryption) this.shakeHands(client, encryption, false, early);
      else startReading(client, new DnsSession(client), early);
      return;
    }
    const onHeader = (rest: Buffer): void => {
      this.keeper.reassign(client.slot, client.clientAddress);
      this.begin(client, encryption, false, rest);
    };
    const onInvalid = (): void => {
      this.balancers.noteInvalid(client);
      client.wire.destroy();
    };
    const onHandshake =
      encryption && client.protocol === Protocol.dot
        ? (rest: Buffer): void => this.shakeHands(client, encryption, true, rest)
        : undefined;
    startReading(client, new ProxySession(client, { onHeader, onInvalid, onHandshake }), early);
  }

  private shakeHands(client: ClientConnection, encryption: ListenerTls, hasHeader: boolean, early: Buffer): void {
    client.closeWhenIdle(HANDSHAKE_MILLISECONDS);
    client.wire.startTls(encryption, early, (isHttp2) => {
      if (client.protocol === Protocol.dot) this.begin(client, undefined, hasHeader, EMPTY_BUFFER);
      else startReading(client, encryption.httpReader(client, isHttp2), EMPTY_BUFFER);
    });
  }
}

function startReading(client: ClientConnection, reader: WireReader, early: Buffer): void {
  client.closeWhenIdle(IDLE_MILLISECONDS);
  client.wire.reader = reader;
  if (early.length > 0) reader.onBytes(early, 0, early.length, Date.now());
}

async function openService(service: StreamService): Promise<OpenService> {
  if (service.tls === undefined) return service;
  const { ListenerTls } = await import('../encrypted/encrypted.js');
  return {
    ...service,
    encryption: new ListenerTls(service.protocol === 'doh', service.tls.certificate, service.tls.ticketKeys),
  };
}

/** Nothing if the system has no room for another watched socket. The socket is closed then. */
function openWire(socket: number | Socket, encryption: ListenerTls | undefined): Wire | undefined {
  if (typeof socket !== 'number') return new NodeWire(socket);
  try {
    if (native && (encryption === undefined || encryption.context)) return new NativeWire(native, socket);
    return new NodeWire(new Socket({ fd: socket, allowHalfOpen: true }));
  } catch {
    return undefined;
  }
}
