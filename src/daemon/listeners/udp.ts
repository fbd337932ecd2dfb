import { messageOf } from '../../engine/base/errors.js';
import type { NamedSocket } from '../../engine/net/handed-sockets.js';
import { native, requireNative } from '../../engine/net/native.js';
import type { QueryHandler } from '../../engine/query/transport.js';
import { describeListener, type Listener, type UdpListener, type UdpLosses } from './listener.js';
import { Moderation } from './moderation.js';
import { BatchedUdpListener } from './udp-batched.js';

/** One thread's UDP sockets. */
export class UdpListeners {
  private readonly open = new Map<string, UdpListener>();
  private readonly losses: UdpLosses = { failedSends: 0, receiveDrops: 0 };
  private readonly moderation = new Moderation(() => requireNative().threadTime());

  constructor(private readonly handler: QueryHandler) {}

  /** Opens the sockets that are new and closes those that are not listed. Returns what went wrong. */
  async listen(listeners: readonly Listener[]): Promise<string[]> {
    const wanted = new Map(listeners.map((listener) => [describeListener(listener), listener]));
    for (const [name, socket] of this.open) {
      if (wanted.has(name)) continue;
      socket.close();
      this.open.delete(name);
    }
    const errors: string[] = [];
    for (const [name, listener] of wanted) {
      try {
        if (!this.open.has(name)) this.open.set(name, await this.bind(listener));
      } catch (error) {
        errors.push(`cannot listen on ${name} for UDP: ${messageOf(error)}`);
      }
    }
    return errors;
  }

  async drain(): Promise<void> {
    await Promise.all([...this.open.values()].map((socket) => socket.drain()));
  }

  sockets(): NamedSocket[] {
    return [...this.open].flatMap(([name, { fd }]) => (fd === undefined ? [] : { name: `UDP ${name}`, fd }));
  }

  retire(): Promise<void> {
    for (const socket of this.open.values()) socket.stopReading?.();
    return this.drain();
  }

  /** The query engine counts each response as sent, so the failures are taken off here. */
  counters(): Record<string, number> {
    for (const socket of this.open.values()) socket.countDrops();
    const { failedSends, receiveDrops } = this.losses;
    return { 'responses-sent': -failedSends, 'responses-not-sent': failedSends, 'udp-receive-drops': receiveDrops };
  }

  private async bind(listener: Listener): Promise<UdpListener> {
    if (native) return new BatchedUdpListener(native, listener, this.handler, this.losses, this.moderation);
    const { PortableUdpListener } = await import('./udp-portable.js');
    return PortableUdpListener.open(listener, this.handler, this.losses);
  }
}
