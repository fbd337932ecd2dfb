import { type Address, formatEndpoint } from '../../dns/address.js';
import type { UdpSocket } from '../../net/socket-group.js';
import { upstreamLimits } from '../../net/upstream-limits.js';
import { random16 } from '../common/random.js';
import { Roster } from '../roster.js';
import type { PoolSettings } from '../settings.js';
import type { UpstreamNetwork } from './network.js';

/** A random port is given up after this many queries, so that one learnt by an attacker is soon worthless. */
const QUERIES_PER_PORT = 200;
const REOPEN_DELAY = 5000;

/** A query that waits on a port. Its id is its `hash`. */
export interface Wait<Query> {
  readonly query: Query;
  readonly port: SourcePort<Query>;
  readonly hash: number;
  nextInBucket: Wait<Query> | undefined;
  place: number;
}

/** A socket, and the queries that wait on it. */
export class SourcePort<Query> {
  readonly waiting = new Roster<Wait<Query>>();
  /** Ids that we used and no longer wait for. A response with one is late, not forged. */
  readonly abandoned: number[] = [];
  /** The last query here that got a response with a wrong id. Further such responses to it are counted. */
  targeted: Query | undefined;
  readonly socket: UdpSocket;
  uses = 0;
  failure: { readonly message: string; readonly time: number } | undefined;
  private retired = false;

  constructor(open: (port: SourcePort<Query>) => UdpSocket) {
    this.socket = open(this);
  }

  release(wait: Wait<Query>): void {
    this.waiting.delete(wait);
    if (this.retired && this.waiting.size === 0) this.socket.close();
  }

  retire(): void {
    this.retired = true;
    if (this.waiting.size === 0) this.socket.close();
  }
}

export interface PoolListener<Query> {
  onPacket(port: SourcePort<Query>, packet: Buffer, address: Address, fromPort: number): void;
  onUndelivered(port: SourcePort<Query>, packet: Buffer, address: Address, toPort: number, wasSent: boolean): void;
  onFailure(port: SourcePort<Query>, message: string): void;
}

/** The source ports of one address family. Nothing is opened before the first query. */
export class PortPool<Query> {
  private readonly ports: (SourcePort<Query> | undefined)[] = [];

  constructor(
    readonly settings: PoolSettings,
    private readonly network: UpstreamNetwork,
    private readonly listener: PoolListener<Query>,
  ) {}

  /** A random port, or the next one that works. */
  pick(): SourcePort<Query> | undefined {
    const { configured } = this.settings;
    const count = Math.min(this.settings.count, upstreamLimits.portsPerPool);
    while (this.ports.length > count) this.ports.pop()?.retire();
    if (configured && this.ports.length === 0) for (let index = 0; index < count; index++) this.open(index);
    const first = random16() % count;
    for (let step = 0; step < count; step++) {
      const port = this.current((first + step) % count);
      if (port.failure !== undefined) continue;
      port.uses++;
      return port;
    }
    return undefined;
  }

  errors(): string[] {
    return this.ports.flatMap((port) => port?.failure?.message ?? []).slice(0, 1);
  }

  close(): void {
    for (const port of this.ports.splice(0)) port?.retire();
  }

  private current(index: number): SourcePort<Query> {
    const port = this.ports[index];
    if (port === undefined) return this.open(index);
    const spent = port.failure
      ? this.network.elapsed() - port.failure.time > REOPEN_DELAY
      : this.settings.port === 0 && port.uses >= QUERIES_PER_PORT;
    if (!spent) return port;
    port.retire();
    return this.open(index);
  }

  private open(index: number): SourcePort<Query> {
    const { address } = this.settings;
    const number = this.settings.port === 0 ? 0 : this.settings.port + index;
    const opened = new SourcePort<Query>((port) =>
      this.network.openUdp(address, number, {
        onMessage: (packet, from, fromPort) => this.listener.onPacket(port, packet, from, fromPort),
        onUnreachable: (packet, to, toPort) => this.listener.onUndelivered(port, packet, to, toPort, true),
        onRefused: (packet, to, toPort) => this.listener.onUndelivered(port, packet, to, toPort, false),
        onError: (error) => {
          const message = `opening UDP source socket ${formatEndpoint({ address, port: number })}: ${error.message}`;
          port.failure = { message, time: this.network.elapsed() };
          this.listener.onFailure(port, message);
        },
      }),
    );
    this.ports[index] = opened;
    return opened;
  }
}
