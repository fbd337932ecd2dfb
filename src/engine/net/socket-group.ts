import { bufferAt } from '../base/octets.js';
import type { Address } from '../dns/address.js';
import { BATCH_SLOTS, Batch } from './batch.js';
import { checked, type Native, SocketFlag } from './native.js';

export interface UdpReceiver {
  /** The packet and the address last only for this call. */
  onMessage(packet: Buffer, address: Address, port: number): void;
  /** ICMP reported a packet as undeliverable. `packet` is as much of it as was quoted. Needs the C file. */
  onUnreachable?(packet: Buffer, address: Address, port: number): void;
  /** The system did not send a packet, as happens without a route. It is never called before `send` returns. */
  onRefused?(packet: Buffer, address: Address, port: number): void;
  /** The socket could not be bound, and will send nothing. */
  onError(error: Error): void;
}

export interface UdpSocket {
  /** False when it is clear at once that the packet cannot be sent. The packet is at most 4096 bytes. */
  send(packet: Uint8Array, address: Address, port: number): boolean;
  close(): void;
}

/**
 * The sockets from which one thread asks other servers. Each of them seldom has more than one packet, so a batch is made
 * of the packets of all of them.
 */
export class SocketGroup {
  private readonly incoming = new Batch();
  private readonly outgoing = new Batch();
  private readonly memory = this.incoming.bytes.buffer;
  /** By descriptor. */
  private readonly receivers: (UdpReceiver | undefined)[] = [];
  /** It exists only while there are sockets, because it keeps the process alive. */
  private poll: { readonly fd: number; readonly watcher: object } | undefined;
  private size = 0;
  private queued = 0;
  private received = 0;

  constructor(private readonly system: Native) {}

  open(address: Address, port: number, receiver: UdpReceiver): UdpSocket {
    const { system } = this;
    const group = this.enter();
    let fd = system.open(address, port, 0, SocketFlag.errorQueue, 0);
    const result = fd < 0 ? fd : system.joinGroup(group, fd);
    if (result < 0) this.leave(group, fd);
    checked(result);
    this.receivers[fd] = receiver;
    return {
      send: (packet, to, toPort) => {
        if (fd >= 0) this.enqueue(fd, packet, to, toPort);
        return fd >= 0;
      },
      close: () => {
        if (fd >= 0) this.leave(group, fd);
        fd = -1;
      },
    };
  }

  /** Returns the descriptor of the group. */
  private enter(): number {
    if (this.poll === undefined) {
      const fd = checked(this.system.openGroup());
      this.poll = { fd, watcher: this.system.watch(fd, () => this.receive(fd)) };
    }
    this.size++;
    return this.poll.fd;
  }

  private leave(group: number, fd: number): void {
    if (fd >= 0) {
      // The next socket may get the same descriptor, and must not get the packets of this one.
      this.flush();
      for (let index = 0; index < this.received; index++) {
        const slot = this.incoming.slots[index];
        if (slot.socket === fd || slot.socket === ~fd) slot.socket = group;
      }
      this.receivers[fd] = undefined;
      this.system.leaveGroup(group, fd);
    }
    if (--this.size > 0 || this.poll === undefined) return;
    this.system.close(this.poll.watcher);
    this.poll = undefined;
    this.received = 0;
  }

  private receive(group: number): void {
    const { incoming, memory, receivers } = this;
    this.received = this.system.receiveFromGroup(group, incoming.bytes);
    for (let index = 0; index < this.received; index++) {
      const slot = incoming.slots[index];
      const packet = bufferAt(memory, slot.start, slot.length);
      if (slot.socket < 0) receivers[~slot.socket]?.onUnreachable?.(packet, slot.remote, slot.port);
      else receivers[slot.socket]?.onMessage(packet, slot.remote, slot.port);
    }
    this.received = 0;
  }

  private enqueue(fd: number, packet: Uint8Array, to: Address, port: number): void {
    if (this.queued === 0) void Promise.resolve().then(this.flush);
    const slot = this.outgoing.slots[this.queued++];
    slot.addressTo(to, port, 0, packet.length);
    slot.socket = fd;
    this.outgoing.bytes.set(packet, slot.start);
    if (this.queued === BATCH_SLOTS) this.flush();
  }

  private readonly flush = (): void => {
    const { outgoing, queued } = this;
    this.queued = 0;
    if (queued === 0 || this.system.sendEach(outgoing.bytes, queued) === 0) return;
    for (const { socket, start, length, remote, port } of outgoing.slots.slice(0, queued)) {
      if (socket >= 0) continue;
      const receiver = this.receivers[~socket];
      const [packet, address] = [Buffer.from(outgoing.bytes.subarray(start, start + length)), remote.slice()];
      queueMicrotask(() => receiver?.onRefused?.(packet, address, port));
    }
  };
}
