import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { KafkaQueue } from '#dist/engine/monitor/kafka/queue.js';
import { zeroTotals } from '#dist/engine/monitor/kafka/statistics.js';
import { kafkaOf } from '#dist/engine/schema/monitoring/kafka.js';
import { eventually } from '#test/daemon.js';
import { KafkaError, PARTLY_BROKEN, startScriptedCluster } from '#test/kafka-cluster.js';
import { decodeText } from '#test/monitor.js';

/** The timeouts are longer than a test may take, so a producer that waits for a hung broker fails it. */
async function start(context, plan, properties = '') {
  const cluster = await startScriptedCluster(context, plan);
  const usual = 'retry.backoff.ms => 10 batch.num.messages => 10 socket.timeout.ms => 600000';
  const text = `{brokers => (${cluster.addresses.join(' ')}) global-properties => {${usual} ${properties}}}`;
  const totals = zeroTotals();
  const queue = new KafkaQueue(decodeText(kafkaOf('topic'), text), totals);
  context.after(() => queue.close());
  const add = (count, text = '{}') => queue.add(count, count * text.length, () => () => Array(count).fill(text));
  const delivers = async (count) => {
    add(count);
    await eventually(() => totals.delivered + totals.dropped === totals.produced);
    assert.deepEqual([totals.delivered, cluster.records, queue.error], [totals.produced, totals.produced, undefined]);
  };
  return { cluster, queue, totals, add, delivers };
}

describe('a Kafka cluster with a fault', { concurrency: 2 }, () => {
  for (const [fault, plan] of Object.entries({
    ...PARTLY_BROKEN,
    'a partition without a leader': { leaders: [0, -1, 0], states: ['up'] },
    'a leader that hangs': { leaders: [0, 1], states: ['hung', 'up'] },
  })) {
    test(`${fault} costs no record and no retry`, async (context) => {
      await (await start(context, plan, 'retries => 0')).delivers(150);
    });
  }

  test('records wait out an outage and a change of leader, but not a batch that is refused', async (context) => {
    const { cluster, queue, totals, add, delivers } = await start(context, { leaders: [0], states: ['down', 'down'] });
    add(30);
    await eventually(() => cluster.brokers[0].requests > 10);
    assert.match(queue.error, /closed/);
    for (const broker of cluster.brokers) broker.state = 'up';
    await delivers(30);
    cluster.leaders = [1];
    await delivers(30);
    cluster.errors.push(...Array(3).fill(KafkaError.messageTooLarge));
    add(20);
    await eventually(() => totals.delivered === 100);
    assert.equal(totals.dropped, 10);
  });

  test('without a leader for its partition, a record waits until message.timeout.ms', async (context) => {
    const { cluster, queue, totals, add } = await start(
      context,
      { leaders: [-1], states: ['up'] },
      'message.timeout.ms => 200',
    );
    await eventually(() => add(1) ?? (totals.dropped > 0 && /no partition has a leader/.test(queue.error)));
    assert.equal(cluster.records, 0);
  });

  test('with acks=0, a broker that does not read fills only the queue', async (context) => {
    const { totals, add } = await start(
      context,
      { leaders: [0], states: ['full'] },
      'acks => 0 queue.buffering.max.kbytes => 2048',
    );
    const record = 'x'.repeat(100_000);
    await eventually(() => add(10, record) ?? totals.delivered > 0);
    const dropped = totals.dropped;
    await eventually(() => add(10, record) ?? totals.dropped > dropped + 400);
    assert.ok(totals.delivered < 200, `${totals.delivered} records cannot fit the buffers of a socket`);
  });
});
