// Writes packet captures for tests.
import { isIPv6 } from 'node:net';
import packet from 'dns-packet';
import { addressToBytes, parseAddress } from '#dist/engine/dns/address.js';

const hex = (text) => Buffer.from(text, 'hex');

function numbers(littleEndian, ...fields) {
  const parts = fields.map(([size, value]) => {
    const bytes = Buffer.alloc(size);
    bytes.writeUIntBE(value, 0, size);
    return littleEndian ? bytes.reverse() : bytes;
  });
  return Buffer.concat(parts);
}

const shorts = (...values) => numbers(false, ...values.map((value) => [2, value]));

/** An IP packet with a UDP datagram or TCP segment. Each end is `[address, port]`. */
export function ipPacket([source, sourcePort], [destination, destinationPort], payload, { tcp = false } = {}) {
  const rest = tcp ? hex('00000001000000018018ffff000000000101080a0000000000000000') : shorts(8 + payload.length, 0);
  const body = Buffer.concat([shorts(sourcePort, destinationPort), rest, payload]);
  const addresses = [source, destination].map((address) => addressToBytes(parseAddress(address)));
  const protocol = tcp ? 6 : 17;
  const header = isIPv6(source)
    ? shorts(0x6000, 0, body.length, (protocol << 8) | 64)
    : shorts(0x4500, 20 + body.length, 1, 0x4000, 0x4000 | protocol, 0);
  return Buffer.concat([header, ...addresses, body]);
}

/** A client's query and, when `answers` or `rcode` is given, the response. */
export function exchange(client, name, { type = 'A', id = 7, answers, rcode, flags = packet.RECURSION_DESIRED } = {}) {
  const ends = [
    [client, 40_000],
    [isIPv6(client) ? '2001:db8::53' : '192.0.2.53', 53],
  ];
  const message = { id, questions: [{ name, type }] };
  const query = ipPacket(...ends, packet.encode({ ...message, type: 'query', flags }));
  if (answers === undefined && rcode === undefined) return [query];
  const response = packet.encode({ ...message, type: 'response', flags: flags | (rcode ?? 0), answers });
  return [query, ipPacket(ends[1], ends[0], response)];
}

const etherType = (ip) => hex(ip[0] >> 4 === 4 ? '0800' : '86dd');

/** By name: the link type, and what it puts in front of an IP packet. */
export const LINKS = {
  ethernet: [1, (ip) => [Buffer.alloc(12), etherType(ip)]],
  'two VLAN tags': [1, (ip) => [Buffer.alloc(12), hex('88a8000181000002'), etherType(ip)]],
  mpls: [1, () => [Buffer.alloc(12), hex('88470001004000011140')]],
  pppoe: [1, () => [Buffer.alloc(12), hex('88641100000100000021')]],
  loopback: [0, () => [hex('02000000')]],
  raw: [101, () => []],
  cooked: [113, (ip) => [Buffer.alloc(14), etherType(ip)]],
  cooked2: [276, (ip) => [etherType(ip), Buffer.alloc(18)]],
};

export const START_SECONDS = 1_700_000_000;

/** Packets are `intervalMs` apart. */
export function pcap(packets, { link = LINKS.ethernet, littleEndian = true, nano = false, intervalMs = 1 } = {}) {
  const longs = (...values) => numbers(littleEndian, ...values.map((value) => [4, value]));
  const version = numbers(littleEndian, [2, 2], [2, 4]);
  const records = packets.map((ip, index) => {
    const frame = Buffer.concat([...link[1](ip), ip]);
    const elapsed = index * intervalMs;
    const time = [START_SECONDS + Math.floor(elapsed / 1000), (elapsed % 1000) * (nano ? 1e6 : 1e3)];
    return Buffer.concat([longs(...time, frame.length, frame.length), frame]);
  });
  return Buffer.concat([longs(nano ? 0xa1b23c4d : 0xa1b2c3d4), version, longs(0, 0, 65535, link[0]), ...records]);
}

export function pcapng(packets, { link = LINKS.ethernet, littleEndian = true } = {}) {
  const longs = (...values) => numbers(littleEndian, ...values.map((value) => [4, value]));
  const pair = (first, second) => numbers(littleEndian, [2, first], [2, second]);
  const block = (type, ...parts) => {
    const body = Buffer.concat(parts);
    const length = 12 + ((body.length + 3) & ~3);
    return Buffer.concat([longs(type, length), body, Buffer.alloc(length - 12 - body.length), longs(length)]);
  };
  const blocks = packets.map((ip, index) => {
    const frame = Buffer.concat([...link[1](ip), ip]);
    const time = START_SECONDS * 1000 + index;
    return block(6, longs(0, Math.floor(time / 2 ** 32), time % 2 ** 32, frame.length, frame.length), frame);
  });
  const inMilliseconds = [pair(9, 1), hex('03000000'), pair(0, 0)];
  return Buffer.concat([
    block(0x0a0d0d0a, longs(0x1a2b3c4d), pair(1, 0), Buffer.alloc(8, 0xff)),
    block(1, pair(link[0], 0), longs(0), ...inMilliseconds),
    block(5, Buffer.alloc(12)),
    ...blocks,
  ]);
}
