import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { revisionAt, revisionThatAdded } from '#dist/engine/config/history/search.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { Console } from '#test/control.js';

const NAMES = ['a', 'b', 'c', 'd'];
/** Enough entries to make history store a copy of the list, and not its changed keys. */
const BULK = Array.from({ length: 1100 }, (_, index) => `bulk${index}`);

const tagsOf = async (db) =>
  Object.fromEntries((await db.items('name-node.mget list=l')).map(({ name, tag }) => [name, tag]));

function setList(db, tags) {
  const nodes = Object.entries(tags).map(([name, tag]) => ({ object: 'name-node', list: 'l', name, tag }));
  return db.load(nodes, { replace: true, scope: { object: 'name-node' } });
}

test('revert and the history of an entry agree with a model, over random states of a list', async (t) => {
  const state = fc
    .tuple(fc.dictionary(fc.constantFrom(...NAMES), fc.constantFrom('x', 'y')), fc.nat(7))
    .map(([tags, bulk]) => ({ ...tags, ...(bulk === 0 && Object.fromEntries(BULK.map((name) => [name, 'x']))) }));
  const property = fc.asyncProperty(fc.array(state, { minLength: 2, maxLength: 5 }), fc.nat(), async (wanted, pick) => {
    const db = Console.open(t);
    await db.tell('name-list.add name=l');
    const states = { 2: {} };
    for (const tags of wanted) states[(await setList(db, tags)).revision] = tags;
    const revisions = Object.keys(states).map(Number).slice(1);
    if (revisions.length === 0) return;
    for (const name of NAMES) {
      const changing = revisions.filter((n) => states[n][name] !== states[n - 1][name]).reverse();
      const action = (n) => (!states[n - 1][name] ? 'added' : states[n][name] ? 'changed' : 'deleted');
      const found = await db.items(`history.list object=name-node match={name => ${name}}`);
      assert.deepEqual(
        found.map((row) => [Number(row.revision), row.action]),
        changing.map((n) => [n, action(n)]),
      );
    }
    const revision = revisions[pick % revisions.length];
    const [before, after, now] = [states[revision - 1], states[revision], states[revisions.at(-1)]];
    const changed = Object.keys({ ...before, ...after }).filter((name) => before[name] !== after[name]);
    if (changed.some((name) => now[name] !== after[name] && now[name] !== before[name])) {
      await db.refuses(`history.revert revision=${revision}`, 'conflict', /the entry '.' of name-list 'l'/);
      return;
    }
    await db.tell(`history.revert revision=${revision}`);
    const expected = Object.entries({ ...now, ...Object.fromEntries(changed.map((name) => [name, before[name]])) });
    assert.deepEqual(await tagsOf(db), Object.fromEntries(expected.filter(([, tag]) => tag)));
  });
  await fc.assert(property, { seed: 16, numRuns: 25 });
});

test('revert keeps the fields that were changed later, and names a conflict', async (t) => {
  const db = Console.open(t);
  await db.tell(
    'policy.add name=p action=refuse',
    'policy.update name=p action=drop',
    'policy.update name=p comment=later',
  );
  const { changes } = await db.tell('history.revert revision=3 check=1');
  assert.deepEqual(changes, [{ object: 'policy', name: 'p', action: 'changed', fields: ['action'] }]);
  await db.tell('history.revert revision=3');
  assert.deepEqual(await db.tell('policy.get name=p'), { name: 'p', action: 'refuse', comment: 'later' });
  await db.tell('policy.update name=p action=truncate');
  await db.refuses(
    'history.revert revision=3',
    'conflict',
    /policy 'p' had its field action changed later; revision 6/,
  );
  await db.refuses('history.revert revision=2', 'conflict', /policy 'p' was changed later/);
  await db.refuses('history.revert revision=1', 'no such revision');
});

test('revert leaves nothing that a later revision needs', async (t) => {
  const db = Console.open(t);
  await db.tell('policy.add name=p action=refuse', 'binding.add policy=p server=1 priority=1');
  await db.refuses('history.revert revision=2', 'in use', /binding/);
  await db.tell('layer.add name=extra priority=5', 'name-list.add name=in-extra layer=extra');
  await db.refuses('history.revert revision=4', 'conflict', /layer 'extra' was given objects later/);
  await db.load('{ object => name-list name => l } { object => name-node list => l name => mistake.example }');
  await db.tell('name-node.add list=l name=court-order.example');
  const { changes } = await db.tell('history.revert revision=6 check=1');
  assert.deepEqual(changes[0].examples, [{ entry: 'mistake.example', action: 'deleted' }]);
  await db.tell('history.revert revision=6');
  assert.deepEqual(await db.column('name-node.list list=l'), ['court-order.example']);
});

test('history is filtered by user, time and object', async (t) => {
  const db = Console.open(t);
  let now = Date.now();
  t.mock.method(db.target.table.host, 'now', () => now);
  for (const line of [
    "name-list.add name=l history={user => 'alice (as root)'}",
    'name-node.add list=l name=a.example history={user => alicia}',
    'view.update name=world comment=x history={user => alice}',
  ]) {
    now += 60_000;
    await db.tell(line);
  }
  const found = async (fields) => (await db.column(`history.list ${fields}`, 'revision')).join();
  assert.equal(await found('user=alice'), '4,2');
  assert.equal(await found(`since=${(now - 61_000) / 1000}`), '4,3');
  assert.equal(await found('object=name-list match={name => l}'), '3,2');
  assert.equal(await found('object=name-node match={list => l name => A.Example.}'), '3');
  assert.equal(await found('object=view layer=operator max-results=1'), '4');
  await db.refuses('history.list object=view match={comment => x}', 'syntax error');
  const { contents } = db.target.table.configuration.store;
  const entry = { type: objectType('name-node'), layer: 'operator', fields: { list: 'l', name: 'a.example' } };
  assert.equal(revisionThatAdded(contents, entry).user, 'alicia');
  assert.deepEqual([revisionAt(contents, now - 1).revision, revisionAt(contents, 0)], [3, undefined]);
});

test('a refused transaction brings its problems with it', async (t) => {
  const db = Console.open(t);
  const call = t.mock.method(db.target, 'call');
  const { problems } = await db.load('{ object => view name => v resolver => missing }');
  assert.deepEqual(problems[0].path, ['resolver']);
  assert.equal(call.mock.calls.at(-1).arguments[0].type, 'transaction.commit');
  assert.equal((await db.tell('transaction.problems')).problems[0].message, problems[0].message);
});
