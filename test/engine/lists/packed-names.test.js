import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { formatName, nameToBytes } from '#dist/engine/dns/name.js';
import { ListEditBuilder } from '#dist/engine/lists/edit.js';
import { packNames, packsWhole } from '#dist/engine/lists/names/packing.js';
import { hasIndexedName, MAX_DIRECTORY_LIST, openNameIndex } from '#dist/engine/lists/names/segments.js';
import { unpackNames } from '#dist/engine/lists/names/unpacking.js';
import { RecordCursor } from '#dist/engine/lists/records.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { Store } from '#dist/engine/store/store.js';
import { scratchFolder } from '#test/control.js';

const wireOf = (labels) => `${labels.map((label) => String.fromCharCode(label.length) + label).join('')}\0`;
const FIELDS = { plain: {}, tagged: { tag: 'x' }, hidden: { 'post-edits': ['hide'] } };

function editOf(nodes) {
  const builder = new ListEditBuilder('name-list');
  for (const [name, kind] of nodes) builder.put({ list: 'x', name, ...FIELDS[kind] });
  return builder.finish(false);
}

function layerOf(nodes, blockSize) {
  const { chunks, count } = editOf(nodes);
  const records = [];
  for (const at = new RecordCursor(chunks); !at.done; at.advance()) records.push(at.bytes.subarray(at.start, at.end));
  const blocks = [];
  while (records.length > 0) blocks.push(Buffer.concat(records.splice(0, blockSize)));
  for (const block of blocks) assert.equal(unpackNames(packNames(block)).equals(block), packsWhole(block));
  return { count, size: Buffer.concat(blocks).length, packed: () => blocks.map(packNames) };
}

function listOf(change) {
  const registry = new ListRegistry();
  registry.apply([change]);
  return registry.nameList('x');
}

