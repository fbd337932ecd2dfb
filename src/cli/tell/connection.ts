import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { ReconnectingClient, type ReconnectOptions } from '../../engine/channel/reconnecting.js';
import { traitsOf } from '../../engine/client/command-index.js';

const RETRY_MILLISECONDS = 1000;

/**
 * The connection of a session that outlives restarts of the server. Without subscriptions it comes back quietly with
 * the next command; with them it comes back by itself, subscribed as before.
 */
export class TellConnection extends ReconnectingClient {
  private events: string[] = [];
  private retry: NodeJS.Timeout | undefined;
  private ended = false;

  constructor(
    channel: string,
    options: ReconnectOptions,
    private readonly notify: (line: string) => void,
  ) {
    super(channel, {
      ...options,
      prepare: async (client) => {
        await options.prepare?.(client);
        if (this.events.length === 0) return;
        await client.call({ type: 'connection.update', events: this.events });
        notify('Connected again, and subscribed as before.');
      },
      onLost: () => this.noteLoss(),
    });
  }

  get isSubscribed(): boolean {
    return this.events.length > 0;
  }

  override async *stream(request: Table): AsyncGenerator<Table> {
    yield* super.stream(request);
    if (!traitsOf(request).subscribes) return;
    try {
      const { events } = await this.call({ type: 'connection.get' });
      this.events = Array.isArray(events) ? events.map(String) : [];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }

  override close(): Promise<void> {
    this.ended = true;
    clearTimeout(this.retry);
    return super.close();
  }

  private noteLoss(): void {
    if (!this.isSubscribed) return;
    this.notify('The server closed the connection. Events are missed until it is back.');
    this.retryLater();
  }

  private retryLater(): void {
    clearTimeout(this.retry);
    if (!this.ended) this.retry = setTimeout(() => this.connected().catch(() => this.retryLater()), RETRY_MILLISECONDS);
  }
}
