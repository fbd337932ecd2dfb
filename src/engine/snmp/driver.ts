import { messageOf, Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import { type ChannelClient, ConnectionLost, connect } from '../channel/client.js';
import type { Channel } from '../channel/conf.js';
import type { DriverSettings } from './directives.js';
import type { MibTable } from './mib.js';
import { STARTED, UNREACHABLE } from './notifications.js';

export type Rows = Partial<Record<MibTable['name'], readonly Table[]>>;

interface DriverHost extends Pick<Host, 'log'> {
  notify(driver: Driver, event: Table): void;
  logStatus(message: string): void;
}

const REPLY_SECONDS = 30;
const RETRY_MILLISECONDS = 1000;
/** Notices an engine that hangs, and keeps a connection without subscriptions from idling out. */
const PING_MILLISECONDS = 30_000;
const FAREWELLS = ['server.stop', 'server.restart'];

async function collect(items: AsyncIterable<Table>): Promise<Table[]> {
  const all: Table[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The agent's link to one engine: it keeps a connection up, passes events on, and reads statistics when asked. */
export class Driver {
  private client: ChannelClient | undefined;
  private timer: NodeJS.Timeout | undefined;
  private version = '';
  /** Identifies the engine's process, which may have several channels. */
  private identity = '';
  private relayed: readonly string[] = [];
  private lastFailure = '';
  private saidFarewell = false;
  private closed = false;
  private statistics: Rows = {};
  private reading: Promise<void> | undefined;

  constructor(
    readonly index: number,
    readonly settings: DriverSettings,
    private readonly channel: Channel,
    private readonly host: DriverHost,
  ) {}

  /** As last read. An engine that is down has no statistics, rather than stale ones. */
  get rows(): Rows {
    const { engine, type } = this.settings;
    const Engine = [{ name: engine, type, version: this.version, status: this.client ? 'up' : 'down' }];
    return this.client ? { ...this.statistics, Engine } : { Engine };
  }

  /** Resolves after the first attempt; further ones follow by themselves. */
  async start(): Promise<void> {
    let client: ChannelClient | undefined;
    try {
      client = await connect(this.channel, { timeout: REPLY_SECONDS });
      client.onEvent((event) => this.receive(event));
      this.version = String((await client.call({ type: 'version' })).version ?? '');
      const information = await client.call({ type: 'process-information' });
      this.identity = `${information['node-id']} ${information.pid} ${information['start-time']}`;
      this.relayed = await this.subscribe(client);
      if (this.closed) return await client.close();
      this.watch(client);
    } catch (error) {
      await client?.close();
      if (messageOf(error) !== this.lastFailure)
        this.host.log('warning', `engine ${this.settings.engine}: ${messageOf(error)}`);
      this.lastFailure = messageOf(error);
      this.retryLater();
    }
  }

  /** Whether this driver and `other` get the same events of that type, from two channels of one process. */
  duplicates(other: Driver, type: string): boolean {
    return this.client !== undefined && this.identity === other.identity && this.relayed.includes(type);
  }

  refresh(): Promise<void> {
    const { client } = this;
    if (client === undefined || this.settings.type !== 'cacheserve') return Promise.resolve();
    this.reading ??= this.read(client)
      .catch((error) => this.host.log('warning', `engine ${this.settings.engine}: ${messageOf(error)}`))
      .finally(() => {
        this.reading = undefined;
      });
    return this.reading;
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.client?.close();
  }

  /** Returns the events that are to become notifications. */
  private async subscribe(client: ChannelClient): Promise<string[]> {
    const { engine, events, minimalEvents } = this.settings;
    if (minimalEvents) return [];
    await client.call({ type: 'connection.subscribe-all' });
    const offered = [(await client.call({ type: 'connection.get' })).events ?? []].flat().map(String);
    if (events === undefined) return offered;
    const unknown = events.filter((name) => !offered.includes(name));
    if (unknown.length > 0) this.host.log('warning', `engine ${engine} has no event ${unknown.join(', ')}`);
    const wanted = offered.filter((name) => events.includes(name) || FAREWELLS.includes(name));
    await client.call({ type: 'connection.update', events: wanted });
    return wanted.filter((name) => events.includes(name));
  }

  private watch(client: ChannelClient): void {
    this.client = client;
    this.lastFailure = '';
    this.saidFarewell = false;
    this.timer = setInterval(() => {
      client.call({ type: 'version' }).catch(() => {});
    }, PING_MILLISECONDS);
    this.announce(STARTED, 'up');
    void client.closed.then(() => {
      clearInterval(this.timer);
      this.client = undefined;
      this.statistics = {};
      if (this.closed) return;
      // A statmon ends with its server, whose own notification says why.
      this.announce(this.saidFarewell || this.settings.type === 'statmon' ? undefined : UNREACHABLE, 'down');
      this.retryLater();
    });
  }

  private announce(type: string | undefined, status: string): void {
    this.host.logStatus(`engine ${this.settings.engine} is ${status}`);
    if (type !== undefined && !this.settings.minimalEvents) this.host.notify(this, { type });
  }

  private retryLater(): void {
    if (!this.closed) this.timer = setTimeout(() => void this.start(), RETRY_MILLISECONDS);
  }

  private receive(event: Table): void {
    const type = String(event.type);
    if (FAREWELLS.includes(type)) this.saidFarewell = true;
    if (this.settings.events?.includes(type) ?? true) this.host.notify(this, event);
  }

  private async read(client: ChannelClient): Promise<void> {
    const server = await client.call({ type: 'server.statistics' });
    const resolvers = await this.readEach(client, 'resolver', { type: 'resolver.statistics' });
    const views = await this.readEach(client, 'view', { type: 'view.get', composed: 'true' });
    this.statistics = { Server: [server], Resolver: resolvers, View: views };
  }

  /** Sends `request` for each object of a type, whichever layer it is in. */
  private async readEach(client: ChannelClient, object: string, request: Table): Promise<Table[]> {
    const names = new Set(
      (await collect(client.stream({ type: `${object}.list`, layer: '*' }))).map(({ name }) => name),
    );
    const readOne = async (name: Table[string]): Promise<Table[]> => {
      try {
        return [{ ...(await client.call({ ...request, name })), name }];
      } catch (error) {
        // It is hidden, or was deleted a moment ago.
        if (error instanceof Refusal && !(error instanceof ConnectionLost)) return [];
        throw error;
      }
    };
    return (await Promise.all([...names].map(readOne))).flat();
  }
}
