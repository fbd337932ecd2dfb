import type { Table } from '../base/value.js';
import type { Target } from '../control/target.js';
import { type ChannelClient, type ConnectOptions, connect } from './client.js';

export interface ReconnectOptions extends ConnectOptions {
  /** Runs on each new connection before anything else, to subscribe to events for example. */
  readonly prepare?: (client: ChannelClient) => Promise<void>;
  /** Runs when a prepared connection ends other than by `close`. */
  readonly onLost?: () => void;
}

/** Connects whenever it is used without a connection. A request that was under way is never sent again. */
export class ReconnectingClient implements Target {
  private connection: Promise<ChannelClient> | undefined;
  private readonly listeners: ((event: Table) => void)[] = [];
  private closing = false;

  /** A name is looked up anew each time, so a changed secret or port is followed. */
  constructor(
    private readonly channel: string,
    private readonly options: ReconnectOptions = {},
  ) {}

  connected(): Promise<ChannelClient> {
    this.connection ??= this.open().catch((error) => {
      this.connection = undefined;
      throw error;
    });
    return this.connection;
  }

  async call(request: Table): Promise<Table> {
    return (await this.connected()).call(request);
  }

  async *stream(request: Table): AsyncGenerator<Table> {
    yield* (await this.connected()).stream(request);
  }

  onEvent(listener: (event: Table) => void): void {
    this.listeners.push(listener);
  }

  async close(): Promise<void> {
    this.closing = true;
    const client = await this.connection?.catch(() => undefined);
    await client?.close();
  }

  private async open(): Promise<ChannelClient> {
    const client = await connect(this.channel, this.options);
    client.onEvent((event) => {
      for (const listener of this.listeners) listener(event);
    });
    try {
      await this.options.prepare?.(client);
    } catch (error) {
      await client.close();
      throw error;
    }
    void client.closed.then(() => {
      this.connection = undefined;
      if (!this.closing) this.options.onLost?.();
    });
    return client;
  }
}
