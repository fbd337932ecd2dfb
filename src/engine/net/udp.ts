import { createSocket } from 'node:dgram';
import { type Address, formatAddress, isIpv4, parseAddress } from '../dns/address.js';
import { native } from './native.js';
import { SocketGroup, type UdpReceiver, type UdpSocket } from './socket-group.js';

/** An address as Node's sockets report it, which may end in `%interface`. */
export function socketAddress(text: string | undefined): Address {
  return parseAddress((text ?? '::').split('%')[0]);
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

let group: SocketGroup | undefined;

/** A socket for asking other servers. Port 0 lets the system choose. `onError` is never called before this returns. */
export function openUdpSocket(address: Address, port: number, receiver: UdpReceiver): UdpSocket {
  if (!native) return openPortable(address, port, receiver);
  try {
    group ??= new SocketGroup(native);
    return group.open(address, port, receiver);
  } catch (error) {
    queueMicrotask(() => receiver.onError(error as Error));
    return { send: () => false, close: () => {} };
  }
}
