import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { FORMAT_VERSION } from '#dist/engine/store/format.js';
import { openDatabase, parseObjects } from '#dist/index.js';
import { Sandbox } from '#test/cli.js';
import { Daemon } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { collect, digestOf, EVERYTHING, prepareDaemon, RECORDS } from './sample.js';

const formats = readdirSync(RECORDS).filter((name) => name.startsWith('format-'));

test('the present format is recorded, and the sample has every type of object', () => {
  assert.ok(formats.includes(`format-${FORMAT_VERSION}`), 'run: npm run record-compatibility');
  const sampled = new Set(parseObjects(readFileSync(EVERYTHING)).map(({ object }) => object));
  assert.deepEqual([...sampled].sort(), objectTypes.map(({ name }) => name).sort());
});

for (const format of formats) {
  const { digests, history } = JSON.parse(readFileSync(join(RECORDS, format, 'expected.json'), 'utf8'));
  const latest = Object.values(digests).at(-1);
  const unpack = (box) =>
    box.write(Daemon.database, gunzipSync(readFileSync(join(RECORDS, format, 'database.vdb2.gz'))));

  test(`a database of ${format} opens whole, and goes back to each of its revisions`, async () => {
    const box = new Sandbox();
    const database = await openDatabase(unpack(box));
    assert.equal(digestOf(await collect(database.dump())), latest);
    const shown = await box.json(['history', '-c', Daemon.database]);
    assert.deepEqual(
      shown,
      history.map((revision, index) => ({ ...shown[index], ...revision })),
    );
    for (const [revision, digest] of Object.entries(digests)) {
      await database.call({ type: 'history.rollback', revision });
      assert.equal(digestOf(await collect(database.dump())), digest, `revision ${revision}`);
    }
    await database.close();
  });

  test(`a database of ${format} is served, with its layers and lists`, async (context) => {
    const daemon = await (await prepareDaemon(unpack)).start();
    context.after(() => daemon.stop());
    assert.deepEqual(answersOf(await ask(daemon.port, 'late.example')), ['192.0.2.9']);
    const isBlocked = async (qname) =>
      (await daemon.tell('policy.simulate', { qname, view: 'world' })).policies[0].match === 'true';
    for (const name of ['www.ads.example', 'xn--bcher-kva.example', 'malware.example', 'h5999.bulk.example']) {
      assert.equal((await ask(daemon.port, name)).rcode, 'NXDOMAIN', name);
    }
    await daemon.tell('resolver.update', { name: 'world', 'synthesize-nxdomain+': ['example'] });
    for (const name of ['pardoned.example', 'h7.bulk.example']) assert.equal(await isBlocked(name), false, name);
    assert.equal(await isBlocked('h8.bulk.example'), true);
  });

  for (const dump of ['dump.conf.gz', 'dump.json.gz']) {
    test(`${dump} of ${format} loads whole`, async () => {
      const box = new Sandbox();
      await box.output(['loadconf', '--all', '-c', 'new.vdb2', join(RECORDS, format, dump)]);
      const database = await openDatabase(box.path('new.vdb2'));
      assert.equal(digestOf(await collect(database.dump())), latest);
      await database.close();
    });
  }
}
