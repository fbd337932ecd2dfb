// Shows that the scripted cluster speaks Kafka, and that what test/faults/kafka.test.js demands of our
// producer is what librdkafka does.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { globalProperties, topicProperties } from '#dist/engine/schema/monitoring/kafka-properties.js';
import { PARTLY_BROKEN, startScriptedCluster } from '#test/kafka-cluster.js';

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
