import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { notices } from '#dist/engine/base/notices.js';
import { OfflineTarget } from '#dist/engine/client/offline.js';
import { resolveDatabasePath } from '#dist/engine/store/paths.js';
import { Store } from '#dist/engine/store/store.js';
import { Console, scratchFolder } from '#test/control.js';

const NOBODY = 65534;
const IS_ROOT = process.getuid() === 0;

/** Runs `body` in another process. It has `Store`, `OfflineTarget`, `fs` and `path`. Returns its output. */
function runElsewhere(path, body) {
  const script = `
    import * as fs from 'node:fs';
    import { OfflineTarget } from '${import.meta.resolve('#dist/engine/client/offline.js')}';
    import { Store } from '${import.meta.resolve('#dist/engine/store/store.js')}';
    const path = process.argv[1];
    ${body}`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script, path], {
    encoding: 'utf8',
  });
  assert.equal(stderr, '');
  return stdout;
}

/** Leaves the files of a daemon that was killed after revision 2, and in `path.copy` the database at revision 1. */
function crash(t) {
  const path = join(scratchFolder(t), 'site.vdb2');
  runElsewhere(
    path,
    `const store = Store.open(path, { create: 'defaults' });
     store.claim({ pid: process.pid, channel: 'test' });
     fs.copyFileSync(path, path + '.copy');
     await new OfflineTarget(store).call({ type: 'name-list.add', name: 'late' });
     process.kill(process.pid, 'SIGKILL');`,
  );
  return path;
}

function reopen(t, path) {
  const warn = t.mock.method(notices, 'warn', () => {});
  const store = Store.open(path, { create: 'defaults' });
  const revision = store.contents.history.latest();
  store.close();
  warn.mock.restore();
  return { revision, warning: warn.mock.calls.map((call) => call.arguments[0]).join() };
}

test('the files of a crashed daemon open without a word, in their place or copied together', (t) => {
  const path = crash(t);
  const elsewhere = scratchFolder(t);
  fs.cpSync(join(path, '..'), elsewhere, { recursive: true });
  for (const file of [path, path, join(elsewhere, 'site.vdb2')]) {
    assert.deepEqual(reopen(t, file), { revision: 2, warning: '' });
  }
});

test('a copy that is restored beside the log of a crashed daemon is refused until that log is deleted', (t) => {
  for (const restore of [fs.copyFileSync, fs.renameSync]) {
    const path = crash(t);
    restore(`${path}.copy`, path);
    assert.throws(() => Store.open(path), { reason: 'log does not match database', detail: /delete .*vdb2-wal/ });
    for (const ending of ['-wal', '-shm']) fs.rmSync(path + ending);
    const { revision, warning } = reopen(t, path);
    assert.equal(revision, 1);
    assert.match(warning, /at revision 1, but its daemon acknowledged revision 2/);
  }
});

test('a file that was only touched after a crash opens with a warning', (t) => {
  const path = crash(t);
  fs.chmodSync(path, 0o640);
  const { revision, warning } = reopen(t, path);
  assert.equal(revision, 2);
  assert.match(warning, /was touched after its daemon crashed/);
});

test('a lost log is reported until the database is changed again', async (t) => {
  const path = crash(t);
  fs.rmSync(`${path}-wal`);
  for (const _time of [1, 2]) assert.match(reopen(t, path).warning, /later changes are lost/);
  t.mock.method(notices, 'warn', () => {});
  await Console.open(t, { path }).tell('name-list.add name=new');
  assert.equal(fs.existsSync(`${path}-receipt`), false);
});

test('a daemon whose file or log is deleted refuses changes, and can still make a backup', async (t) => {
  for (const ending of ['', '-wal']) {
    const path = join(scratchFolder(t), 'site.vdb2');
    const store = Store.open(path, { create: 'defaults' });
    store.claim({ pid: process.pid, channel: 'test' });
    const db = new Console(new OfflineTarget(store));
    await db.tell('name-list.add name=kept');
    fs.rmSync(path + ending);
    await assert.rejects(db.tell('name-list.add name=refused'), { reason: 'database file is gone' });
    const pieces = await db.column('database.backup', 'data');
    fs.writeFileSync(`${path}.saved`, Buffer.concat(pieces.map((piece) => Buffer.from(piece, 'base64'))));
    await db.target.close();
    assert.deepEqual(await Console.open(t, { path: `${path}.saved` }).column('name-list.list'), ['kept']);
    assert.match(reopen(t, path).warning, ending === '' ? /not the database that the last daemon had/ : /^$/);
  }
});

test("root's new files go to the folder's owner, and a wrong one is named", { skip: !IS_ROOT }, (t) => {
  const folder = scratchFolder(t);
  const path = join(folder, 'site.vdb2');
  fs.chownSync(folder, NOBODY, NOBODY);
  const store = Store.open(path, { create: 'defaults' });
  store.claim({ pid: process.pid, channel: 'test' });
  const owners = fs.readdirSync(folder).map((name) => fs.statSync(join(folder, name)).uid);
  store.close();
  assert.deepEqual(owners, Array(5).fill(NOBODY));
  const serve = `
    Store.scratch().close();
    process.setgid(${NOBODY});
    process.setuid(${NOBODY});
    try { Store.open(path).claim({ pid: 1, channel: 'test' }); } catch (error) { console.log(error.message); }`;
  fs.chownSync(`${path}-lock`, 0, 0);
  assert.match(runElsewhere(path, serve), /site\.vdb2-lock \(owner uid 0, mode 0600\) cannot be read by uid 65534/);
  fs.chmodSync(`${path}-lock`, 0o644);
  assert.match(runElsewhere(path, serve), /site\.vdb2-lock \(owner uid 0, mode 0644\) cannot be written/);
});

test('the default path means one database, with or without its extension', (t) => {
  const home = scratchFolder(t);
  t.mock.method(process, 'getuid', () => 1000);
  const { XDG_STATE_HOME } = process.env;
  process.env.XDG_STATE_HOME = home;
  t.after(() => Object.assign(process.env, { XDG_STATE_HOME: XDG_STATE_HOME ?? '' }));
  const bare = join(home, 'cacheserve', 'cacheserve');
  fs.mkdirSync(join(home, 'cacheserve'));
  const spellings = () => [undefined, bare, `${bare}.vdb2`, join(home, 'cacheserve')].map(resolveDatabasePath);
  assert.deepEqual(spellings(), Array(4).fill(`${bare}.vdb2`));
  fs.writeFileSync(bare, 'made by the first release');
  assert.deepEqual(spellings(), Array(4).fill(bare));
  assert.equal(resolveDatabasePath(join(home, 'other')), join(home, 'other'));
});
