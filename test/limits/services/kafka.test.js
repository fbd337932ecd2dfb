import assert from 'node:assert/strict';
import { KafkaQueue } from '#dist/engine/monitor/kafka/queue.js';
import { zeroTotals } from '#dist/engine/monitor/kafka/statistics.js';
import { kafkaOf } from '#dist/engine/schema/monitoring/kafka.js';
import { eventually } from '#test/daemon.js';
import { readTopic, startMockCluster } from '#test/kafka.js';
import { startKafkaGate } from '#test/kafka-gate.js';
import { limit } from '#test/limits.js';
import { decodeText, Rig } from '#test/monitor.js';
import { scramLogin } from '#test/scram.js';
import { record } from '../support/statmon.js';

function settingsFor(address, properties = '') {
  const patience = 'socket.timeout.ms => 60000 socket.connection.setup.timeout.ms => 60000';
  return decodeText(kafkaOf('trial'), `{brokers => (${address}) global-properties => {${patience} ${properties}}}`);
}

function openQueue(context, address, properties) {
  const totals = zeroTotals();
  const queue = new KafkaQueue(settingsFor(address, properties), totals);
  context.after(() => queue.close());
  return {
    queue,
    totals,
    add: (message) => queue.add(1, message.length, () => () => [message]),
    settled: () => eventually(() => totals.delivered + totals.dropped === totals.produced, 120),
  };
}

/** A JSON object of exactly that many bytes. */
const sized = (bytes) => `{"text":"${'x'.repeat(bytes - 11)}"}`;

// Nothing leaves a queue while this thread does not pause, as with a broker that hangs.
for (const [part, properties, count, size] of [
  ['records', '', 100_000, 12],
  ['bytes', '', 1024, 16 * 1024],
  ['more records', 'queue.buffering.max.messages => 120000 batch.num.messages => 120000', 120_000, 12],
  ['more bytes', 'queue.buffering.max.kbytes => 20480', 1280, 16 * 1024],
]) {
  limit(
    'kafka-queue',
    async (context) => {
      const { address } = await startMockCluster(context);
      const { totals, add, settled } = openQueue(context, address, properties);
      const message = sized(size);
      for (let index = 0; index < count; index++) add(message);
      assert.equal(totals.dropped, 0);
      add('{}');
      assert.equal(totals.dropped, 1);
      for (let index = 0; index < 200_000; index++) add(message);
      await settled();
      add(message);
      await settled();
      assert.deepEqual([totals.delivered, totals.dropped], [count + 1, 200_001]);
    },
    { part },
  );
}

limit(
  'kafka-queue',
  async (context) => {
    const { address } = await startMockCluster(context);
    const rig = await new Rig().configure({ kafka: settingsFor(address), store: {} });
    context.after(() => rig.close());
    record(rig, Array(100_000).fill('a.test'));
    assert.equal(rig.recorder.statistics()['records-dropped'], 0);
    record(rig, ['b.test']);
    assert.equal(rig.recorder.statistics()['records-dropped'], 1);
    assert.equal(await rig.count(), 100_001, 'the querystore loses nothing by it');
  },
  { part: 'as the recorder counts it' },
);

for (const [properties, largest] of [
  ['', 1_000_000 - 528],
  ['message.max.bytes => 1000', 1000 - 528],
]) {
  limit(
    'kafka-record',
    async (context) => {
      const { address } = await startMockCluster(context);
      const { totals, add, settled } = openQueue(context, address, properties);
      const inWideLetters = `{"text":"${'é'.repeat(largest / 2)}"}`;
      for (const message of [sized(largest), sized(largest + 1), inWideLetters, sized(10 * largest), sized(20)]) {
        add(message);
      }
      await settled();
      assert.deepEqual([totals.delivered, totals.dropped], [2, 3]);
      const sizes = (await readTopic(address, 'trial')).map(({ text }) => text.length + 11);
      assert.deepEqual(new Set(sizes), new Set([largest, 20]));
    },
    { part: `${largest} bytes` },
  );
}

limit('scram-iterations', async (context) => {
  const { address } = await startMockCluster(context);
  const sendWith = async (options) => {
    const gate = await startKafkaGate(context, address, { login: scramLogin('SCRAM-SHA-256', 'a', 'b', options) });
    const login = 'sasl.mechanisms => SCRAM-SHA-256 sasl.username => a sasl.password => b';
    const properties = `security.protocol => sasl_plaintext ${login} retries => 0`;
    const { queue, totals, add, settled } = openQueue(context, `127.0.0.1#${gate.port}`, properties);
    add('{}');
    await settled();
    await queue.close();
    return [totals.delivered, queue.error];
  };
  for (const iterations of [4096, 1_000_000]) assert.deepEqual(await sendWith({ iterations }), [1, undefined]);
  for (const count of [4095, 1_000_001, 2 ** 31 - 1]) {
    const [delivered, error] = await sendWith({ alter: (message) => message.replace(/,i=\d+$/, `,i=${count}`) });
    assert.equal(delivered, 0);
    assert.match(error, new RegExp(`asks for ${count} SCRAM iterations`));
  }
});
