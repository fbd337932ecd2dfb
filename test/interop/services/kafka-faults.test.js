// Shows that the scripted cluster speaks Kafka, and that what test/faults/kafka.test.js demands of our
// producer is what librdkafka does.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { globalProperties, topicProperties } from '#dist/engine/schema/monitoring/kafka-properties.js';
import { eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { PARTLY_BROKEN, startScriptedCluster } from '#test/kafka-cluster.js';
import { startMonitoredDaemon } from '#test/monitored-daemon.js';

const LONG_NAME = `${`${'x'.repeat(60)}.`.repeat(3)}ads.example.test`;

/** Each makes records for a cluster with `produce(count)`, which resolves to whether it could take them all. */
const PRODUCERS = {
  async librdkafka(context, { addresses }, properties) {
    const settings = properties.flatMap((property) => ['-X', property]);
    // Without -E, kcat gives up when all brokers are down, which the library does not.
    const kcat = spawn('kcat', ['-P', '-E', '-b', addresses.join(), '-t', 'topic', ...settings]);
    context.after(() => kcat.kill('SIGKILL'));
    kcat.stderr.resume();
    kcat.stdin.on('error', () => {});
    // kcat reads its input in blocks of this size.
    const line = `${'x'.repeat(1023)}\n`;
    return (count) =>
      Promise.race([new Promise((done) => kcat.stdin.write(line.repeat(count), () => done(true))), sleep(3000, false)]);
  },
  async cacheserve(context, { addresses }, properties) {
    const { daemon, control, stop } = await startMonitoredDaemon();
    context.after(stop);
    const kafka = `topic=topic brokers=(${addresses.join(' ')}) global-properties={${properties.join(' ')}}`;
    await control(`monitoring.update kafka={${kafka}}`);
    return async (count) => {
      await Promise.all(Array.from({ length: count }, () => ask(daemon.port, LONG_NAME)));
      return (await control('monitoring.statistics all=true')).statistics['records-dropped'] === '0';
    };
  },
};

describe('the same fault for both producers', { concurrency: true }, () => {
  for (const [name, start] of Object.entries(PRODUCERS)) {
    test(`${name} loses nothing to a partition without a leader`, async (context) => {
      const cluster = await startScriptedCluster(context, { leaders: [0, -1, 0], states: ['up'] });
      const produce = await start(context, cluster, ['topic.metadata.refresh.interval.ms=1000']);
      for (let round = 0; round < 15; round++) await sleep(30, await produce(10));
      // librdkafka keeps a few records for that partition until it has a leader. We send them to the others.
      await eventually(() => cluster.records >= (name === 'cacheserve' ? 150 : 50));
      cluster.leaders = [0, 0, 0];
      await eventually(() => cluster.records === 150);
    });

    test(`${name} loses nothing to an outage of 15 seconds`, async (context) => {
      const cluster = await startScriptedCluster(context, { leaders: [0], states: ['up'] });
      const produce = await start(context, cluster, []);
      await produce(10);
      await eventually(() => cluster.records === 10);
      cluster.brokers[0].state = 'down';
      for (let second = 0; second < 15; second++) await sleep(1000, await produce(10));
      assert.equal(cluster.records, 10);
      cluster.brokers[0].state = 'up';
      await produce(10);
      await eventually(() => cluster.records === 170);
    });

    test(`${name} takes no more records when its queue is full behind acks=0 and a broker that does not read`, async (context) => {
      const cluster = await startScriptedCluster(context, { leaders: [0], states: ['full'] });
      const produce = await start(context, cluster, ['acks=0', 'queue.buffering.max.kbytes=1024']);
      let taken = 0;
      while (await produce(100)) {
        taken += 100;
        assert.ok(taken < 40_000, 'more than the queue and the buffers of a socket can hold');
      }
      context.diagnostic(`${name} took ${taken} records`);
      assert.ok(taken > 500);
    });
  }
});

for (const [fault, plan] of Object.entries(PARTLY_BROKEN)) {
  test(`librdkafka loses nothing to ${fault}`, async (context) => {
    const cluster = await startScriptedCluster(context, plan);
    const properties = ['-X', 'api.version.request.timeout.ms=2000'];
    const kcat = spawn('kcat', ['-P', '-b', cluster.addresses.join(), '-t', 'topic', ...properties], {
      timeout: 60_000,
    });
    kcat.stdin.end('{}\n'.repeat(150));
    await once(kcat, 'close');
    assert.equal(cluster.records, 150);
  });
}

test('every property of a librdkafka producer that text can set is accepted', () => {
  const [global, topic] = execFileSync('kcat', ['-X', 'list'], { encoding: 'utf8' }).split('## Topic');
  for (const [listing, type] of [
    [global, globalProperties],
    [topic, topicProperties],
  ]) {
    const rows = listing.split('\n').map((line) => line.split('|').map((cell) => cell.trim()));
    const names = rows
      .filter((cells) => /^[*P]$/.test(cells[1]) && !/dedicated API/.test(cells.at(-1)))
      .map(([name]) => name);
    assert.ok(names.length > 5);
    assert.deepEqual(
      names.filter((name) => type.part(name) === undefined),
      [],
    );
  }
});
