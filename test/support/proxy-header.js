import { addressToBytes, parseAddress } from '#dist/engine/dns/address.js';

/** A header of version 2 of the PROXY protocol. Without `client` it is that of a health check. */
export function proxyHeader(
  client,
  { destination = client?.includes(':') ? '2001:db8::53' : '192.0.2.53', tlvs = [] } = {},
) {
  const addresses = client ? [client, destination].flatMap((text) => [...addressToBytes(parseAddress(text))]) : [];
  const rest = [...addresses, ...(client ? [0x12, 0x34, 0, 53] : []), ...tlvs];
  const kind = client ? [0x21, client.includes(':') ? 0x22 : 0x12] : [0x20, 0];
  return Buffer.concat([
    Buffer.from('\r\n\r\n\0\r\nQUIT\n'),
    Buffer.from([...kind, rest.length >> 8, rest.length & 255, ...rest]),
  ]);
}
