import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { describe, test } from 'node:test';
import Database from 'better-sqlite3';
import { readSmallFile, readSmallFileSync } from '#dist/engine/base/system/small-file.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';

function holdWriteLock(context, box) {
  const database = new Database(box.path(Daemon.database));
  context.after(() => database.close());
  return database.exec('BEGIN IMMEDIATE');
}

function spawnWatched(context, box, args, options) {
  const child = box.spawn(args, options);
  context.after(() => child.kill('SIGKILL'));
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  return Object.assign(child, { says: (pattern) => eventually(() => pattern.test(said)) });
}

describe('long waits', { concurrency: true }, () => {
  test('serve and a tool say that they wait for a lock; the first can be stopped, the second goes on', async (context) => {
    const { box } = await Daemon.prepare(basicConfiguration);
    const lock = holdWriteLock(context, box);
    box.write('list.conf', '{ object => name-list name => late }');
    const server = spawnWatched(context, box, ['serve', '-f', '-c', Daemon.database]);
    const tool = spawnWatched(context, box, ['loadconf', '--all', '-c', Daemon.database, 'list.conf']);
    await server.says(/warning: waiting up to 120 s for another writer to unlock .*test\.vdb2/);
    await tool.says(/Note: waiting up to 120 s/);
    server.kill();
    assert.equal((await server.finished).status, process.env.CACHESERVE_NO_NATIVE ? null : 0);
    lock.exec('ROLLBACK');
    assert.equal((await tool.finished).status, 0);
  });

  test('a tool says that it waits for a pipe, and then reads it', async (context) => {
    const box = new Sandbox();
    execFileSync('mkfifo', [box.path('pipe')]);
    const tool = spawnWatched(context, box, ['loadconf', '--all', '-c', Daemon.database, 'pipe']);
    await tool.says(/Note: waiting for data from pipe/);
    await writeFile(box.path('pipe'), '{ object => name-list name => piped }');
    assert.equal((await tool.finished).status, 0);
  });

  test("a daemon's list load says that it waits for a lock, and does not delay a stop", async (context) => {
    const daemon = await Daemon.start((port) => `${basicConfiguration(port)} { object => name-list name => big }`);
    context.after(() => daemon.stop('SIGKILL'));
    daemon.box.write('names', Array.from({ length: 100_000 }, (_, index) => `name-${index}.example\n`).join(''));
    holdWriteLock(context, daemon.box);
    const load = daemon.tell('name-list.load', { name: 'big', file: 'names' }).catch((error) => error);
    await eventually(() => /warning: waiting up to 120 s/.test(daemon.log));
    assert.equal((await daemon.tell('version')).type, 'version');
    assert.equal((await daemon.stop()).status, 0);
    assert.ok((await load) instanceof Error);
  });

  test('a daemon whose changes wait for a lock answers its channel, and can be stopped through it', async (context) => {
    const daemon = await Daemon.start(basicConfiguration);
    context.after(() => daemon.stop('SIGKILL'));
    const lock = holdWriteLock(context, daemon.box);
    const writes = Promise.all([
      daemon.tell('name-list.add', { name: 'late' }),
      daemon.tell('server.drain'),
      daemon.tell('history.retention', { 'max-revisions': '50' }),
    ]);
    await eventually(() => /warning: waiting up to 120 s/.test(daemon.log));
    await assert.rejects(daemon.tell('name-list.get', { name: 'late' }), { reason: 'not found' });
    lock.exec('ROLLBACK');
    await writes;
    assert.equal((await daemon.tell('name-list.get', { name: 'late' })).name, 'late');

    lock.exec('BEGIN IMMEDIATE');
    const lost = daemon.tell('name-list.add', { name: 'never' }).catch((error) => error);
    await daemon.tell('version');
    await daemon.tell('stop');
    assert.equal((await daemon.process.finished).status, 0);
    assert.ok((await lost) instanceof Error);
  });

  test('a tool says that it waits for the reader of a pipe', async (context) => {
    const { box } = await Daemon.prepare(basicConfiguration);
    execFileSync('mkfifo', [box.path('pipe')]);
    const tool = spawnWatched(context, box, ['backup', '-c', Daemon.database, 'pipe']);
    await tool.says(/Note: waiting for a reader of .*pipe/);
    tool.kill();
    assert.equal((await tool.finished).signal, 'SIGTERM');
  });

  test('a daemon refuses a pipe as channel.conf', async () => {
    const box = new Sandbox();
    execFileSync('mkfifo', [box.path('pipe')]);
    const env = { NOM_CHANNEL_CONF: box.path('pipe') };
    const { status, stderr } = await box.spawn(['serve', '-f', '-c', Daemon.database], { env }).finished;
    assert.deepEqual([status, /pipe: it is not a regular file/.test(stderr)], [1, true]);
  });

  test('keys and certificates are read only from regular files', async () => {
    const box = new Sandbox();
    execFileSync('mkfifo', [box.path('pipe')]);
    for (const path of [box.path('pipe'), '/dev/zero', box.folder]) {
      assert.throws(() => readSmallFileSync(path), /is not a regular file/);
      await assert.rejects(readSmallFile(path), /is not a regular file/);
    }
  });
});