test('packed blocks of any size, in layers that hide names, hold exactly their names', () => {
  const label = fc.oneof(
    fc.constantFrom('a', 'ab', 'a-', 'a.', '.', '\\', 'x'.repeat(62), '\xff'.repeat(62)),
    fc.nat(400).map((number) => `t${number}`),
    fc.nat(255).map((byte) => String.fromCharCode(byte >= 65 && byte <= 90 ? byte + 32 : byte)),
  );
  const names = fc.array(fc.array(label, { maxLength: 4 }).map(wireOf), { minLength: 500, maxLength: 500 });
  const kinds = fc.infiniteStream(fc.constantFrom('absent', 'absent', 'plain', 'plain', 'tagged', 'hidden'));
  const blockSizes = fc.array(fc.constantFrom(1, 15, 16, 17, 40, 500), { minLength: 1, maxLength: 3 });
  const property = fc.property(names, kinds, blockSizes, (asked, kind, sizes) => {
    const model = new Map();
    const layers = sizes.map((size) => {
      const nodes = asked.map((name) => [formatName(name), kind.next().value]).filter((node) => node[1] !== 'absent');
      for (const [name, how] of nodes) model.set(name, how !== 'hidden');
      return layerOf(nodes, size);
    });
    layerOf(
      asked.map((name) => [formatName(name), 'plain']),
      sizes[0],
    );
    const index = openNameIndex(layers);
    const list = listOf({ type: 'name-list', name: 'x', kind: 'names', index });
    for (const name of asked) {
      const [bytes, isListed] = [nameToBytes(name), model.get(formatName(name)) === true];
      // The search is also asked by itself, because the filter keeps most other names from it.
      assert.equal(hasIndexedName(index, bytes, 0, bytes.length - 1), isListed, formatName(name));
      assert.equal(list.matches(bytes, 0, 'exact'), isListed, formatName(name));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 8, endOnFailure: true });
});

test('a list too large for the directory has every name, also when the batches for its filter fill up', () => {
  // All names have one domain, so its marks go to one batch.
  const names = Array.from({ length: MAX_DIRECTORY_LIST + 1 }, (_, number) => `${1_000_000 + number}.big.test`);
  const blocks = [];
  for (let at = 0; at < names.length; at += 2000)
    blocks.push(Buffer.from(`\0\x10${names.slice(at, at + 2000).join('\0\x10')}`));
  const index = openNameIndex([{ count: names.length, size: 18 * names.length, packed: () => blocks.map(packNames) }]);
  const list = listOf({ type: 'name-list', name: 'x', kind: 'names', index });
  const wire = nameToBytes(wireOf(['a', '1000000', 'big', 'test']));
  for (let number = 0; number < names.length + 1000; number++) {
    wire.write(String(1_000_000 + number), 3);
    assert.equal(list.matches(wire, 0, 'subdomain'), number < names.length);
  }
  assert.equal(list.marks(), undefined);
});

test('the directory never leaves out a list that has the name, however lists are edited and replaced', () => {
  const name = fc.array(fc.constantFrom('a', 'b', 'c'), { maxLength: 4 }).map(wireOf);
  const step = fc.tuple(
    fc.nat(4),
    fc.constantFrom('names', 'large', 'edits', 'gone'),
    fc.array(name, { maxLength: 6 }),
  );
  const property = fc.property(fc.array(step, { minLength: 30 }), fc.array(name, { minLength: 10 }), (steps, asked) => {
    const registry = new ListRegistry();
    const { directory } = registry;
    const lists = ['0', '1', '2', '3', '4'].map((text) => registry.nameList(text));
    let [generation, numbers] = [-1, []];
    for (const [list, how, names] of steps) {
      const nodes = names.map((wire) => [formatName(wire), 'plain']);
      const index = { ...openNameIndex([layerOf(nodes, 4)]), ...(how === 'large' && { marks: undefined }) };
      const [kind, records] = [how === 'large' ? 'names' : how, Buffer.concat(editOf(nodes).chunks)];
      registry.apply([{ type: 'name-list', name: String(list), kind, index, records }]);
      if (generation !== directory.generation) numbers = lists.map((each) => directory.admit(each));
      generation = directory.generation;
      assert.equal(numbers[list] === undefined, lists[list].marks() === undefined);
      for (const bytes of asked.map(nameToBytes)) {
        const found = [undefined, ...directory.found.subarray(0, directory.find(bytes))];
        assert.ok(lists.every((each, at) => found.includes(numbers[at]) || !each.matches(bytes, 0, 'subdomain')));
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

const LIST = { type: 'name-list', name: 'x', layer: 'operator' };
const HOSTS = Array.from({ length: 5000 }, (_, number) => [`host${number}`, 'example']);

/** Stores a list of several blocks, runs SQL on the file, and opens it again. */
function storeAfter(t, sql, kind) {
  const path = join(scratchFolder(t), 'site.vdb2');
  const first = Store.open(path, { create: 'bare' });
  first.write(({ lists }) => lists.write(LIST, editOf(HOSTS.map((labels) => [labels.join('.'), kind])), 1));
  first.close();
  new Database(path).exec(sql).close();
  const store = Store.open(path);
  t.after(() => store.close());
  return store;
}

const open = (store) => listOf(store.read(({ lists }) => lists.listChange(LIST.type, LIST.name, [LIST.layer])));
const WITHOUT_COLUMNS = 'ALTER TABLE list_blocks DROP packed; ALTER TABLE list_blocks DROP packed_checksum';

test('blocks that were written without packed names are served, and a database without any gets them', (t) => {
  for (const [sql, unpacked] of [
    ['UPDATE list_blocks SET packed = NULL, packed_checksum = NULL WHERE id = 2', 1],
    [WITHOUT_COLUMNS, 0],
  ]) {
    const store = storeAfter(t, sql, 'tagged');
    const list = open(store);
    assert.ok(HOSTS.every((labels) => list.matches(nameToBytes(wireOf(labels)), 0, 'exact')));
    store.verify();
    const database = new Database(store.path);
    assert.equal(database.prepare('SELECT count(*) FROM list_blocks WHERE packed IS NULL').pluck().get(), unpacked);
    database.close();
  }
});

test('damage to packed names, or to the records beside them, is refused', (t) => {
  const zeroed = (column) => `UPDATE list_blocks SET ${column} = zeroblob(length(${column})) WHERE id = 2`;
  for (const [sql, kind] of [
    [zeroed('packed'), 'plain'],
    [zeroed('packed'), 'tagged'],
    [zeroed('records'), 'tagged'],
    [`${zeroed('records')}; ${WITHOUT_COLUMNS}`, 'tagged'],
    ['UPDATE list_blocks SET packed = NULL, packed_checksum = NULL WHERE id = 2', 'plain'],
    [
      'UPDATE list_blocks SET (packed, packed_checksum) = (SELECT packed, packed_checksum FROM list_blocks WHERE id = 1)',
      'plain',
    ],
    ['DELETE FROM list_blocks WHERE id = 2', 'plain'],
  ]) {
    const store = storeAfter(t, sql, kind);
    const refusal = { reason: 'database is damaged', detail: /name-list 'x' in layer 'operator'/ };
    assert.throws(() => open(store), refusal, sql);
    assert.throws(() => store.verify(), refusal, sql);
    assert.throws(() => store.read(({ lists }) => [...lists.chunks(LIST)]), refusal, sql);
  }
});

test('history keeps a copy of a list that is mostly replaced, and only the difference otherwise', (t) => {
  const store = Store.scratch();
  t.after(() => store.close());
  const chunkOf = (part, edition) =>
    Buffer.from(Array.from({ length: 200 }, (_, at) => `\0\x0b${part}${100 + at}.${edition}.test`).join(''));
  const parts = [...'abcdefgh'];
  const editions = ['aaaaaaaa', 'baaaaaaa', 'cccccccc'].map((text) => parts.map((part, at) => chunkOf(part, text[at])));
  store.write(({ lists }) => {
    for (const [at, chunks] of editions.entries()) lists.write(LIST, { replace: true, count: 1600, chunks }, at + 1);
    assert.ok(lists.undoBytes(2) < 0.3 * lists.size(LIST) && lists.undoBytes(3) < 1.1 * lists.size(LIST));
    assert.equal([...lists.changesOf(LIST, 3)].length, 3200);
    lists.write(LIST, lists.undoEdit(LIST, 1), 4);
    assert.deepEqual(Buffer.concat([...lists.chunks(LIST)]), Buffer.concat(editions[0]));
  });
});
