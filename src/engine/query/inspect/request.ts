import { Refusal } from '../../base/errors.js';
import { stringToOctets } from '../../base/octets.js';
import {
  addressToBytes,
  type Endpoint,
  IPV4_PREFIX_LENGTH,
  isIpv4,
  type Network,
  parseEndpoint,
} from '../../dns/address.js';
import { DNS_PORT, EdnsOption, Flag } from '../../dns/constants.js';
import { queryBytes } from '../../dns/message-query.js';
import type { WireName } from '../../dns/record.js';
import { SubnetFamily } from '../../request/request-reader.js';
import { type Peer, Protocol } from '../transport.js';
import type { HEADER_FLAGS } from './fields.js';

const DEFAULT_BUFFER_SIZE = 4096;
const MAX_DEVICE_ID = 65_000;

export interface RequestParts {
  readonly qname: WireName;
  readonly qtype: number;
  readonly qclass: number;
  readonly flags: readonly (typeof HEADER_FLAGS)[number][];
  readonly 'edns-flags'?: readonly string[];
  readonly 'edns-buffer-size'?: number;
  readonly 'client-subnet'?: Network;
  readonly 'device-id'?: string;
}

export function flagBit(flag: (typeof HEADER_FLAGS)[number]): number {
  return Flag[flag.toUpperCase() as keyof typeof Flag];
}

function words(...values: number[]): Buffer {
  return Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
}

function subnetData({ address, prefixLength }: Network): string {
  const length = isIpv4(address) ? prefixLength - IPV4_PREFIX_LENGTH : prefixLength;
  const header = words(isIpv4(address) ? SubnetFamily.ipv4 : SubnetFamily.ipv6, length << 8);
  return Buffer.concat([header, addressToBytes(address).subarray(0, (length + 7) >> 3)]).toString('latin1');
}

function deviceOption(identifier: string): string {
  const octets = stringToOctets(identifier);
  if (octets.length > MAX_DEVICE_ID) throw new Refusal('invalid request', 'device-id is too long for a DNS message');
  return Buffer.concat([words(EdnsOption.deviceId, octets.length), octets]).toString('latin1');
}

/** Encodes the query that a client would send with these options. */
export function buildRequest(parts: RequestParts): Uint8Array {
  const { 'edns-flags': flags, 'edns-buffer-size': size, 'client-subnet': subnet, 'device-id': device } = parts;
  const hasEdns = (flags ?? size ?? subnet ?? device) !== undefined;
  const request = queryBytes({
    name: parts.qname,
    type: parts.qtype,
    qclass: parts.qclass,
    flags: parts.flags.reduce((bits, flag) => bits | flagBit(flag), 0),
    // Every size below 512 means 512, and 0 would leave out the OPT record.
    udpSize: hasEdns ? Math.max(size ?? DEFAULT_BUFFER_SIZE, 1) : 0,
    dnssecOk: flags?.includes('do') ?? false,
    subnet: subnet === undefined ? '' : subnetData(subnet),
    options: device === undefined ? '' : deviceOption(device),
  });
  return new Uint8Array(request);
}

/** Without a destination, the client asks the loopback address of its own family. */
export function buildPeer(client: Endpoint, destination: Endpoint | undefined, tcp: boolean): Peer {
  const local = destination ?? parseEndpoint(isIpv4(client.address) ? '127.0.0.1' : '::1', DNS_PORT);
  return {
    protocol: tcp ? Protocol.tcp : Protocol.udp,
    clientAddress: client.address,
    clientPort: client.port,
    clientScope: 0,
    localAddress: local.address,
    localPort: local.port,
  };
}
