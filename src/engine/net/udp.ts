import { createSocket } from 'node:dgram';
import { asBuffer, PrefixViews } from '../base/octets.js';
import { type Address, formatAddress, isIpv4, parseAddress } from '../dns/address.js';
import { Batch } from './batch.js';
import { checked, type Native, native, SocketFlag } from './native.js';

export interface UdpReceiver {
  /** The packet and the address last only for this call. */
  onMessage(packet: Buffer, address: Address, port: number): void;
  /** ICMP reported a packet as undeliverable. `packet` is as much of it as was quoted. Needs the C file. */
  onUnreachable?(packet: Buffer, address: Address, port: number): void;
  /** The socket could not be bound, and will send nothing. */
  onError(error: Error): void;
}

export interface UdpSocket {
  /** False when the system refuses at once, as it does without a route. The packet is at most 4096 bytes. */
  send(packet: Uint8Array, address: Address, port: number): boolean;
  close(): void;
}

/** An address as Node's sockets report it, which may end in `%interface`. */
export function socketAddress(text: string | undefined): Address {
  return parseAddress((text ?? '::').split('%')[0]);
}

/** Replies are spread over many sockets, so few wait on any one. */
const RECEIVE_AT_ONCE = 8;

/** All sockets of a thread share these. */
class Batches {
  readonly incoming = new Batch();
  readonly outgoing = new Batch();
  /** For each slot that is received into. */
  readonly packets = this.incoming.slots
    .slice(0, RECEIVE_AT_ONCE)
    .map(({ start }) => new PrefixViews(asBuffer(this.incoming.bytes.subarray(start))));
}

let batches: Batches | undefined;

function openBatched(system: Native, address: Address, port: number, receiver: UdpReceiver): UdpSocket {
  batches ??= new Batches();
  const { incoming, outgoing, packets } = batches;
  const fd = checked(system.open(address, port, 0, SocketFlag.errorQueue, 0));
  let watcher: object | undefined = system.watch(fd, () => {
    let count = system.receive(fd, incoming.bytes, RECEIVE_AT_ONCE, 0);
    const readsErrors = count < 0;
    if (readsErrors) count = system.receive(fd, incoming.bytes, RECEIVE_AT_ONCE, SocketFlag.errorQueue);
    for (let index = 0; index < count && watcher; index++) {
      const slot = incoming.slots[index];
      const packet = packets[index].of(slot.length);
      if (readsErrors) receiver.onUnreachable?.(packet, slot.remote, slot.port);
      else receiver.onMessage(packet, slot.remote, slot.port);
    }
  });
  return {
    send(packet: Uint8Array, to: Address, toPort: number): boolean {
      const slot = outgoing.slots[0];
      slot.addressTo(to, toPort, 0, packet.length);
      outgoing.bytes.set(packet, slot.start);
      if (watcher === undefined) return false;
      // After an ICMP error about an earlier packet, the next send fails once, whatever its destination.
      return system.send(fd, outgoing.bytes, 1, 0) === 0 || system.send(fd, outgoing.bytes, 1, 0) === 0;
    },
    close(): void {
      if (watcher) system.close(watcher);
      watcher = undefined;
    },
  };
}

function openPortable(address: Address, port: number, receiver: UdpReceiver): UdpSocket {
  const socket = createSocket(isIpv4(address) ? { type: 'udp4' } : { type: 'udp6', ipv6Only: true });
  let open = true;
  const close = (): void => {
    if (open) socket.close();
    open = false;
  };
  socket.on('message', (packet, from) => receiver.onMessage(packet, socketAddress(from.address), from.port));
  socket.on('error', (error: NodeJS.ErrnoException) => {
    if (error.syscall !== 'bind') return;
    close();
    receiver.onError(error);
  });
  socket.bind({ port, address: formatAddress(address), exclusive: true });
  return {
    send(packet: Uint8Array, to: Address, toPort: number): boolean {
      if (open) socket.send(Buffer.from(packet), toPort, formatAddress(to), () => {});
      return open;
    },
    close,
  };
}

/** A socket for asking other servers. Port 0 lets the system choose. `onError` is never called before this returns. */
export function openUdpSocket(address: Address, port: number, receiver: UdpReceiver): UdpSocket {
  if (!native) return openPortable(address, port, receiver);
  try {
    return openBatched(native, address, port, receiver);
  } catch (error) {
    queueMicrotask(() => receiver.onError(error as Error));
    return { send: () => false, close: () => {} };
  }
}
