import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { KafkaQueue } from '#dist/engine/monitor/kafka/queue.js';
import { zeroTotals } from '#dist/engine/monitor/kafka/statistics.js';
import { kafkaOf } from '#dist/engine/schema/monitoring/kafka.js';
import { eventually } from '#test/daemon.js';
import { decodeText } from '#test/monitor.js';

async function queueTo(context, onConnection, properties) {
  const sockets = [];
  const broker = createServer((socket) => sockets.push(socket) && onConnection(socket.on('error', () => {})));
  await once(broker.listen(0, '127.0.0.1'), 'listening');
  const text = `{brokers => 127.0.0.1#${broker.address().port} global-properties => {retry.backoff.ms => 10 ${properties}}}`;
  const totals = zeroTotals();
  const queue = new KafkaQueue(decodeText(kafkaOf('topic'), text), totals);
  context.after(async () => {
    await queue.close();
    for (const socket of sockets) socket.destroy();
    broker.close();
  });
  return { queue, totals, sockets };
}

function parcel(count, size = 10) {
  const encode = () => Array.from({ length: count }, () => 'x'.repeat(size));
  return [count, count * size, () => encode];
}

for (const [behaviour, onConnection] of Object.entries({
  'never answers': () => {},
  'talks nonsense': (socket) => socket.once('data', () => socket.write(Buffer.of(0, 0, 0, 5, 0, 0, 0, 1, 9))),
})) {
  test(`records are retried and then dropped when the broker ${behaviour}`, async (context) => {
    const { queue, totals, sockets } = await queueTo(context, onConnection, 'socket.timeout.ms => 100 retries => 1');
    queue.add(...parcel(3));
    await eventually(() => totals.dropped === 3 && sockets.length === 2);
    assert.deepEqual(totals, { produced: 3, delivered: 0, dropped: 3, queueFull: 0 });
    assert.match(queue.error, /^cannot send to Kafka topic topic: \w/);
  });
}

for (const limit of ['queue.buffering.max.messages => 25', 'queue.buffering.max.kbytes => 1']) {
  test(`${limit} bounds the queue, and closing accounts for the rest`, async (context) => {
    const { queue, totals } = await queueTo(context, (socket) => socket.destroy(), limit);
    for (let index = 0; index < 5; index++) queue.add(...parcel(10, 50));
    assert.deepEqual(totals, { produced: 50, delivered: 0, dropped: 30, queueFull: 3 });
    await queue.close();
    assert.equal(totals.dropped, 50);
  });
}

test('a reply that makes the client throw costs only the batch', async (context) => {
  // A list of API versions, and then metadata that is cut short.
  const replies = ['00000010 00000001 0000 00000001 0003 0000 0002', '00000005 00000002 09'];
  const answer = (socket) => socket.on('data', () => socket.write(replies.shift().replaceAll(' ', ''), 'hex'));
  const { queue, totals } = await queueTo(context, answer, 'retries => 0');
  queue.add(...parcel(1));
  await eventually(() => totals.dropped === 1);
  assert.match(queue.error, /the client failed/);
});
