import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import Database from 'better-sqlite3';
import { OfflineTarget, openOffline, ownerOf } from '#dist/engine/client/offline.js';
import { ControlTable } from '#dist/engine/control/table.js';
import { resolveDatabasePath } from '#dist/engine/store/paths.js';
import { Store } from '#dist/engine/store/store.js';
import { Console, scratchFolder } from '#test/control.js';

async function createDatabase(t) {
  const path = join(scratchFolder(t), 'test.vdb2');
  const db = Console.open(undefined, { path });
  await db.tell('name-list.add name=first');
  await db.target.close();
  return path;
}

/** Runs `body` in another process, with `store` open on `path` and `target` over it. */
function startProcess(t, path, body, shellPrefix = '') {
  const script = `
    import { OfflineTarget } from '${import.meta.resolve('#dist/engine/client/offline.js')}';
    import { Store } from '${import.meta.resolve('#dist/engine/store/store.js')}';
    const store = Store.open(process.argv[1], { create: 'defaults' });
    const target = new OfflineTarget(store);
    ${body}`;
  const command = ['-c', `${shellPrefix} exec "$@"`, 'sh', process.execPath, '--input-type=module', '-e', script, path];
  const child = spawn('sh', command, { stdio: ['pipe', 'pipe', 'inherit'] });
  t.after(() => child.kill('SIGKILL'));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return { child, ended: once(child, 'close'), nextLine: async () => (await lines.next()).value };
}

test('a path may leave out the extension, or name the folder', (t) => {
  const folder = scratchFolder(t);
  fs.writeFileSync(join(folder, 'a.vdb2'), '');
  assert.equal(resolveDatabasePath(join(folder, 'a')), join(folder, 'a.vdb2'));
  assert.equal(resolveDatabasePath(folder), join(folder, 'cacheserve.vdb2'));
  assert.equal(resolveDatabasePath(join(folder, 'b')), join(folder, 'b'));
  fs.writeFileSync(join(folder, 'a'), '');
  assert.equal(resolveDatabasePath(join(folder, 'a')), join(folder, 'a'));
});

test('a database appears with its first change, for its owner alone', async (t) => {
  const folder = scratchFolder(t);
  const path = join(folder, 'new.vdb2');
  assert.throws(() => openOffline(path), { reason: 'no such database' });
  assert.throws(() => openOffline(join(folder, 'absent', 'x'), { create: 'bare' }), { reason: 'no such folder' });
  const refused = Console.open(undefined, { path });
  await refused.refuses('view.add name=v resolver=missing', 'invalid configuration');
  await refused.load('{ object => name-list name => l }', { check: true });
  await refused.target.close();
  assert.deepEqual(fs.readdirSync(folder), []);
  const [first, second] = [Console.open(undefined, { path }), Console.open(undefined, { path })];
  await first.tell('name-list.add name=a');
  await second.tell('name-list.add name=b');
  assert.deepEqual(await first.column('name-list.list'), ['a', 'b']);
  await Promise.all([first.target.close(), second.target.close()]);
  assert.deepEqual(fs.readdirSync(folder), ['new.vdb2']);
  assert.equal(fs.statSync(path).mode & 0o777, 0o600);
});

test('foreign and newer files are refused and left as they are', async (t) => {
  const newer = await createDatabase(t);
  const folder = join(newer, '..');
  const [text, foreign] = [join(folder, 'text'), join(folder, 'foreign')];
  fs.writeFileSync(text, '{ object => server }\n');
  new Database(foreign).exec('CREATE TABLE objects (x)').close();
  new Database(newer).exec('PRAGMA user_version = 99').close();
  const contents = () => fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name))]);
  const before = contents();
  assert.throws(() => openOffline(text, { create: 'bare' }), { reason: 'not a cacheserve database' });
  assert.throws(() => openOffline(foreign, { create: 'bare' }), { reason: 'not a cacheserve database' });
  assert.throws(() => openOffline(newer, { create: 'bare' }), { reason: 'database is too new' });
  assert.deepEqual(contents(), before);
});

test('a truncated database is called damaged', async (t) => {
  const path = await createDatabase(t);
  fs.truncateSync(path, 5000);
  assert.throws(() => openOffline(path), { reason: 'database is damaged' });
});

