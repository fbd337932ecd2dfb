import assert from 'node:assert/strict';
import packet from 'dns-packet';
import { ByteSource } from '#dist/engine/tools/capture/byte-source.js';
import { capturedQueries } from '#dist/engine/tools/capture/captured-queries.js';
import { readFrames } from '#dist/engine/tools/capture/frames.js';
import { exchange, ipPacket, pcap } from '#test/capture.js';
import { limit } from '#test/limits.js';
import { lines, MIB, repeated } from '../support/pieces.js';
import { Site } from '../support/tools.js';

const FILE_HEADER = pcap([]).length;

/** Whether a query is replayed with a response that comes after `count` copies of another query. */
async function isPaired(other, count) {
  const [query, response] = exchange('10.0.0.1', 'first.test', { rcode: 3 });
  const [between, last] = [other, response].map((ip) => pcap([ip]).subarray(FILE_HEADER));
  const source = new ByteSource({ [Symbol.asyncIterator]: () => repeated(pcap([query]), between, count, last) });
  await source.fill(12);
  let [paired, total] = [undefined, 0];
  for await (const batch of capturedQueries(readFrames(source, 'in'), 'in', assert.fail)) {
    paired ??= batch[0].response !== undefined;
    total += batch.length;
  }
  assert.equal(total, 1 + count);
  return paired;
}

limit('capture-pending', async () => {
  const [small] = exchange('10.0.0.2', 'other.test');
  assert.deepEqual([await isPaired(small, 19_998), await isPaired(small, 19_999)], [true, false]);
  assert.equal(await isPaired(small, 1_000_000), false);

  const padding = { type: 'OPT', name: '.', options: [{ code: 'PADDING', length: 60_000 }] };
  const questions = [{ name: 'other.test', type: 'A' }];
  const message = packet.encode({ flags: packet.RECURSION_DESIRED, questions, additionals: [padding] });
  const large = ipPacket(['10.0.0.2', 40_000], ['192.0.2.53', 53], message);
  const fitting = Math.floor((8 * MIB) / message.length);
  assert.deepEqual([await isPaired(large, fitting), await isPaired(large, fitting + 1)], [true, false]);
  assert.equal(await isPaired(large, 20_000), false);
});

limit('replay-questions', async (context) => {
  const site = await Site.create(context);
  const change = site.box.write('change.conf', '{ object name-node list threats name flood.test }');
  const impactOf = async (count) => {
    site.box.write(
      'queries',
      lines(count, (index) => `${index}.flood.test A`),
    );
    const args = ['diff', site.path, change, '--overlay', '--client', '10.0.0.1', '--queries', 'queries', '--json'];
    const env = { NODE_OPTIONS: '--max-old-space-size=160' };
    const [{ queries, clients, questions, capped }] = JSON.parse((await site.box.run(args, { env })).stdout).queries
      .groups;
    return { queries, remembered: clients + questions, capped };
  };
  assert.deepEqual(await impactOf(499_999), { queries: 499_999, remembered: 500_000, capped: false });
  assert.deepEqual(await impactOf(500_000), { queries: 500_000, remembered: 500_000, capped: true });
  assert.deepEqual(await impactOf(1_200_000), { queries: 1_200_000, remembered: 500_000, capped: true });
});
