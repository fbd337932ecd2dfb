// A scripted authoritative server that runs inside the test, on real sockets or on a simulated network.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv6 } from 'node:net';
import { typeNames } from '#dist/engine/dns/constants.js';
import { formatName, isSubdomain, lowerName, nameFromBytes, parentName } from '#dist/engine/dns/name.js';
import { encodeRecord, records, uint16, wire } from './authority-zone.js';

export { Key, records, Zone } from './authority-zone.js';

function readQuery(packet, overStream) {
  const sentName = nameFromBytes(packet, 12);
  const end = 12 + sentName.length + 4;
  const [name, type, flags] = [lowerName(sentName), packet.readUInt16BE(end - 4), packet.readUInt16BE(2)];
  const edns = packet.readUInt16BE(10) > 0;
  return {
    id: packet.readUInt16BE(0),
    name,
    sentName,
    type,
    text: `${formatName(name)} ${typeNames.format(type)}`,
    recursionDesired: (flags & 0x100) !== 0,
    checkingDisabled: (flags & 0x10) !== 0,
    overStream,
    udpSize: edns ? packet.readUInt16BE(end + 3) : 0,
    dnssecOk: edns && packet[end + 7] >= 0x80,
    /** The data of the client-subnet option. */
    subnet: edns && packet.length > end + 11 ? Buffer.from(packet.subarray(end + 15)) : undefined,
  };
}

function writeResponse(query, reply) {
  const { id = query.id, sentName = query.sentName, rcode = 0, aa, ra, tc, scope, subnet = query.subnet } = reply;
  const sections = [reply.answer, reply.authority, reply.additional].map((section = []) =>
    (typeof section === 'string' ? records(section) : section).map(encodeRecord),
  );
  if (query.udpSize > 0 && reply.edns !== false) {
    const option =
      scope === undefined || !subnet ? [] : [uint16(8), uint16(subnet.length), Buffer.from(subnet).fill(scope, 3, 4)];
    sections[2].push(encodeRecord({ name: '\0', type: 41, recordClass: 4096, ttl: 0, data: Buffer.concat(option) }));
  }
  const flags = 0x8000 | (aa ? 0x400 : 0) | (tc ? 0x200 : 0) | (ra ? 0x80 : 0) | rcode;
  const header = [id, flags, 1, ...sections.map(({ length }) => length)].map(uint16);
  const packet = Buffer.concat([...header, wire(sentName), uint16(query.type), uint16(1), ...sections.flat()]);
  const fits = query.overStream || packet.length <= Math.max(512, query.udpSize);
  return fits ? packet : writeResponse(query, { aa, tc: true });
}

export class Authority {
  /** Every query so far. `text` is as in `www.example.test A`. */
  queries = [];
  /**
   * Overrides the zones: `(query, usual) => reply`, where `usual()` gives the zones' reply. A reply has any of `rcode`,
   * `aa`, `ra`, `tc`, `answer`, `authority`, `additional` (records, or text for `records`), `scope`, `delay`, and
   * `id`, `sentName`, `subnet` or `edns: false` to misbehave. Nothing means silence, an array several replies, and a
   * Buffer those very bytes.
   */
  script = (_query, usual) => usual();

  constructor(...zones) {
    this.zones = zones;
  }

  get asked() {
    return this.queries.map(({ text }) => text);
  }

  /** The packets to send back, each with its delay in milliseconds. */
  respond(packet, overStream, sourcePort) {
    const query = { ...readQuery(packet, overStream), sourcePort };
    this.queries.push(query);
    const replies = [this.script(query, () => this.usual(query)) ?? []].flat();
    return replies.map((reply) => ({
      packet: Buffer.isBuffer(reply) ? reply : writeResponse(query, reply),
      delay: reply.delay ?? 0,
    }));
  }

  usual(query) {
    const holders = (name) =>
      this.zones.filter(({ origin }) => isSubdomain(name, origin)).sort((a, b) => b.origin.length - a.origin.length);
    const [zone] = [...(query.type === 43 ? holders(parentName(query.name)) : []), ...holders(query.name)];
    return zone?.respond(query) ?? { rcode: 5 };
  }

  /** Serves UDP and TCP on a loopback address. `endpoint` is then the text for a `forward`, `stub` or `hints` field. */
  async listen(address = '127.0.0.1', port = 0) {
    this.udp = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
    this.tcp = createServer((socket) => this.serveStream(socket));
    try {
      await once(this.tcp.listen(port, address), 'listening');
      this.port = this.tcp.address().port;
      await once(this.udp.bind(this.port, address), 'listening');
    } catch (error) {
      this.close();
      if (port !== 0) throw error;
      return this.listen(address);
    }
    this.udp.on('message', (query, from) =>
      this.deliver(query, false, from.port, (packet) => this.udp?.send(packet, from.port, from.address)),
    );
    this.endpoint = `${address}#${this.port}`;
    return this;
  }

  close() {
    this.udp?.close();
    this.tcp?.close();
    this.udp = this.tcp = undefined;
  }

  serveStream(socket) {
    socket.unref().on('error', () => {});
    const send = (packet) => socket.write(Buffer.concat([uint16(packet.length), packet]));
    let unread = Buffer.alloc(0);
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (unread.length >= 2 && unread.length >= 2 + unread.readUInt16BE(0)) {
        const query = unread.subarray(2, 2 + unread.readUInt16BE(0));
        unread = unread.subarray(2 + query.length);
        this.deliver(query, true, socket.remotePort, send);
      }
    });
  }

  deliver(query, overStream, sourcePort, send) {
    for (const { packet, delay } of this.respond(query, overStream, sourcePort)) {
      if (delay === 0) send(packet);
      else setTimeout(send, delay, packet).unref();
    }
  }
}
