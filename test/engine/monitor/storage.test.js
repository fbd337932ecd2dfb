import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { filterOf } from '#dist/engine/schema/monitoring/query-filter.js';
import { decodeText, Rig } from '#test/monitor.js';

function filesOf({ location }) {
  return readdirSync(location.directory).map((name) => join(location.directory, name));
}

function sizeOf(rig) {
  return filesOf(rig).reduce((sum, path) => sum + statSync(path).size, 0);
}

const LARGE = { size: 4000 };

test('the files never exceed max-size, keep the newest queries, and shrink with it', async () => {
  const rig = await new Rig().configure({ store: { maxSize: 2 ** 21 }, answers: 'querystore' });
  for (let round = 0; round < 12; round++) {
    for (let index = 0; index < (round === 5 ? 800 : 90); index++) rig.query({ ...LARGE, name: `${round}.test` });
    await rig.recorder.flush();
    assert.ok(sizeOf(rig) <= 2 ** 21);
  }
  assert.ok(sizeOf(rig) > 0.85 * 2 ** 21);
  assert.deepEqual([await rig.count('(name (true 0.test))'), await rig.count('(name (true 11.test))')], [0, 90]);
  const { size, count } = rig.recorder.storeStatus();
  assert.deepEqual([size, count], [sizeOf(rig), await rig.count()]);
  await rig.configure({ store: { maxSize: 2 ** 20 } });
  await rig.recorder.flush();
  assert.ok(sizeOf(rig) <= 2 ** 20);
  await rig.close();
});

test('old queries leave the disk even when no new ones come, and other files stay', async () => {
  const rig = await new Rig().configure({ store: { duration: 60 } });
  rig.query();
  await rig.recorder.flush();
  assert.equal(statSync(filesOf(rig)[0]).mode & 0o777, 0o600);
  const foreign = rig.box.write('store/auth-querystore-0000000001-1-2-3.seg', 'not ours');
  rig.now += 59_000;
  assert.equal(await rig.count(), 1);
  rig.now += 2000;
  await rig.recorder.flush();
  assert.deepEqual(filesOf(rig), [foreign]);
  await rig.close();
});

test('a file that a crash cut short or garbled gives its whole blocks, and recording goes on', async () => {
  const first = await new Rig().configure({ store: {} });
  for (let block = 0; block < 3; block++) {
    first.query();
    await first.recorder.flush();
  }
  const [growing] = filesOf(first);
  const bytes = readFileSync(growing);
  const block = bytes.length / 3;
  await first.close();
  const flipped = Buffer.from(bytes).fill(0x55, 2 * block + 40, 2 * block + 41);
  const cuts = [0, 10, block, block + 33, 3 * block - 1].map((size) => [
    bytes.subarray(0, size),
    Math.floor(size / block),
  ]);
  for (const [damaged, whole] of [...cuts, [flipped, 2], [Buffer.alloc(500), 0]]) {
    for (const path of filesOf(first)) rmSync(path);
    writeFileSync(growing, damaged);
    const rig = await Object.assign(new Rig(), { location: first.location }).configure({ store: {} });
    rig.query();
    assert.deepEqual([await rig.count(), (await rig.replay()).length], [whole + 1, whole + 1]);
    await rig.close();
  }
});

test('records are dropped and counted while the disk fails, and kept again afterwards', async () => {
  const rig = new Rig();
  rig.box.write('store', 'a file where the directory should be');
  await rig.configure({ store: {} });
  for (let round = 0; round < 3; round++) {
    rig.query();
    await rig.recorder.flush();
  }
  assert.equal(rig.recorder.statistics()['querystore-records-dropped'], 3);
  assert.match(rig.recorder.errors()[0], /^cannot write to .*store: E/);
  rmSync(rig.location.directory);
  rig.now += 5000;
  rig.query();
  assert.deepEqual([await rig.count(), rig.recorder.errors()], [1, []]);
  await rig.close();
});

test('only a bounded amount waits for a slow disk', async () => {
  const rig = await new Rig().configure({ store: {}, answers: 'querystore' });
  // No write can finish while this thread is busy, which is what a stalled disk looks like.
  rig.pass(10, () => {
    for (let index = 0; index < 500; index++) rig.query(LARGE);
  });
  const kept = await rig.count();
  const statistics = rig.recorder.statistics();
  assert.ok(kept * LARGE.size <= 16 * 2 ** 20 && kept > 3900);
  assert.deepEqual(
    [statistics['querystore-records-written'], statistics['querystore-records-dropped']],
    [kept, 5000 - kept],
  );
  await rig.close();
});

test('a full ring counts what it misses, and the tap is off when nothing is recorded', async () => {
  const rig = new Rig('queries', 64 * 1024);
  assert.equal(rig.tap.enabled, false);
  await rig.configure({ store: {} });
  assert.equal(rig.tap.enabled, true);
  for (let index = 0; index < 2000; index++) rig.query();
  const kept = await rig.count();
  assert.ok(kept > 0 && kept < 2000);
  assert.equal(rig.recorder.statistics()['records-missed'], 2000 - kept);
  await rig.close();
  assert.equal(rig.tap.enabled, false);
});

test("the object's filter and the querystore's both apply", async () => {
  const [filter, forStore] = ['(domain (false a.test))', '(domain (false b.test))'].map((text) =>
    decodeText(filterOf('queries'), text),
  );
  const rig = await new Rig().configure({ filter, store: { filter: forStore } });
  for (const name of ['a.test', 'b.test', 'c.test']) rig.query({ name });
  assert.deepEqual(
    (await rig.replay()).map(({ name }) => name),
    ['c.test'],
  );
  const statistics = rig.recorder.statistics();
  assert.deepEqual([statistics['records-received'], statistics['records-not-produced']], [3, 1]);
  await rig.close();
});
