import assert from 'node:assert/strict';
import { test } from 'node:test';
import { applyTransaction } from '#dist/engine/client/client.js';
import { Console } from '#test/control.js';

const BACKWARDS = `
  { object => name-node list => l name => a.example layer => extra }
  { object => binding policy => p view => v priority => 1 }
  { object => policy name => p selector => (qname (l subdomain)) action => refuse }
  { object => view name => v resolver => r }
  { object => name-list name => l layer => extra }
  { object => resolver name => r }
  { object => layer name => extra priority => 5 }`;

test('order does not matter, and a dump loads into the same dump', async (t) => {
  const [db, copy] = [Console.open(t), Console.open(t, { create: 'bare' })];
  assert.deepEqual(await db.load(BACKWARDS), {
    kind: 'applied',
    revision: 2,
    added: 7,
    changed: 0,
    deleted: 0,
    unchanged: 0,
  });
  assert.deepEqual(await db.load(BACKWARDS), {
    kind: 'applied',
    revision: 2,
    added: 0,
    changed: 0,
    deleted: 0,
    unchanged: 7,
  });
  await copy.load(await db.dump());
  assert.equal(JSON.stringify(await copy.dump()), JSON.stringify(await db.dump()));
});

test('a check counts, and keeps nothing', async (t) => {
  const db = Console.open(t);
  const before = await db.dump();
  assert.equal((await db.load(BACKWARDS, { check: true })).added, 7);
  assert.deepEqual([await db.dump(), await db.revision()], [before, 1]);
});

test('all problems come at once, each with its step and field', async (t) => {
  const db = Console.open(t);
  const { problems } = await db.load(`
    { object => resolver name => r synthesize-nxdomain => (fine.example a..b) }
    { object => view name => uses-faulty resolver => r }
    { object => view name => v resolver => missing }
    { object => veiw name => w }
    { object => view name => uses-faulty resolver => world }
    { object => name-node list => nowhere name => a }
    { object => view name => x resolver => world layer => nowhere }
    { object => view name => y resolver => (not one) }`);
  assert.deepEqual(
    problems.map(({ step, path }) => [step, ...path]),
    [[0, 'synthesize-nxdomain', 1], [2, 'resolver'], [3, 'object'], [4], [5, 'list'], [6, 'layer'], [7, 'resolver']],
  );
  assert.equal(await db.revision(), 1);
});

test('replace removes what the steps lack, within its scope', async (t) => {
  const db = Console.open(t);
  await db.load(BACKWARDS);
  await db.load('{ object => name-node list => l name => b.example layer => extra }', {
    replace: true,
    scope: { object: 'name-node' },
  });
  assert.deepEqual(await db.column('name-node.list layer=*'), ['b.example']);
  const refused = await db.load('{ object => view name => v resolver => r }', { replace: true });
  assert.deepEqual([refused.reason, refused.problems[0].step], ['in use', 0]);
  await db.load('{ object => resolver name => only }', { replace: true });
  const bare = Console.open(t, { create: 'bare' });
  await bare.tell('resolver.add name=only');
  assert.deepEqual(await db.dump(), await bare.dump());
});

test('an expectation keeps a change made meanwhile from being overwritten', async (t) => {
  const db = Console.open(t);
  const [seen] = await db.dump({ object: 'view', match: { name: 'world' } });
  const edit = (comment) => applyTransaction(db.target, {}, [{ expect: seen }, { put: { ...seen, comment } }]);
  assert.equal((await edit('first')).changed, 1);
  await assert.rejects(edit('second'), { reason: 'conflict', detail: "view 'world' was changed meanwhile" });
  await assert.rejects(applyTransaction(db.target, {}, [{ absent: seen }]), { reason: 'conflict' });
  assert.equal((await db.tell('view.get name=world')).comment, 'first');
});

test('an unfinished transaction holds up nobody and changes nothing', async (t) => {
  const db = Console.open(t);
  const other = (request) => db.target.table.dispatch(request, { origin: 'other', sendEvent() {}, onClose() {} });
  async function* failing() {
    for (let index = 0; index < 4000; index++) yield { put: { object: 'name-list', name: `list${index}` } };
    await other({ type: 'name-list.add', name: 'meanwhile' });
    throw new Error('the pipe broke');
  }
  await assert.rejects(applyTransaction(db.target, {}, failing()), /pipe broke/);
  assert.deepEqual(await db.column('name-list.list'), ['meanwhile']);
  await db.refuses('transaction.commit', 'no transaction');
});

test('a dump is from one moment, however slowly it is read', async (t) => {
  const db = Console.open(t);
  const nodes = Array.from({ length: 6000 }, (_, index) => ({
    object: 'name-node',
    list: 'l',
    name: `n${index}.example`,
  }));
  await db.load([{ object: 'name-list', name: 'l' }, ...nodes]);
  const before = await db.dump();
  const seen = [];
  let batches = 0;
  for await (const { objects } of db.target.stream({ type: 'database.dump' })) {
    if (batches++ === 0) await db.tell('name-list.delete name=l');
    seen.push(...objects);
  }
  assert.ok(batches > 1);
  assert.deepEqual(seen, before);
});
