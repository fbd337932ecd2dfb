import { messageOf } from '../../engine/base/errors.js';
import { native } from '../../engine/net/native.js';
import type { RequestHandler } from '../../engine/query/transport.js';
import { describeListener, type Listener, type UdpListener } from './listener.js';
import { BatchedUdpListener } from './udp-batched.js';

/** One thread's UDP sockets. */
export class UdpListeners {
  private readonly open = new Map<string, UdpListener>();

  constructor(private readonly handler: RequestHandler) {}

  /** Makes these the open sockets, leaving alone those that already are. Returns what went wrong. */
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

  private async bind(listener: Listener): Promise<UdpListener> {
    if (native) return new BatchedUdpListener(native, listener, this.handler);
    const { PortableUdpListener } = await import('./udp-portable.js');
    return PortableUdpListener.open(listener, this.handler);
  }
}
