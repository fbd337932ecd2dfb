import { randomBytes } from 'node:crypto';
import type { MessagePort } from 'node:worker_threads';
import { messageOf } from '../../../engine/base/errors.js';
import type { Host } from '../../../engine/base/host.js';
import type { NamedSocket } from '../../../engine/net/handed-sockets.js';
import type { QueryHandler } from '../../../engine/query/transport.js';
import { Calls } from '../../../engine/thread/calls.js';
import type { Balancers } from '../balancers.js';
import { describeListener, type Listener } from '../listener.js';
import { type AcceptingSocket, startAccepting } from './accepting.js';
import { ClientPlaces } from './places.js';
import { type ConnectionServer, type PlaceKeeper, StreamServer, type StreamService } from './server.js';

const TICKET_KEY_BYTES = 80;

/** The first stream thread. It accepts all TCP, DoT and DoH connections, and serves its share of them. */
export class StreamListeners {
  private readonly open = new Map<string, AcceptingSocket>();
  private readonly places: ClientPlaces;
  private readonly server: StreamServer;
  private services: StreamService[] = [];

  constructor(
    handler: QueryHandler,
    private readonly host: Host,
    balancers: Balancers,
  ) {
    this.places = new ClientPlaces(host);
    this.server = new StreamServer(handler, balancers, this.places);
    this.places.addServer(this.server);
  }

  /** A `StreamHelper` is at the other end. It gets connections after the next `listen` that asks for so many threads. */
  addHelper(port: MessagePort): void {
    const helper = new Calls<ConnectionServer>(port);
    helper.serve<PlaceKeeper>(this.places);
    this.places.addServer({
      configure: (services, threads) => helper.call('configure', services, threads),
      addPage: (page) => helper.notify('addPage', page),
      serve: (socket, slot, name, ends) => helper.notify('serve', socket, slot, name, ends),
      evict: (slot) => helper.notify('evict', slot),
      retire: () => helper.call('retire'),
    });
  }

  /** Opens new listeners and closes those that are not listed; connections stay open. Returns what went wrong. */
  async listen(listeners: readonly Listener[], maxClients: number, threads = 1): Promise<string[]> {
    const { places } = this;
    const { servers } = places;
    places.maxClients = maxClients;
    const wanted = new Map(listeners.map((listener) => [describeListener(listener), listener]));
    for (const [name, socket] of this.open) {
      if (wanted.has(name)) continue;
      socket.close();
      this.open.delete(name);
    }
    this.services = Array.from(wanted, ([name, listener]) => this.serviceOf(name, listener));
    const outcomes = await Promise.all(servers.map((server) => server.configure(this.services, servers.length)));
    places.threadsInUse = Math.min(threads, outcomes.length);
    const [errors] = outcomes;
    for (const [name, listener] of wanted) {
      try {
        if (!this.open.has(name) && !errors.has(name)) this.open.set(name, await this.bind(name, listener));
      } catch (error) {
        errors.set(name, messageOf(error));
      }
    }
    return Array.from(errors, ([name, problem]) => `cannot listen on ${name} for TCP: ${problem}`);
  }

  drain(): Promise<void> {
    return this.server.exchange.drain();
  }

  sockets(): NamedSocket[] {
    return Array.from(this.open, ([name, { fd }]) => ({ name: `TCP ${name}`, fd }));
  }

  /** Resolves when the connections of all threads have ended. */
  async retire(): Promise<void> {
    await this.listen([], this.places.maxClients);
    await Promise.all(this.places.servers.map((server) => server.retire()));
  }

  counters(): Record<string, number> {
    return { ...this.places.counters(), ...this.server.counters() };
  }

  private serviceOf(name: string, { protocol, certificate }: Listener): StreamService {
    if (protocol === 'dns' || certificate === undefined) return { name, protocol };
    const old = this.services.find((service) => service.name === name)?.tls;
    const isSame = old?.certificate.cert === certificate.cert && old.certificate.key === certificate.key;
    return { name, protocol, tls: isSame ? old : { certificate, ticketKeys: randomBytes(TICKET_KEY_BYTES) } };
  }

  private bind(name: string, listener: Listener): Promise<AcceptingSocket> {
    return startAccepting(listener, {
      onConnection: (socket, ends) => this.places.admit(socket, name, ends),
      onError: (message) => this.host.log('warning', `cannot accept on ${listener.host}#${listener.port}: ${message}`),
    });
  }
}

/** A further stream thread. It has no listeners: the first one gives it connections, and tells it when to retire. */
export class StreamHelper {
  private readonly server: StreamServer;

  constructor(handler: QueryHandler, balancers: Balancers, port: MessagePort) {
    const first = new Calls<PlaceKeeper>(port);
    this.server = new StreamServer(handler, balancers, {
      noteClosed: (slot) => first.notify('noteClosed', slot),
      reassign: (slot, address) => first.notify('reassign', slot, address),
    });
    first.serve<ConnectionServer>(this.server);
  }

  async listen(): Promise<string[]> {
    return [];
  }

  drain(): Promise<void> {
    return this.server.exchange.drain();
  }

  sockets(): NamedSocket[] {
    return [];
  }

  async retire(): Promise<void> {}

  counters(): Record<string, number> {
    return this.server.counters();
  }
}
