import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { messageOf } from '../../engine/base/errors.js';
import { parseAddress } from '../../engine/dns/address.js';
import { checked, native } from '../../engine/net/native.js';
import { type Listener, SOCKET_BUFFER_BYTES } from './listener.js';

/**
 * Why the address and port cannot be bound, if they cannot. Our sockets use SO_REUSEPORT, and would share a port with
 * another server without any error. This one does not use it.
 */
export function bindProblem({ address, port, scope }: Listener): string | undefined {
  try {
    if (native) closeSync(checked(native.open(address, port, scope, 0, 0)));
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** The size of receive buffer that the system gives to a listener. Linux reports twice the size that was set. */
export async function grantedReceiveBuffer(): Promise<number> {
  if (native) {
    const fd = checked(native.open(parseAddress('0.0.0.0'), 0, 0, 0, SOCKET_BUFFER_BYTES));
    const state = new Uint32Array(2);
    const result = native.receiveState(fd, new Uint8Array(state.buffer));
    closeSync(fd);
    checked(result);
    return state[0] / 2;
  }
  const socket = (await import('node:dgram')).createSocket('udp4');
  try {
    await once(socket.bind(0), 'listening');
    socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
    return socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
  } finally {
    socket.close();
  }
}
