import type { Socket } from 'node:net';
import type { Host } from '../../../engine/base/host.js';
import { requireNative } from '../../../engine/net/native.js';
import { createActivityPage, SLOTS_PER_PAGE } from './activity.js';
import { ClientPlace, ClientTable } from './client-table.js';
import { addressAtEnd, CLIENT_END } from './ends.js';
import type { ConnectionServer, PlaceKeeper } from './server.js';

const LIMIT_EVENT_INTERVAL_MILLISECONDS = 60_000;

/** Holds all threads to one `max-tcp-clients`, and gives each new connection to the thread that has the fewest. */
export class ClientPlaces implements PlaceKeeper {
  readonly servers: ConnectionServer[] = [];
  maxClients = 0;
  /** So many of the servers get new connections. */
  threadsInUse = 1;
  private readonly counts = {
    'tcp-connections-accepted': 0,
    'tcp-connections-evicted': 0,
    'tcp-connections-rejected': 0,
  };
  private readonly table = new ClientTable();
  private readonly pages: Float64Array[] = [];
  /** By slot. An evicted connection keeps its slot until its thread has closed it. */
  private readonly places: (ClientPlace | undefined)[] = [];
  private readonly freeSlots: number[] = [];
  private readonly loads: number[] = [];
  private lastChosen = 0;
  private lastLimitEvent = 0;

  constructor(private readonly host: Host) {}

  addServer(server: ConnectionServer): void {
    for (const page of this.pages) server.addPage(page);
    this.servers.push(server);
    this.loads.push(0);
  }

  admit(socket: number | Socket, name: string, ends: Uint8Array): void {
    const address = addressAtEnd(ends, CLIENT_END);
    if (this.table.size >= this.maxClients && !this.makeRoom(address)) {
      if (typeof socket === 'number') requireNative().closeDescriptor(socket);
      else socket.destroy();
      return;
    }
    this.counts['tcp-connections-accepted']++;
    const place = new ClientPlace(this.pages, this.takeSlot(), address, Date.now());
    place.thread = typeof socket === 'number' ? this.chooseThread() : 0;
    this.places[place.slot] = place;
    this.loads[place.thread]++;
    this.table.add(place);
    this.servers[place.thread].serve(socket, place.slot, name, ends);
  }

  noteClosed(slot: number): void {
    const place = this.places[slot];
    if (place === undefined) return;
    this.table.remove(place);
    this.loads[place.thread]--;
    this.places[slot] = undefined;
    this.freeSlots.push(slot);
  }

  reassign(slot: number, address: Uint8Array): void {
    const place = this.places[slot];
    if (place) this.table.reassign(place, address);
  }

  counters(): Record<string, number> {
    return { ...this.counts, 'tcp-clients': this.table.size };
  }

  private takeSlot(): number {
    const slot = this.freeSlots.pop() ?? this.places.length;
    if (slot === this.pages.length * SLOTS_PER_PAGE) {
      const page = createActivityPage();
      this.pages.push(page);
      for (const server of this.servers) server.addPage(page);
    }
    return slot;
  }

  /** Threads with equally many take turns, so that short connections are spread too. */
  private chooseThread(): number {
    const { loads, threadsInUse, lastChosen } = this;
    let best = (lastChosen + 1) % threadsInUse;
    for (let step = 2; step <= threadsInUse; step++) {
      const thread = (lastChosen + step) % threadsInUse;
      if (loads[thread] < loads[best]) best = thread;
    }
    this.lastChosen = best;
    return best;
  }

  private makeRoom(newcomer: Uint8Array): boolean {
    const evicted = this.table.chooseToEvict(newcomer);
    this.warnOfLimit(evicted ? 'closing TCP connections to make room' : 'refusing TCP clients');
    this.counts[evicted ? 'tcp-connections-evicted' : 'tcp-connections-rejected']++;
    if (evicted === undefined) return false;
    this.table.remove(evicted);
    this.servers[evicted.thread].evict(evicted.slot);
    return true;
  }

  private warnOfLimit(action: string): void {
    if (this.host.now() - this.lastLimitEvent < LIMIT_EVENT_INTERVAL_MILLISECONDS) return;
    this.lastLimitEvent = this.host.now();
    this.host.log('warning', `${action}: max-tcp-clients (${this.maxClients}) is reached`);
    this.host.emit({ type: 'server.tcp-client-limit' });
  }
}
