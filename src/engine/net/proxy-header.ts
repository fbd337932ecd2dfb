import { copyBytes } from '../base/octets.js';

/* Version 2 of the PROXY protocol: a header with which a load balancer passes on its client's address. */

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n', 'latin1');
/** The signature, the version and command, the family and transport, and the length of the rest. */
export const PROXY_PREFIX_SIZE = 16;
export const NO_PROXY_HEADER = -1;

const Command = { local: 0x20, proxy: 0x21 } as const;
const Family = { unspecified: 0, ipv4: 1, ipv6: 2, unix: 3 } as const;
const LAST_TRANSPORT = 2;

/** The two ends of a client's connection or datagram, which a header replaces. */
export interface ProxiedEnds {
  readonly clientAddress: Uint8Array;
  clientPort: number;
  readonly localAddress: Uint8Array;
  localPort: number;
}

function uint16At(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

function copyAddress(bytes: Uint8Array, at: number, size: number, into: Uint8Array): void {
  for (let index = 0; index < 12; index++) into[index] = index < 10 ? 0 : 0xff;
  copyBytes(bytes, at, at + size, into, 16 - size);
}

/** The size of the whole header, from its first `PROXY_PREFIX_SIZE` bytes, or `NO_PROXY_HEADER`. */
export function proxyHeaderSize(bytes: Uint8Array, start: number): number {
  for (let index = 0; index < SIGNATURE.length; index++)
    if (bytes[start + index] !== SIGNATURE[index]) return NO_PROXY_HEADER;
  return PROXY_PREFIX_SIZE + uint16At(bytes, start + 14);
}

/**
 * Returns where the header ends, or `NO_PROXY_HEADER`. `ends` is left alone if the header names no IP addresses, as in a
 * balancer's own health check. Allocates nothing.
 */
export function readProxyHeader(bytes: Uint8Array, start: number, end: number, ends: ProxiedEnds): number {
  const size = end - start < PROXY_PREFIX_SIZE ? NO_PROXY_HEADER : proxyHeaderSize(bytes, start);
  if (size === NO_PROXY_HEADER || size > end - start) return NO_PROXY_HEADER;
  if (bytes[start + 12] === Command.local) return start + size;
  const family = bytes[start + 13] >> 4;
  if (bytes[start + 12] !== Command.proxy || family > Family.unix || (bytes[start + 13] & 15) > LAST_TRANSPORT)
    return NO_PROXY_HEADER;
  if (family === Family.unspecified || family === Family.unix) return start + size;
  const width = family === Family.ipv4 ? 4 : 16;
  if (size < PROXY_PREFIX_SIZE + 2 * width + 4) return NO_PROXY_HEADER;
  const at = start + PROXY_PREFIX_SIZE;
  copyAddress(bytes, at, width, ends.clientAddress);
  copyAddress(bytes, at + width, width, ends.localAddress);
  ends.clientPort = uint16At(bytes, at + 2 * width);
  ends.localPort = uint16At(bytes, at + 2 * width + 2);
  return start + size;
}
