import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '#dist/engine/channel/client.js';
import { applyTransaction } from '#dist/engine/client/client.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';

let daemon;
before(async () => {
  daemon = await Daemon.start((port) => basicConfiguration(port));
});
after(() => daemon.stop());

const exists = (type, fields) =>
  daemon.tell(`${type}.get`, fields).then(
    () => true,
    (error) => (error.reason === 'not found' ? false : Promise.reject(error)),
  );

/** Makes a change that waits for `confirm`, and then the `later` commands, on one connection. */
async function change(confirm, put, ...later) {
  const client = await connect(daemon.channel);
  const { revision } = await applyTransaction(client, { confirm }, [{ put }]);
  for (const request of later) await client.call(request);
  await client.close();
  return revision;
}

test('a confirmed change stays, and confirm fails when nothing waits', async () => {
  const { box } = daemon;
  const input = '{ object => policy name => kept action => refuse }';
  const { stderr } = await box.run(['loadconf', '--all', '--confirm', '1h'], { input });
  assert.match(stderr, /will be undone at .*Z, unless you run: cacheserve confirm/);
  const [{ revision }] = await box.json(['confirm', '--list']);
  assert.deepEqual(await box.json(['confirm']), { confirmed: [revision] });
  await assert.rejects(daemon.tell('history.confirm'), { reason: 'nothing to confirm' });
  assert.match(
    await box.output(['revert', '--check', String(revision)]),
    /^- policy 'kept'\nValid; nothing was changed/,
  );
});

test('a large list load that is not confirmed is undone, and a later entry stays', async () => {
  const names = Array.from({ length: 20_000 }, (_, index) => `host${index}.example\n`).join('');
  await daemon.tell('name-list.add', { name: 'big' });
  await daemon.box.output(['list-load', '--name', 'big', '--confirm', '1', '-'], { input: names });
  await daemon.tell('name-node.add', { list: 'big', name: 'later.example' });
  await eventually(async () => !(await exists('name-node', { list: 'big', name: 'host1.example' })));
  assert.ok(await exists('name-node', { list: 'big', name: 'later.example' }));
  const rows = await daemon.box.json(['history', '--since', '1d', '-t', 'name-node', '--name', 'host1.example']);
  assert.deepEqual(
    rows.map(({ action }) => action),
    ['deleted', 'added'],
  );
});

test('a deadline survives kill -9, and what is overdue is undone before the daemon serves', async () => {
  const waiting = await change(3600, { object: 'policy', name: 'waiting', action: 'drop' });
  await change(1, { object: 'policy', name: 'overdue', action: 'drop' });
  await daemon.stop('SIGKILL');
  await sleep(1000);
  await daemon.start();
  assert.deepEqual(
    [await exists('policy', { name: 'overdue' }), await exists('policy', { name: 'waiting' })],
    [false, true],
  );
  assert.deepEqual((await daemon.tell('history.confirm')).confirmed, [String(waiting)]);
});

test('an undo that a later change blocks shows in errors, and happens once it can', async () => {
  const binding = { policy: 'used', server: '1' };
  await change(2, { object: 'policy', name: 'used' }, { type: 'binding.add', ...binding, priority: '1' });
  await eventually(async () => /cannot be undone: in use/.test((await daemon.tell('server.get')).errors));
  await daemon.tell('binding.delete', binding);
  await eventually(async () => !(await exists('policy', { name: 'used' })));
  await eventually(async () => (await daemon.tell('server.get')).errors === undefined);
});

test('--confirm needs a daemon, and an unknown flag is not taken for a revision', async () => {
  const input = '{ object => policy name => p }';
  const offline = await daemon.box.run(['loadconf', '--all', '-c', 'other.vdb2', '--confirm', '10m'], { input });
  assert.deepEqual([offline.status, /needs a daemon/.test(offline.stderr)], [1, true]);
  const { status, stderr } = await daemon.box.run(['history', '--sinse', '1d']);
  assert.deepEqual([status, /unknown flag --sinse/.test(stderr)], [2, true]);
});
