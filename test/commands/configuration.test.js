import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { afterEach, beforeEach, test } from 'node:test';
import { Console } from '#test/control.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';

const DATABASE = ['-c', Daemon.database];
let daemon;
let box;

beforeEach(async () => {
  daemon = await Daemon.start((port) =>
    basicConfiguration(port, { resolver: 'preload => ((portal.test A 192.0.2.1))' }),
  );
  box = daemon.box;
});

afterEach(() => daemon.stop());

const portal = async () => answersOf(await ask(daemon.port, 'portal.test'));

function movePortal() {
  const env = { EDITOR: 'false', VISUAL: 'sed -i.bak s/192.0.2.1/192.0.2.2/' };
  return box.output(['editconf', ...DATABASE, '-t', 'resolver', '--name', 'world', '-m', 'Move it'], { env });
}

test('an edit of a database in use is handed to its daemon, and shows what it applied', async () => {
  const output = await movePortal();
  assert.match(output, /^- .*192\.0\.2\.1.*\n\+ .*192\.0\.2\.2.*\nRevision 3: 1 changed/m);
  assert.deepEqual(await portal(), ['192.0.2.2']);
});

test('without its channel, a write to a database in use is refused with the pid and channel', async () => {
  const env = { NOM_CHANNEL_CONF: box.write('other.conf', '') };
  const { status, stderr } = await box.run(['deleteconf', ...DATABASE, '-t', 'view-selector'], { env });
  assert.equal(status, 1);
  assert.match(stderr, /database in use: .* pid \d+, on channel cacheserve \(127\.0\.0\.1#\d+\)/);
});

test('history says who did what and why, and a rollback takes effect at once', async () => {
  await movePortal();
  const [{ time, user, ...latest }] = await box.json(['history', '--channel', daemon.channel]);
  assert.deepEqual(latest, { revision: 3, command: 'editconf -t resolver --name world', message: 'Move it' });
  assert.ok(user !== '' && Date.parse(time) <= Date.now());
  assert.equal((await box.json(['rollback', '2'])).revision, 4);
  assert.deepEqual(await portal(), ['192.0.2.1']);
  assert.match(await box.output(['history', '4']), /Command: +rollback 2[\s\S]*~ resolver 'world'/);
});

test('diff exits with 0, 1 and 2, and replays queries against a running daemon', async () => {
  await movePortal();
  await daemon.tell('history.rollback', { revision: '2' });
  await box.output(['dumpconf', '--all', '--json', '-o', 'live.json']);
  const same = await box.run(['diff', 'live.json', Daemon.database]);
  assert.deepEqual([same.status, same.stdout], [0, '']);
  const different = await box.run(['diff', 'cacheserve@3', 'cacheserve', '--queries', '-'], {
    input: 'portal.test A\nb.test A',
  });
  assert.equal(different.status, 1);
  assert.match(different.stdout, /1 of 2 queries \(50%\)[\s\S]*portal\.test A/);
  assert.equal((await daemon.tell('server.statistics', { all: 'true' })).statistics['requests-sent'], '0');
  assert.equal((await box.run(['diff', 'live.json', 'missing'])).status, 2);
});

test("a backup is a private copy with the history, and never takes a live database's place", async (context) => {
  await box.output(['backup', 'copy.vdb2']);
  assert.equal(statSync(box.path('copy.vdb2')).mode & 0o777, 0o600);
  const [copy, live] = ['copy.vdb2', Daemon.database].map((name) => Console.open(context, { path: box.path(name) }));
  assert.deepEqual(
    [await copy.dump(), await copy.items('history.list')],
    [await live.dump(), await live.items('history.list')],
  );
  assert.match((await box.run(['backup', Daemon.database, '--force'])).stderr, /in use/);
});
