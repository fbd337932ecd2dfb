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
import { DNS_PORT, EdnsFlag, EdnsOption, Flag, RecordType } from '../../dns/constants.js';
import { nameToBytes } from '../../dns/name.js';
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

function option(code: number, data: Uint8Array): Buffer {
  return Buffer.concat([words(code, data.length), data]);
}

function subnetOption({ address, prefixLength }: Network): Buffer {
  const length = isIpv4(address) ? prefixLength - IPV4_PREFIX_LENGTH : prefixLength;
  const header = words(isIpv4(address) ? SubnetFamily.ipv4 : SubnetFamily.ipv6, length << 8);
  return option(
    EdnsOption.clientSubnet,
    Buffer.concat([header, addressToBytes(address).subarray(0, (length + 7) >> 3)]),
  );
}

function deviceOption(identifier: string): Buffer {
  const octets = stringToOctets(identifier);
  if (octets.length > MAX_DEVICE_ID) throw new Refusal('invalid request', 'device-id is too long for a DNS message');
  return option(EdnsOption.deviceId, octets);
}

function optRecord(parts: RequestParts): Buffer[] {
  const { 'edns-flags': flags, 'edns-buffer-size': size, 'client-subnet': subnet, 'device-id': device } = parts;
  if ((flags ?? size ?? subnet ?? device) === undefined) return [];
  const options = Buffer.concat([
    ...(subnet === undefined ? [] : [subnetOption(subnet)]),
    ...(device === undefined ? [] : [deviceOption(device)]),
  ]);
  const bits = flags?.includes('do') ? EdnsFlag.DO : 0;
  return [
    Buffer.concat([Buffer.of(0), words(RecordType.OPT, size ?? DEFAULT_BUFFER_SIZE, 0, bits, options.length), options]),
  ];
}

/** Encodes the query that a client would send with these options. */
export function buildRequest(parts: RequestParts): Uint8Array {
  const opt = optRecord(parts);
  const flags = parts.flags.reduce((bits, flag) => bits | flagBit(flag), 0);
  const header = words(0, flags, 1, 0, 0, opt.length);
  return new Uint8Array(Buffer.concat([header, nameToBytes(parts.qname), words(parts.qtype, parts.qclass), ...opt]));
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
