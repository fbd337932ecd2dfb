import assert from 'node:assert/strict';
import { test } from 'node:test';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { migrate } from '#dist/engine/store/format.js';
import { encodeEdit, ListEditBuilder, ListStorage } from '#dist/engine/store/lists/storage.js';

const LIST = { type: 'name-list', name: 'x', layer: 'operator' };
const KEYS = 1500;

function openStorage() {
  const database = new Database(':memory:');
  migrate(database, 'test');
  return new ListStorage(database);
}

/** Long, so that a few hundred fill several blocks. */
const nameOf = (number) => `${String(number).padStart(5, '0')}.${'p'.repeat(60)}.${'q'.repeat(60)}.example`;

/** `changes` maps names to a tag, to '' for none, or to undefined for a removal. */
function editOf(changes, replace = false) {
  const builder = new ListEditBuilder('name-list');
  for (const [name, tag] of changes) {
    if (tag === undefined) builder.remove(name);
    else builder.put({ list: 'x', name, ...(tag && { tag }) });
  }
  return builder.finish(replace);
}

const contentsOf = (storage, range) => Array.from(storage.nodes(LIST, range), ({ name, tag = '' }) => [name, tag]);
const sorted = (model) => [...model].sort(([left], [right]) => (left < right ? -1 : 1));

const number = fc.nat(KEYS - 1);
const run = fc.record({
  start: fc.oneof(fc.constant(0), number),
  length: fc.constantFrom(1, 3, 200, KEYS),
  stride: fc.constantFrom(1, 1, 7),
  tag: fc.constantFrom('', '', 'feed', undefined),
});
const step = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({ runs: fc.array(run, { maxLength: 2 }), replace: fc.nat(3).map((n) => n === 3) }),
  },
  fc.record({ back: fc.nat() }),
);

function changesOf(runs) {
  const changes = new Map();
  for (const { start, length, stride, tag } of runs) {
    for (let at = start; at < Math.min(KEYS, start + length); at += stride) changes.set(nameOf(at), tag);
  }
  return changes;
}

function countsBetween(before, after) {
  const count = (map, test) => [...map].filter(test).length;
  return {
    added: count(after, ([name]) => !before.has(name)),
    removed: count(before, ([name]) => !after.has(name)),
    changed: count(after, ([name, tag]) => before.has(name) && before.get(name) !== tag),
  };
}

test('blocks, history, copies and the served index agree with a map', () => {
  const property = fc.property(fc.array(step, { minLength: 4, maxLength: 7 }), number, number, (steps, one, other) => {
    const [storage, registry, states] = [openStorage(), new ListRegistry(), [new Map()]];
    for (const { runs, replace, back } of steps) {
      const [revision, before] = [states.length, states.at(-1)];
      const changes = changesOf(runs ?? []);
      const merged = new Map([...(replace ? [] : before), ...changes]);
      const after = runs ? new Map([...merged].filter(([, tag]) => tag !== undefined)) : states[back % revision];
      const edit = runs ? editOf(changes, replace) : storage.undoEdit(LIST, back % revision);
      const { added, removed, changed } = storage.write(LIST, edit, revision);
      states.push(after);
      assert.deepEqual({ added, removed, changed }, countsBetween(before, after));
      assert.deepEqual([contentsOf(storage), storage.count(LIST)], [sorted(after), after.size]);
      assert.equal(storage.size(LIST), Buffer.concat([...storage.chunks(LIST)]).length);
      registry.apply([storage.listChange('name-list', 'x', ['operator'], revision)]);
      for (const name of [one, other, ...(runs ?? []).map(({ start }) => start)].map(nameOf)) {
        assert.equal(registry.nameList('x').matches(nameToBytes(parseName(name)), 0, 'exact'), after.has(name));
        assert.equal(storage.get(LIST, name)?.name, after.has(name) ? name : undefined);
      }
    }
    const [low, high] = [one, other].map(nameOf).sort();
    const between = sorted(states.at(-1)).filter(([name]) => name >= low && name <= high);
    assert.deepEqual(contentsOf(storage, { start: low, end: high }), between);
    assert.deepEqual(contentsOf(storage, { start: high, end: low, descending: true }), between.reverse());
    const [copy, copiedAt] = [openStorage(), one % states.length];
    copy.write(LIST, editOf(states[copiedAt]), 1);
    copy.write(LIST, storage.redoEdit(LIST, copiedAt), 2);
    assert.deepEqual(contentsOf(copy), sorted(states.at(-1)));
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test('a small change to a large list costs history, and the query threads, only itself', () => {
  const names = Array.from({ length: 20_000 }, (_, index) => [`host${index}.example`, '']);
  const storage = openStorage();
  storage.write(LIST, editOf(names), 1);
  const scattered = names.map(([name], index) => [index % 100 === 0 ? `new-${name}` : name, '']);
  storage.write(LIST, editOf(scattered, true), 2);
  assert.ok(storage.undoBytes(2) < 0.03 * storage.size(LIST));
  storage.write(LIST, editOf([['one.example', '']]), 3);
  const { kind, records } = storage.listChange('name-list', 'x', ['operator'], 3);
  assert.deepEqual([kind, records.length], ['edits', 2 + 'one.example'.length]);
});

test('the wire form may be cut anywhere, and damage to it is refused', () => {
  const edit = editOf([
    ['a.example', 'feed'],
    ['b\\.c.example', ''],
    ['d.example', undefined],
  ]);
  const receive = (pieces) => {
    const builder = new ListEditBuilder('name-list');
    for (const piece of pieces) builder.addChunk(piece);
    return Buffer.concat(builder.finish(false).chunks);
  };
  const whole = Buffer.concat(edit.chunks);
  for (const size of [1, 2, 5, 100]) assert.deepEqual(receive(encodeEdit(edit, size)), whole);
  const spoiled = (from, to) => Buffer.from(whole.toString('latin1').replace(from, to), 'latin1');
  for (const bad of [whole.subarray(0, -1), spoiled('a.e', 'A.e'), spoiled('"tag"', '"gat"'), spoiled('{', '[')]) {
    assert.throws(() => receive([bad]), { reason: 'bad list data' });
  }
});
