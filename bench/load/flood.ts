import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { parseAddress } from '../../src/engine/dns/address.js';
import { BATCH_SLOTS, Batch } from '../../src/engine/net/batch.js';
import { checked, native } from '../../src/engine/net/native.js';
import { type Endpoint, encodeQuery } from './probe.js';

const LABEL_LENGTH = 12;
/** After the header and the length of the first label. */
const LABEL_AT = 13;
const LETTER_A = 0x61;

/** Asks for random names in `zone` at a steady rate, whatever comes back. Returns the rate that it reached. */
export async function sendFlood(server: Endpoint, zone: string, perSecond: number, seconds: number): Promise<number> {
  if (!native) throw new Error('the benchmark needs native/system.c to be built');
  const query = encodeQuery(`${'x'.repeat(LABEL_LENGTH)}.${zone}`);
  const batch = new Batch();
  for (const slot of batch.slots) {
    slot.addressTo(parseAddress(server.host), server.port, 0, query.length);
    batch.bytes.set(query, slot.start);
  }
  const system = native;
  const fd = checked(system.open(parseAddress(server.host), 0, 0, 0, 1 << 22));
  const incoming = new Batch();
  const watcher = system.watch(fd, () => system.receive(fd, incoming.bytes, BATCH_SLOTS, 0));
  const start = performance.now();
  let sent = 0;
  for (let elapsed = 0; elapsed < seconds; elapsed = (performance.now() - start) / 1000) {
    const count = Math.min(BATCH_SLOTS, Math.floor(elapsed * perSecond) - sent);
    for (const { start: at } of batch.slots.slice(0, count)) {
      for (let index = 0; index < LABEL_LENGTH; index++)
        batch.bytes[at + LABEL_AT + index] = LETTER_A + Math.floor(Math.random() * 26);
    }
    system.send(fd, batch.bytes, count, 0);
    sent += count;
    await (count < BATCH_SLOTS ? sleep(1) : nextTurn());
  }
  system.close(watcher);
  return sent / seconds;
}
