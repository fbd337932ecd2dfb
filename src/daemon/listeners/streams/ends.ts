import type { Socket } from 'node:net';
import { socketAddress } from '../../../engine/net/udp.js';

/* The two ends of a connection as `native/streams.c` writes them: the client's, and then ours. */
const ADDRESS_BYTES = 16;
export const CLIENT_END = 0;
export const LOCAL_END = ADDRESS_BYTES + 2;
export const ENDS_BYTES = 2 * LOCAL_END;

export function addressAtEnd(ends: Uint8Array, end: number): Uint8Array {
  return ends.slice(end, end + ADDRESS_BYTES);
}

export function portAtEnd(ends: Uint8Array, end: number): number {
  return (ends[end + ADDRESS_BYTES] << 8) | ends[end + ADDRESS_BYTES + 1];
}

export function endsOfSocket({ remoteAddress, remotePort = 0, localAddress, localPort = 0 }: Socket): Uint8Array {
  const end = (address: string | undefined, port: number): number[] => [...socketAddress(address), port >> 8, port];
  return Uint8Array.from([...end(remoteAddress, remotePort), ...end(localAddress, localPort)]);
}
