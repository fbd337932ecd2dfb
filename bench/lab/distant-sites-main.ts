// Answers for the sites' zones as their NSD does, but only after a delay. Arguments: address, port, milliseconds.
import { parseAddress } from '../../src/engine/dns/address.js';
import { RecordType } from '../../src/engine/dns/constants.js';
import { BATCH_SLOTS, Batch } from '../../src/engine/net/batch.js';
import { checked, requireNative } from '../../src/engine/net/native.js';

const native = requireNative();
const address = parseAddress(process.argv[2]);
const [port, delay] = process.argv.slice(3).map(Number);

const HEADER_BYTES = 12;
const [ANSWERS_AT, AUTHORITIES_AT, ADDITIONALS_AT] = [7, 9, 11];
const REFUSED = 5;
const POINTER = 0xc0;
const CLASS_AND_TTL = [0, 1, 0, 1, 0x51, 0x80];
const SOA_NUMBERS = [1, 3600, 600, 86400, 3600].flatMap((value) => [24, 16, 8, 0].map((bits) => (value >> bits) & 255));
const OPT = [0, 0, RecordType.OPT, 0x04, 0xd0, 0, 0, 0, 0, 0, 0];
const HOST_IN_SITE = /^(.*\.)?(site(\d+)\.bench\.)$/;

/** The owner is the name at `owner` in the message. */
function record(owner: number, type: number, data: readonly number[]): number[] {
  return [POINTER, owner, 0, type, ...CLASS_AND_TTL, 0, data.length, ...data];
}

/** Turns the query in `packet` into its response, and returns the length of that. */
function respond(packet: Buffer): number {
  let [name, end] = ['', HEADER_BYTES];
  for (; packet[end] > 0; end += packet[end] + 1)
    name += `${packet.toString('latin1', end + 1, end + 1 + packet[end])}.`;
  const type = packet.readUInt16BE(end + 1);
  const [, host = '', zone, site] = HOST_IN_SITE.exec(name.toLowerCase()) ?? [];
  const apex = HEADER_BYTES + host.length;
  const hasEdns = packet[ADDITIONALS_AT] > 0;
  let [countAt, bytes] = [ANSWERS_AT, [] as number[]];
  if (type === RecordType.A && host === 'ns.') bytes = record(HEADER_BYTES, type, [...address.subarray(12)]);
  else if (type === RecordType.A && host !== '')
    bytes = record(HEADER_BYTES, type, [198, 19, Number(site) >> 8, Number(site) & 255]);
  else if (type === RecordType.NS && host === '') bytes = record(apex, type, [2, 0x6e, 0x73, POINTER, apex]);
  else
    [countAt, bytes] = [AUTHORITIES_AT, record(apex, RecordType.SOA, [POINTER, apex, POINTER, apex, ...SOA_NUMBERS])];
  packet.fill(0, ANSWERS_AT - 1, HEADER_BYTES);
  packet[2] = 0x84 | (packet[2] & 1);
  packet[3] = zone === undefined ? REFUSED : 0;
  end += 5;
  if (zone === undefined) return end;
  packet[countAt] = 1;
  packet[ADDITIONALS_AT] = Number(hasEdns);
  for (const byte of hasEdns ? bytes.concat(OPT) : bytes) packet[end++] = byte;
  return end;
}

interface Held {
  readonly batch: Batch;
  readonly payloads: readonly Buffer[];
  count: number;
  due: number;
}

function newHeld(): Held {
  const batch = new Batch();
  return { batch, payloads: batch.slots.map(({ start }) => Buffer.from(batch.bytes.buffer, start)), count: 0, due: 0 };
}

const fd = checked(native.open(address, port, 0, 0, 1 << 22));
const waiting: Held[] = [];
const spare: Held[] = [];

setInterval(() => {
  const now = performance.now();
  while (waiting.length > 0 && waiting[0].due <= now) {
    const held = waiting.shift() as Held;
    native.send(fd, held.batch.bytes, held.count, 0);
    spare.push(held);
  }
  for (;;) {
    const held = spare.pop() ?? newHeld();
    held.count = native.receive(fd, held.batch.bytes, BATCH_SLOTS, 0);
    if (held.count <= 0) return void spare.push(held);
    for (let index = 0; index < held.count; index++) {
      const slot = held.batch.slots[index];
      slot.replyTo(slot, respond(held.payloads[index]));
    }
    held.due = now + delay;
    waiting.push(held);
  }
}, 1);
