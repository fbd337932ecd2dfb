import assert from 'node:assert/strict';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { backOffMs } from '#dist/engine/fleet/alarm.js';
import { Intake } from '#dist/engine/fleet/intake.js';
import { scratchFolder } from '#test/control.js';
import { FleetNode, until } from '#test/fleet-node.js';
import { attempt, contentCommand } from '#test/random-changes.js';

const add = (name) => `name-node.add layer=feed list=l name=${name}`;

async function startSource(t, options) {
  const source = new FleetNode(t, options);
  await source.tell('layer.add name=feed priority=5', 'name-list.add layer=feed name=l', add('first'));
  return source;
}

function inStep(node, source) {
  return until(async () => assert.deepEqual(await node.dump({ layer: 'feed' }), await source.dump({ layer: 'feed' })));
}

async function startPair(t, nodeOptions) {
  const [source, node] = [await startSource(t), new FleetNode(t, nodeOptions)];
  await node.tell(`layer.add name=feed priority=9 ${await source.listen()}`);
  await inStep(node, source);
  return { source, node };
}

test('a follower takes an image, then only the changes, and its source knows where it stands', async (t) => {
  const { source, node } = await startPair(t);
  await source.tell('name-list.add name=private', add('second'));
  await inStep(node, source);
  await until(() => assert.deepEqual(node.events, ['reimaging', 'update-success', 'update-success']));
  assert.deepEqual(await node.column('name-list.list layer=*'), ['l']);
  const { status, versions, 'database-id': id } = await node.provisioning();
  assert.deepEqual([status, versions, id], ['wait', { feed: '6' }, (await source.tell('database.information')).id]);
  await until(async () => assert.deepEqual(await source.column('layer.followers', 'behind'), ['0']));
  await node.tell('layer.reimage name=feed');
  await until(() => assert.deepEqual(node.events.slice(3), ['reimaging', 'update-success']));
});

test('rules reach a follower with their fields, in an image and as changes', async (t) => {
  const source = await startSource(t);
  const addRule = (fields) => `rule-node.add layer=feed list=rules ${fields}`;
  await source.tell('rule-list.add layer=feed name=rules mode=log', addRule("rule='/^ads?[.]/' action=drop"));
  const node = new FleetNode(t);
  await node.tell(`layer.add name=feed priority=9 ${await source.listen()}`);
  await inStep(node, source);
  await source.tell(
    addRule('rule=response-ip:192.0.2.0/24 action=(answer ((A 192.0.2.80)))'),
    addRule('rule=*.bad.test'),
  );
  await source.tell("rule-node.delete layer=feed list=rules rule='/^ads?[.]/'");
  await inStep(node, source);
  assert.deepEqual(await node.column('rule-node.list layer=feed list=rules', 'rule'), [
    '*.bad.test',
    'response-ip:192.0.2.0/24',
  ]);
});

test('a followed layer refuses local edits, but the operator layer overrides it', async (t) => {
  const { source, node } = await startPair(t);
  await node.refuses(add('local'), 'layer is provisioned');
  await node.refuses('name-list.update layer=feed name=l comment=x', 'layer is provisioned');
  await node.refuses('layer.reimage name=operator', 'layer is not provisioned');
  await node.tell('name-node.add list=l name=first post-edits=((hide ()))');
  assert.equal((await node.tell('name-list.get name=l composed=1')).count, '0');
  const before = await node.revision();
  await source.tell(add('second'));
  await inStep(node, source);
  await node.tell(`history.rollback revision=${before - 1}`);
  assert.equal((await node.tell('name-list.get name=l composed=1')).count, '2');
  assert.equal((await node.load(await node.dump(), { replace: true })).deleted, 0);
  assert.equal((await node.load(await node.dump({ layer: 'operator' }), { replace: true })).deleted, 0);
  await node.tell('layer.delete name=feed');
  assert.deepEqual(await node.tell('name-node.count layer=*'), { count: '0' });
});

