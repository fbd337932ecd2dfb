import type { Endpoint } from '../../dns/address.js';

/** An endpoint as a map key: the 16 octets of its address, then its port. */
export type ServerKey = string;

export function serverKey({ address, port }: Endpoint): ServerKey {
  return String.fromCharCode(...address, port >> 8, port & 0xff);
}

export function endpointOf(key: ServerKey): Endpoint {
  const address = new Uint8Array(16).map((_, index) => key.charCodeAt(index));
  return { address, port: (key.charCodeAt(16) << 8) | key.charCodeAt(17) };
}
