import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { after, test } from 'node:test';
import { promisify } from 'node:util';
import { ConnectionLost, connect, InvalidInput, openDatabase, parseCommand, parseObjects } from 'cacheserve';
import { serveDatabase } from '#test/channel.js';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';

const box = new Sandbox();
const served = await serveDatabase(box);
after(() => served.close());

test('the example in docs/api.md prints what its comments say', async () => {
  const [, example] = /```js\n(.*?)```/s.exec(readFileSync('docs/api.md', 'utf8'));
  mkdirSync(box.path('node_modules'));
  symlinkSync(process.cwd(), box.path('node_modules/cacheserve'));
  const file = box.write('example.mjs', example);
  const { stdout } = await promisify(execFile)(process.execPath, [file], { cwd: box.folder, env: box.env });
  const promised = [...example.matchAll(/console\.log\(.*; \/\/ (.*)/g)].map((match) => match[1]);
  assert.deepEqual(stdout.trimEnd().split('\n'), promised);
});

for (const [kind, open] of [
  ['daemon', () => connect(served.literal)],
  ['database', () => openDatabase(box.path('api.vdb2'), { create: true })],
]) {
  test(`a client of a ${kind} converts values, keeps loads apart, and gets events`, async () => {
    const client = await open();
    const events = [];
    client.onEvent((event) => events.push(event));
    await client.call(parseCommand('connection.update events=(layer.changed)'));
    await client.call({ type: 'layer.add', name: 'feed', priority: 7, hidden: true, comment: undefined });
    const expected = { type: 'layer.get', name: 'feed', priority: '7', hidden: 'true' };
    assert.deepEqual(await client.call({ type: 'layer.get', name: 'feed' }), expected);
    await eventually(() => events[0]?.name === 'feed');

    const circle = {};
    circle.self = circle;
    await assert.rejects(client.call({ type: 'server.update', comment: [null] }), /\[comment\]\[0\] is not a string/);
    await assert.rejects(client.call({ type: 'server.update', comment: circle }), /nested too deeply/);

    const view = (name, resolver) => ({ object: 'view', name, resolver });
    const [good, bad] = await Promise.all([
      client.load([view('one', 'world')]),
      client.load([view('two', 'world'), view('three', 'absent')]),
    ]);
    assert.deepEqual([good.added, bad.kind, bad.problems[0].step], [1, 'refused', 1]);
    await assert.rejects(client.call({ type: 'view.get', name: 'two' }), { reason: 'not found' });
    await client.close();
  });
}

test('bad text and a closed connection have their own errors', async () => {
  assert.throws(() => parseObjects('{\n a => (', 'site.conf'), { message: /site\.conf:2/ });
  assert.throws(() => parseCommand('view.add name=('), InvalidInput);
  assert.deepEqual(parseObjects(Buffer.from('\ufeff{ a => é }', 'utf16le')), [{ a: 'é' }]);
  const client = await connect(served.literal);
  await client.close();
  await assert.rejects(client.call({ type: 'version' }), ConnectionLost);
});
