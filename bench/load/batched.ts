import { parseAddress } from '../../src/engine/dns/address.js';
import { BATCH_SLOTS, Batch } from '../../src/engine/net/batch.js';
import { checked, native, SocketFlag } from '../../src/engine/net/native.js';
import type { Lab } from '../lab/lab.js';
import { addressOf, seededRandom } from '../lab/names.js';
import { FIRST_SUBSCRIBER } from '../lab/subscribers.js';
import { dnsperf, type Throughput } from './dnsperf.js';
import { type Endpoint, encodeQuery } from './probe.js';

interface BatchedLoad {
  readonly names: readonly string[];
  readonly seconds: number;
  /** Each query comes from one of so many subscribers, at random. */
  readonly subscribers: number;
}

const OUTSTANDING = 192;
/** After this silence the outstanding queries count as lost. */
const STALL_MILLISECONDS = 200;
const ANSWER_COUNT_AT = 7;
/** From the start of an A record whose owner is compressed to its data. */
const RECORD_HEAD_BYTES = 12;

/**
 * Keeps a server busy in a way that dnsperf on one core cannot, from many source addresses, and checks the address in
 * every answer. A query's id is the index of its name.
 */
function batchedLoad(server: Endpoint, { names, seconds, subscribers }: BatchedLoad): Throughput {
  if (!native) throw new Error('the benchmark needs native/system.c to be built');
  const queries = names.map((name, id) => encodeQuery(name, id));
  const expected = names.map((name) => Buffer.from(parseAddress(addressOf(name) ?? '')).readUInt32BE(12));
  const [outgoing, incoming] = [new Batch(), new Batch()];
  const [sent, received] = [Buffer.from(outgoing.bytes.buffer), Buffer.from(incoming.bytes.buffer)];
  const destination = parseAddress(server.host);
  for (const slot of outgoing.slots) slot.local.set(destination);
  const fd = checked(native.open(parseAddress('0.0.0.0'), 0, 0, 0, 1 << 22));
  const watcher = native.watch(fd, () => {});
  const random = seededRandom(1);
  const cpuBefore = server.service.cpuSeconds();
  const start = performance.now();
  let [next, outstanding, answers, heard] = [0, 0, 0, start];
  for (let now = start; outstanding > 0 || now < start + seconds * 1000; now = performance.now()) {
    const room = now < start + seconds * 1000 ? Math.min(BATCH_SLOTS, OUTSTANDING - outstanding) : 0;
    for (let index = 0; index < room; index++) {
      const slot = outgoing.slots[index];
      const query = queries[next++ % queries.length];
      slot.addressTo(destination, server.port, 0, query.length);
      sent.writeUInt32BE(FIRST_SUBSCRIBER + Math.floor(random() * subscribers), slot.local.byteOffset + 12);
      sent.set(query, slot.start);
    }
    if (room > 0) outstanding += room - native.send(fd, outgoing.bytes, room, SocketFlag.reportLocalAddress);
    const count = Math.max(0, native.receive(fd, incoming.bytes, BATCH_SLOTS, 0));
    for (let index = 0; index < count; index++) {
      const { start: at, length } = incoming.slots[index];
      const id = received.readUInt16BE(at);
      const data = queries[id].length + RECORD_HEAD_BYTES;
      const whole = length >= data + 4 && (received[at + 3] & 15) === 0 && received[at + ANSWER_COUNT_AT] === 1;
      if (!whole || received.readUInt32BE(at + data) !== expected[id]) throw new Error(`wrong answer for ${names[id]}`);
    }
    answers += count;
    outstanding = now - heard > STALL_MILLISECONDS ? 0 : Math.max(0, outstanding - count);
    if (count > 0 || outstanding === 0) heard = now;
  }
  const elapsed = (performance.now() - start) / 1000;
  native.close(watcher);
  return { answers, perSecond: answers / elapsed, perCpuSecond: answers / (server.service.cpuSeconds() - cpuBefore) };
}

export interface HitRates extends Throughput {
  /** Answers per CPU-second under the batching generator. The other figures are dnsperf's. */
  readonly saturated: number;
}

export async function hitRates(lab: Lab, server: Endpoint, seconds: number, subscribers = 1): Promise<HitRates> {
  const driven = await dnsperf(server, { queries: lab.hotQueries(), seconds });
  const { perCpuSecond } = batchedLoad(server, { names: lab.hotNames, seconds: seconds / 2, subscribers });
  return { ...driven, saturated: perCpuSecond };
}