test('an update that is invalid here faults the layer and leaves the last good state', async (t) => {
  const { source, node } = await startPair(t);
  const good = await node.dump();
  await source.tell('resolver.add name=r');
  await source.load(
    '{ object => view layer => feed name => v resolver => r } { object => name-node layer => feed list => l name => b }',
  );
  await until(async () => assert.equal((await node.provisioning()).status, 'faulted'));
  assert.match((await node.provisioning()).error, /no resolver 'r'/);
  assert.deepEqual([await node.dump(), node.events.at(-1)], [good, 'update-failure']);
  await until(async () => {
    const [{ status, behind }] = await source.items('layer.followers name=feed');
    assert.deepEqual([status, behind], ['faulted', '1']);
  });
  await node.tell('resolver.add name=r', 'layer.clear-fault name=feed');
  await inStep(node, source);
});

test('a node keeps its layer while the source is down, and resumes without an image', async (t) => {
  const path = join(scratchFolder(t), 'node.vdb2');
  const { source, node } = await startPair(t, { path });
  await source.stopListening();
  await until(() => assert.equal(node.events.at(-1), 'disconnected'));
  await node.close();
  await source.tell(add('second'));
  const restarted = new FleetNode(t, { path });
  await until(() => assert.equal(restarted.events[0], 'connection-failure'));
  assert.deepEqual(await restarted.column('name-node.list layer=feed'), ['first']);
  await source.listen();
  await inStep(restarted, source);
  await until(() => assert.deepEqual(restarted.events.slice(-2), ['connected', 'update-success']));
  assert.deepEqual([1, 2, 3, 6, 7, 2000].map(backOffMs), [1000, 2000, 4000, 32_000, 32_000, 32_000]);
});

test('a position that cannot be continued from leads to an image', async (t) => {
  const folder = scratchFolder(t);
  const [path, backup] = [join(folder, 'source.vdb2'), join(folder, 'backup.vdb2')];
  await (await startSource(undefined, { path })).close();
  copyFileSync(path, backup);
  const [source, restored, stranger] = [
    new FleetNode(t, { path }),
    new FleetNode(t, { path: backup }),
    await startSource(t),
  ];
  await source.tell(add('only-here'));
  await restored.tell(add('same-number'), add('later'));
  const node = new FleetNode(t);
  const follow = async (other, images) => {
    await node.tell(
      `layer.replace name=feed priority=9 ${other.server ? `server=(127.0.0.1 ${other.port} fleet-secret)` : await other.listen()}`,
    );
    await inStep(node, other);
    assert.equal(node.events.filter((event) => event === 'reimaging').length, images);
    await node.tell('layer.update name=feed unset=(server)');
  };
  await follow(source, 1);
  await follow(restored, 2);
  await follow(stranger, 3);
  await stranger.tell(add('continued'));
  await follow(stranger, 3);
  await node.tell(add('local-edit'));
  await follow(stranger, 4);
  await stranger.tell('history.retention max-revisions=2', add('x'), add('y'), add('z'));
  await follow(stranger, 5);
});

test('a follower ends equal to its source, whichever changes it saw', async (t) => {
  const { source, node } = await startPair(t);
  const lines = fc.sample(contentCommand(['feed']), { seed: 8, numRuns: Number(process.env.PROPERTY_RUNS ?? 8) * 15 });
  for (const [index, line] of lines.entries()) {
    await attempt(
      source,
      index % 23 === 22 ? `history.rollback revision=${Math.max(4, (await source.revision()) - 5)}` : line,
    );
    if (index % 11 === 0) await inStep(node, source);
  }
  await inStep(node, source);
  assert.equal(node.events.filter((event) => event !== 'update-success').length, 1);
});

test('a malformed feed is refused', () => {
  const at = (stamp) => ({ 'database-id': 'd', revision: '1', stamp });
  const begin = { begin: { to: at('new') } };
  const feeds = [
    [{ end: 'true' }],
    [begin, begin],
    [{ begin: { from: at('elsewhere'), to: at('new') } }],
    [begin, { novelty: 'x' }],
    [begin, { steps: ['text'] }],
    [begin, { steps: [{ put: { object: 'layer', name: 'operator', priority: '0' } }] }, { end: 'true' }],
    [begin, { entries: { object: 'name-list', name: 'l' }, data: '//////8=' }, { end: 'true' }],
  ];
  for (const feed of feeds) {
    const intake = new Intake('feed', { databaseId: 'd', revision: 1, stamp: 'old' });
    assert.throws(
      () => feed.map((item) => intake.take(item)),
      { reason: 'the feed cannot be applied' },
      JSON.stringify(feed),
    );
  }
});