test('an owner keeps other writers out until it is killed, and what it acknowledged is there', async (t) => {
  const path = await createDatabase(t);
  const early = Console.open(t, { path });
  const owner = startProcess(
    t,
    path,
    `store.claim({ pid: process.pid, channel: 'test-channel' });
     await target.call({ type: 'name-list.add', name: 'acknowledged' });
     console.log('ready');
     process.stdin.on('data', () => store.close());`,
  );
  await owner.nextLine();
  const link = join(path, '..', 'link');
  fs.symlinkSync(path, link);
  assert.deepEqual(ownerOf(link), { pid: owner.child.pid, channel: 'test-channel' });
  await early.refuses('name-list.add name=l', 'database in use', new RegExp(`pid ${owner.child.pid}.*test-channel`));
  assert.equal((await early.load('{ object => name-list name => l }', { check: true })).added, 1);
  const second = Store.open(path);
  assert.throws(() => second.claim({ pid: 1, channel: 'other' }), { reason: 'database in use' });
  second.close();
  owner.child.kill('SIGKILL');
  await owner.ended;
  await early.tell('name-list.add name=later');
  assert.deepEqual(await early.column('name-list.list'), ['acknowledged', 'first', 'later']);
});

test('writers that race to create and change one database lose nothing', async (t) => {
  const path = join(scratchFolder(t), 'race.vdb2');
  const body = `
    console.log('ready');
    for await (const _go of process.stdin) break;
    for (let count = 0; count < 20; count++) {
      await target.call({ type: 'resolver.update', name: 'world', 'synthesize-nxdomain+': ['n' + count + '.p' + process.pid] });
    }
    await target.close();`;
  const writers = [startProcess(t, path, body), startProcess(t, path, body)];
  await Promise.all(writers.map((writer) => writer.nextLine()));
  for (const { child } of writers) child.stdin.end('go');
  assert.deepEqual(await Promise.all(writers.map(async ({ ended }) => (await ended)[0])), [0, 0]);
  const db = Console.open(t, { path });
  assert.equal((await db.tell('resolver.get name=world'))['synthesize-nxdomain'].length, 40);
  assert.equal(await db.revision(), 41);
});

test('a write that the disk refuses names the cause and changes nothing', async (t) => {
  const path = await createDatabase(t);
  const writer = startProcess(
    t,
    path,
    `await target.call({ type: 'server.update', comment: 'x'.repeat(900_000) }).catch((error) => console.log(error.message));
     await target.call({ type: 'name-list.add', name: 'small' });
     await target.close();`,
    "trap '' XFSZ; ulimit -f 400;",
  );
  assert.match(await writer.nextLine(), /^disk error: .*file size limit/);
  await writer.ended;
  const db = Console.open(t, { path });
  assert.deepEqual(
    [(await db.tell('server.get')).comment, await db.column('name-list.list')],
    [undefined, ['first', 'small']],
  );
});

test('a read-only database can be read and checked, and refuses changes by name', async (t) => {
  const path = await createDatabase(t);
  const folder = join(path, '..');
  fs.chmodSync(folder, 0o755);
  fs.chmodSync(path, 0o444);
  // Root may write anything, so the test steps down for its duration. access(2) goes by the real id.
  const reader = startProcess(
    t,
    join(folder, 'unused'),
    `await target.close();
     if (process.getuid() === 0) process.setuid(65534);
     const readOnly = new OfflineTarget(Store.open(${JSON.stringify(path)}));
     console.log((await readOnly.call({ type: 'name-list.list' })).name);
     console.log((await readOnly.call({ type: 'history.rollback', revision: '1', check: '1' })).deleted);
     await readOnly.call({ type: 'name-list.add', name: 'l' }).catch((error) => console.log(error.reason));
     await readOnly.close();`,
  );
  const lines = [await reader.nextLine(), await reader.nextLine(), await reader.nextLine()];
  assert.deepEqual(lines, ['first', '1', 'database is read-only']);
  await reader.ended;
  assert.deepEqual(fs.readdirSync(folder), ['test.vdb2']);
});

test('while checkpoints are blocked the main file stays the same', async (t) => {
  const path = await createDatabase(t);
  const store = Store.open(path);
  t.after(() => store.close());
  const table = new ControlTable({ store, host: { now: Date.now, log() {} }, live: true });
  const tell = (type, fields) => table.dispatch({ type, ...fields }, { origin: 'test', onClose() {} });
  const size = () => fs.statSync(path).size;
  await tell('server.block-checkpoints');
  const before = size();
  for (const letter of 'abcd') await tell('name-list.add', { name: letter, comment: letter.repeat(1_000_000) });
  await tell('server.update', { comment: 'x'.repeat(1_000_000) });
  await assert.rejects(tell('server.checkpoint'), { reason: 'checkpoints are blocked' });
  assert.equal(size(), before);
  await tell('server.unblock-checkpoints');
  await tell('server.checkpoint');
  assert.ok(size() > before + 5_000_000);
  await assert.rejects(new OfflineTarget(store).call({ type: 'server.block-checkpoints' }), {
    reason: 'needs a daemon',
  });
});
