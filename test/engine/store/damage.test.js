import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import Database from 'better-sqlite3';
import { dump } from '#dist/engine/config/dump.js';
import { completeUpdate } from '#dist/engine/config/effects.js';
import { takeLock } from '#dist/engine/store/access/ownership.js';
import { Store } from '#dist/engine/store/store.js';
import { identifySource } from '#dist/engine/tools/diff/sides.js';
import { Sandbox } from '#test/cli.js';
import { Console, scratchFolder } from '#test/control.js';
import { basicConfiguration } from '#test/daemon.js';

const FORMAT_1 = new URL('../../fixtures/compatibility/format-1/database.vdb2.gz', import.meta.url);
const REFUSALS = ['database is damaged', 'not a cacheserve database', 'database is too new', 'database is read-only'];

async function createSite(path) {
  const db = Console.open(undefined, { path, create: 'bare' });
  const names = Array.from({ length: 600 }, (_, n) => `{ object => name-node list => ads name => host${n}.example }`);
  await db.load(`${basicConfiguration(5353)} { object => name-list name => ads } ${names.join('\n')}`);
  await db.tell('view.update name=world comment=marker-in-an-object', 'name-node.delete list=ads name=host7.example');
  await db.target.close();
  return fs.readFileSync(path);
}

function withStore(path, use) {
  const store = Store.open(path);
  try {
    return use(store);
  } finally {
    store.close();
  }
}

const everything = (contents) => [...dump(contents, { match: {}, entries: true })];

function damage(bytes, marker, change) {
  const copy = Buffer.from(bytes);
  assert.ok(copy.includes(marker), marker);
  for (let at = copy.indexOf(marker); at >= 0; at = copy.indexOf(marker, at + marker.length)) change(copy, at);
  return copy;
}

test('wherever a bit is flipped or a sector is zeroed, a dump is either right or refused', async (t) => {
  const path = join(scratchFolder(t), 'site.vdb2');
  const good = await createSite(path);
  const expected = withStore(path, (store) => store.read(everything));
  const used = [...good.keys()].filter((at) => good[at] !== 0);
  let [seed, refused] = [1, 0];
  const random = (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  for (let round = 0; round < 80; round++) {
    const [bytes, at] = [Buffer.from(good), used[random(used.length)]];
    if (round % 4 === 0) bytes.fill(0, at & ~511, (at & ~511) + 512);
    else bytes[at] ^= 1 << random(8);
    for (const ending of ['-wal', '-shm']) fs.rmSync(path + ending, { force: true });
    fs.writeFileSync(path, bytes);
    try {
      withStore(path, (store) => {
        assert.deepEqual(store.read(everything), expected, `byte ${at}`);
        store.verify();
      });
    } catch (error) {
      assert.ok(REFUSALS.includes(error.reason), `byte ${at}: ${error.stack}`);
      refused++;
    }
  }
  assert.ok(refused > 40, `only ${refused} were refused`);
});

test('check, dumpconf, backup and serve name a damaged list, and the good backup stays', async () => {
  const box = new Sandbox();
  const good = await createSite(box.path('site.vdb2'));
  box.write('backup.vdb2', good);
  box.write(
    'site.vdb2',
    damage(good, 'host321', (bytes, at) => bytes.writeUInt8(bytes[at] ^ 1, at)),
  );
  box.write('channel.conf', 'cacheserve 127.0.0.1#1 secret\n');
  for (const args of [['check'], ['dumpconf', '--all'], ['backup', 'backup.vdb2'], ['serve', '-f']]) {
    const { status, stderr } = await box.run([...args, '-c', 'site.vdb2']);
    assert.equal(status, 1, args[0]);
    assert.match(stderr, /database is damaged: .*site\.vdb2: block \d+ of name-list 'ads' in layer 'operator'/);
  }
  assert.deepEqual(fs.readFileSync(box.path('backup.vdb2')), good);
});

test('a damaged object is named', async (t) => {
  const path = join(scratchFolder(t), 'site.vdb2');
  const good = await createSite(path);
  fs.writeFileSync(
    path,
    damage(good, 'marker-in', (bytes, at) => bytes.fill(0, at, at + 4)),
  );
  const refusal = { reason: 'database is damaged', detail: /view 'world' in layer 'operator'/ };
  assert.throws(() => withStore(path, (store) => store.read(completeUpdate)), refusal);
});

test('an empty file is a damaged database, except to a tool that fills a file no daemon has used', async (t) => {
  const path = join(scratchFolder(t), 'site.vdb2');
  const refusal = { reason: 'database is damaged', detail: /the file is empty/ };
  fs.writeFileSync(path, '');
  assert.throws(() => Store.open(path), refusal);
  const served = Store.open(path, { create: 'defaults' });
  assert.throws(() => served.claim({ pid: 1, channel: 'test' }), refusal);
  served.close();
  await createSite(path);
  fs.truncateSync(path);
  fs.writeFileSync(`${path}-lock`, '');
  assert.throws(() => Store.open(path, { create: 'defaults' }), refusal);
});

function formatOf(path) {
  const database = new Database(path);
  const format = database.pragma('user_version', { simple: true });
  database.close();
  return format;
}

test('the upgrade from format 1 keeps everything, and refuses damage rather than give it a checksum', (t) => {
  const path = join(scratchFolder(t), 'old.vdb2');
  const old = gunzipSync(fs.readFileSync(FORMAT_1));
  for (const [marker, place] of [
    ['h4321', /name-list 'blocked' in layer 'feed'/],
    ['back again', /action 'a17'/],
  ]) {
    fs.writeFileSync(
      path,
      damage(old, marker, (bytes, at) => bytes.fill(0, at, at + 8)),
    );
    assert.throws(() => Store.open(path), { reason: 'database is damaged', detail: place });
    assert.equal(formatOf(path), 1);
  }
  fs.writeFileSync(path, old);
  withStore(path, (store) => store.verify());
  assert.equal(formatOf(path), 2);
});

test('a database that an older daemon is serving is read, and not upgraded', (t) => {
  const path = join(scratchFolder(t), 'old.vdb2');
  fs.writeFileSync(path, gunzipSync(fs.readFileSync(FORMAT_1)));
  new Database(path).exec(`REPLACE INTO state VALUES ('owner', '{"pid":"7","channel":"c"}')`).close();
  t.after(takeLock(path));
  withStore(path, (store) => {
    assert.ok(store.read(everything).length > 6000);
    assert.deepEqual(store.owner(), { pid: 7, channel: 'c' });
    assert.throws(() => store.state.set('x', 'y'), { reason: 'database in use' });
  });
  assert.equal(formatOf(path), 1);
});

test('check and diff do not take an emptied or zeroed database for an empty text file', (t) => {
  const folder = scratchFolder(t);
  for (const size of [0, 4096]) {
    for (const name of ['site.vdb2', 'site.conf']) fs.writeFileSync(join(folder, name), Buffer.alloc(size));
    const kinds = ['site.vdb2', 'site', 'site.conf'].map((name) => identifySource(join(folder, name)).kind);
    assert.deepEqual(kinds, ['database', 'database', 'file']);
  }
});
