// A scripted primary. It encodes with dns-packet and signs with code of its own, so it shares nothing with the product.
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import packet from 'dns-packet';
import { framed } from './dns.js';

export const ZONE = 'rpz.test';
export const SECRET = 'c2VjcmV0IG9mIHRoZSB2ZW5kb3I=';

export function soa(serial, timers = {}) {
  const data = { mname: 'ns.test', rname: 'admin.test', serial, refresh: 3600, retry: 600, expire: 86400, ...timers };
  return { name: ZONE, type: 'SOA', ttl: 60, data };
}

export function rule(owner, data = '.', type = 'CNAME') {
  return { name: `${owner}.${ZONE}`, type, ttl: 60, data };
}

/** NXDOMAIN rules for `PREFIX0.test` and so on. */
export function rules(count, prefix = 'bad') {
  return Array.from({ length: count }, (_, index) => rule(`${prefix}${index}.test`));
}

/** One message for each list of records. */
export function messagesOf(id, groups, rcode = 0) {
  return groups.map((answers) =>
    packet.encode({ id, type: 'response', flags: packet.AUTHORITATIVE_ANSWER | rcode, answers }),
  );
}

export function inGroups(records, size = 100) {
  return Array.from({ length: Math.ceil(records.length / size) }, (_, at) => records.slice(at * size, (at + 1) * size));
}

const word = (value) => Buffer.of(value >> 8, value);

/** Signs with hmac-sha256 the messages that `isSigned(index)` chooses. Without `requestMac`, it signs a request. */
export function signAll(
  messages,
  requestMac,
  { isSigned = () => true, secret = SECRET, name = 'key', time = Date.now() } = {},
) {
  const [owner, algorithm] = [packet.name.encode(name), packet.name.encode('hmac-sha256')];
  const timers = Buffer.concat([Buffer.alloc(6), word(300)]);
  timers.writeUIntBE(Math.floor(time / 1000), 0, 6);
  const classAndTtl = Buffer.of(0, 255, 0, 0, 0, 0);
  let covered = requestMac ? [word(requestMac.length), requestMac] : [];
  return messages.map((message, index) => {
    covered.push(message);
    if (!isSigned(index)) return message;
    covered.push(...(index === 0 ? [owner, classAndTtl, algorithm, timers, Buffer.alloc(4)] : [timers]));
    const mac = createHmac('sha256', Buffer.from(secret, 'base64')).update(Buffer.concat(covered)).digest();
    covered = [word(mac.length), mac];
    const data = Buffer.concat([algorithm, timers, ...covered, message.subarray(0, 2), Buffer.alloc(4)]);
    const signed = Buffer.concat([message, owner, word(250), classAndTtl, word(data.length), data]);
    signed.writeUInt16BE(message.readUInt16BE(10) + 1, 10);
    return signed;
  });
}

export class Primary {
  /** The type of each request so far. */
  requests = [];
  serial = 1;
  records = [];
  /** The records of an IXFR between its first and last SOA. Without them, IXFR gets NOTIMP. */
  changes;
  /** Replaces the usual behaviour: `(request, socket)` returns messages to send, or nothing to leave the socket open. */
  script;

  static async start(test, fields = {}) {
    const primary = Object.assign(new Primary(), fields);
    const sockets = new Set();
    const server = createServer((socket) => {
      sockets.add(socket.on('error', () => {}));
      socket.once('data', (bytes) => primary.serve(bytes.subarray(2), socket));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    primary.address = `127.0.0.1#${server.address().port}`;
    test.after(() => {
      server.close();
      for (const socket of sockets) socket.destroy();
    });
    return primary;
  }

  /** Makes the next version of the zone, and the IXFR that leads to it. */
  change(removed, added) {
    const isRemoved = new Set(removed.map((record) => JSON.stringify(record)));
    this.records = [...this.records.filter((record) => !isRemoved.has(JSON.stringify(record))), ...added];
    this.changes = [soa(this.serial), ...removed, soa(++this.serial), ...added];
  }

  usual({ id, type, serial }) {
    const own = soa(this.serial);
    if (type === 'IXFR' && this.changes === undefined) return messagesOf(id, [[]], 4);
    if (type === 'SOA' || serial >= this.serial) return messagesOf(id, [[own]]);
    return messagesOf(id, inGroups([own, ...(type === 'IXFR' ? this.changes : this.records), own]));
  }

  serve(bytes, socket) {
    const { id, questions, authorities, additionals } = packet.decode(bytes);
    const mac = additionals.length > 0 ? bytes.subarray(-38, -6) : undefined;
    const request = { id, type: questions[0].type, serial: authorities[0]?.data.serial, mac };
    this.requests.push(request.type);
    const usual = () => (mac ? signAll(this.usual(request), mac) : this.usual(request));
    const messages = this.script ? this.script(request, socket) : usual();
    if (messages !== undefined) socket.end(Buffer.concat(messages.map(framed)));
  }
}
