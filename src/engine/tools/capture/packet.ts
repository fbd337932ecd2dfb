import { type Peer, Protocol } from '../../query/transport.js';
import type { Frame } from './frames.js';

/** A UDP datagram or TCP segment. In `peer` its sender is the client. */
export interface Segment {
  readonly peer: Peer;
  readonly payload: Buffer;
}

const ETHER_TYPE = { ipv4: 0x0800, ipv6: 0x86dd, mpls: 0x8847, pppoe: 0x8864 } as const;
const VLAN_TAGS = new Set([0x8100, 0x88a8, 0x9100]);
const IP_PROTOCOL = { tcp: 6, udp: 17 } as const;
/** Hop-by-hop options, routing and destination options. */
const IPV6_EXTENSIONS = new Set([0, 43, 60]);
const IPV4_MAPPED = Buffer.from('00000000000000000000ffff', 'hex');

/** By link type: the header's length, and where in it the EtherType stands when it has one. */
const LINK_HEADERS: ReadonlyMap<number, { readonly length: number; readonly typeAt?: number }> = new Map([
  [0, { length: 4 }], // BSD loopback
  [1, { length: 14, typeAt: 12 }], // Ethernet
  [12, { length: 0 }], // raw IP, as some systems number it
  [101, { length: 0 }], // raw IP
  [108, { length: 4 }], // OpenBSD loopback
  [113, { length: 16, typeAt: 14 }], // Linux cooked, from `tcpdump -i any`
  [228, { length: 0 }], // IPv4
  [229, { length: 0 }], // IPv6
  [276, { length: 20, typeAt: 0 }], // Linux cooked, version 2
]);

export function isKnownLinkType(linkType: number): boolean {
  return LINK_HEADERS.has(linkType);
}

function findIpPacket({ linkType, bytes }: Frame): Buffer | undefined {
  const header = LINK_HEADERS.get(linkType);
  if (header === undefined || bytes.length < header.length) return undefined;
  let at = header.length;
  if (header.typeAt === undefined) return bytes.subarray(at);
  let type = bytes.readUInt16BE(header.typeAt);
  for (; VLAN_TAGS.has(type) && at + 4 <= bytes.length; at += 4) type = bytes.readUInt16BE(at + 2);
  if (type === ETHER_TYPE.pppoe) return bytes.subarray(at + 8);
  if (type === ETHER_TYPE.mpls) {
    while (at < bytes.length && (bytes[at + 2] & 1) === 0) at += 4;
    return bytes.subarray(at + 4);
  }
  return type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6 ? bytes.subarray(at) : undefined;
}

interface Datagram {
  readonly source: Buffer;
  readonly destination: Buffer;
  readonly protocol: number;
  readonly body: Buffer;
}

function readIpv4(packet: Buffer): Datagram | undefined {
  const isFragment = (packet.readUInt16BE(6) & 0x3fff) !== 0;
  if (isFragment) return undefined;
  const mapped = (at: number): Buffer => Buffer.concat([IPV4_MAPPED, packet.subarray(at, at + 4)]);
  // Segmentation offload leaves the total length 0.
  const body = packet.subarray((packet[0] & 15) * 4, packet.readUInt16BE(2) || packet.length);
  return { source: mapped(12), destination: mapped(16), protocol: packet[9], body };
}

function readIpv6(packet: Buffer): Datagram {
  let protocol = packet[6];
  let at = 40;
  for (; IPV6_EXTENSIONS.has(protocol) && at + 2 <= packet.length; at += (packet[at + 1] + 1) * 8)
    protocol = packet[at];
  const body = packet.subarray(at, 40 + packet.readUInt16BE(4));
  return { source: packet.subarray(8, 24), destination: packet.subarray(24, 40), protocol, body };
}

function readDatagram(packet: Buffer): Datagram | undefined {
  const version = packet[0] >> 4;
  if (version === 4 && packet.length >= 20) return readIpv4(packet);
  return version === 6 && packet.length >= 40 ? readIpv6(packet) : undefined;
}

/** Undefined for whatever is not UDP or TCP in an unfragmented IP packet. */
export function readTransportSegment(frame: Frame): Segment | undefined {
  const packet = findIpPacket(frame);
  const datagram = packet && readDatagram(packet);
  if (datagram === undefined) return undefined;
  const { body } = datagram;
  const isUdp = datagram.protocol === IP_PROTOCOL.udp && body.length >= 8;
  if (!isUdp && !(datagram.protocol === IP_PROTOCOL.tcp && body.length >= 20)) return undefined;
  const peer: Peer = {
    protocol: isUdp ? Protocol.udp : Protocol.tcp,
    clientAddress: datagram.source,
    clientPort: body.readUInt16BE(0),
    clientScope: 0,
    localAddress: datagram.destination,
    localPort: body.readUInt16BE(2),
  };
  return { peer, payload: body.subarray(isUdp ? 8 : (body[12] >> 4) * 4) };
}

/** The DNS messages that a segment may hold whole. Streams are not reassembled: a query rarely spans segments. */
export function messagesIn({ peer, payload }: Segment): Buffer[] {
  if (peer.protocol === Protocol.udp) return [payload];
  const messages: Buffer[] = [];
  let at = 0;
  while (at + 2 < payload.length && at + 2 + payload.readUInt16BE(at) <= payload.length) {
    const end = at + 2 + payload.readUInt16BE(at);
    messages.push(payload.subarray(at + 2, end));
    at = end;
  }
  // Some clients send the length in a segment of its own, and the bare message in the next.
  return at === payload.length ? messages : [payload, ...messages];
}
