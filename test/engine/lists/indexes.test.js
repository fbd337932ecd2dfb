import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { formatNetwork, networkOf } from '#dist/engine/dns/address.js';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { ListEditBuilder } from '#dist/engine/lists/edit.js';
import { buildAddressIndex } from '#dist/engine/lists/index-build.js';
import { packNames } from '#dist/engine/lists/names/packing.js';
import { openNameIndex } from '#dist/engine/lists/names/segments.js';
import { RecordPile } from '#dist/engine/lists/record-pile.js';
import { REMOVED, RecordCursor } from '#dist/engine/lists/records.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';

function recordsOf(type, edits) {
  const builder = new ListEditBuilder(type);
  for (const [text, isPresent] of edits) {
    if (isPresent) builder.put({ list: 'x', [type === 'name-list' ? 'name' : 'address']: text });
    else builder.remove(text);
  }
  const { chunks, count } = builder.finish(false);
  const records = Buffer.concat(chunks);
  return { records, count, size: records.length, chunks: () => chunks, packed: () => chunks.map(packNames) };
}

/** Builds an index of `layers`, edits it, and gives the set that it should then hold, with two threads' registries. */
function build(type, layers, batches) {
  const model = new Set(layers.flat());
  const stored = layers.map((texts) =>
    recordsOf(
      type,
      texts.map((text) => [text, true]),
    ),
  );
  const [kind, index] =
    type === 'name-list' ? ['names', openNameIndex(stored)] : ['addresses', buildAddressIndex(stored)];
  const registry = new ListRegistry();
  registry.apply([{ type, name: 'x', kind, index, lowest: {} }]);
  for (const edits of batches) {
    for (const [text, isPresent] of edits) model[isPresent ? 'add' : 'delete'](text);
    registry.apply([{ type, name: 'x', kind: 'edits', records: recordsOf(type, edits).records, lowest: {} }]);
  }
  const late = new ListRegistry();
  late.apply(structuredClone(registry.snapshot()));
  return { model, registries: [registry, late] };
}

const layersOf = (entry) => fc.array(fc.array(entry, { maxLength: 40, size: 'max' }), { maxLength: 3 });
const batchesOf = (entry) =>
  fc.array(fc.array(fc.tuple(entry, fc.boolean()), { maxLength: 30, size: 'max' }), { maxLength: 4 });
const wire = (text) => nameToBytes(parseName(text));
const textOf = (labels) => labels.join('.') || '.';

test('the name index matches as a set of names does', () => {
  const label = fc.constantFrom('a', 'b', 'ab', 'www', 'a\\.b', '\\000', 'x'.repeat(60));
  const labels = fc.array(label, { maxLength: 4 });
  const entry = fc
    .oneof({ weight: 40, arbitrary: fc.array(label, { minLength: 2, maxLength: 4 }) }, labels)
    .map(textOf);
  const queries = fc.array(labels, { minLength: 60, maxLength: 60 });
  const property = fc.property(layersOf(entry), batchesOf(entry), queries, (layers, batches, asked) => {
    const { model, registries } = build('name-list', layers, batches);
    for (const query of asked) {
      const has = (from, to) => model.has(textOf(query.slice(from, to)));
      const above = query.some((_, index) => has(index + 1));
      const expected = {
        exact: has(0),
        'exact-or-www': has(0) || (query[0] === 'www' && has(1)),
        subdomain: has(0) || above,
        'proper-subdomain': above,
        'first-label': query.length > 0 && has(0, 1),
      };
      const packet = Buffer.concat([Buffer.of(9, 9), wire(textOf(query))]);
      for (const [match, isMatch] of Object.entries(expected)) {
        for (const registry of registries)
          assert.equal(registry.nameList('x').matches(packet, 2, match), isMatch, match);
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('a large index has all of its names and no others, and one more name leaves it shared', () => {
  const name = (number) => `${number % 3 ? '' : 'ads.'}n${number}.example`;
  const even = Array.from({ length: 10_000 }, (_, index) => name(2 * index));
  const [registry] = build('name-list', [even], [[[name(1), true]]]).registries;
  const list = registry.nameList('x');
  for (let number = 0; number < 20_000; number++) {
    assert.equal(list.matches(wire(`w.${name(number)}`), 0, 'subdomain'), number % 2 === 0 || number === 1);
  }
  assert.ok(registry.snapshot()[0].index.names.buffer instanceof SharedArrayBuffer);
});

test('the address index finds the longest network, as a scan does', () => {
  const byte = fc.constantFrom(0, 1, 128, 255);
  const ipv4 = fc.tuple(byte, byte, byte).map(([a, b, c]) => Buffer.of(...Array(10).fill(0), 255, 255, a, 0, b, c));
  const ipv6 = fc.tuple(byte, byte, byte).map(([a, b, c]) => Buffer.of(32, a, 0, 0, b, ...Array(10).fill(0), c));
  const textOfNetwork = (address, length) => formatNetwork(networkOf(address, length));
  const lengths = { 4: [96, 97, 104, 113, 120, 127, 128], 6: [0, 9, 16, 32, 33, 64, 121, 128] };
  const entry = fc
    .oneof(fc.tuple(ipv4, fc.constantFrom(...lengths[4])), fc.tuple(ipv6, fc.constantFrom(...lengths[6])))
    .map(([address, length]) => textOfNetwork(address, length));
  const queries = fc.array(fc.oneof(ipv4, ipv6), { minLength: 20, maxLength: 20 });
  const property = fc.property(layersOf(entry), batchesOf(entry), queries, (layers, batches, asked) => {
    const { model, registries } = build('address-list', layers, batches);
    for (const address of asked) {
      const longest = lengths[address[0] === 0 ? 4 : 6].findLast((length) => model.has(textOfNetwork(address, length)));
      for (const registry of registries) assert.equal(registry.addressList('x').longestMatch(address), longest ?? -1);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('a pile sorts its keys, and keeps the last record of each', () => {
  const key = fc
    .array(fc.constantFrom('a', 'b', 'aaaa', 'aaaaaaab'), { minLength: 1, maxLength: 4 })
    .map((parts) => parts.join(''));
  const records = fc.array(fc.tuple(key, fc.constantFrom(0, REMOVED)), { maxLength: 500, size: 'max' });
  const property = fc.property(records, (given) => {
    const pile = new RecordPile();
    for (const [text, flags] of given) pile.add(Buffer.from(text), 0, text.length, flags);
    const sorted = [];
    for (const cursor = new RecordCursor(pile.sorted()); !cursor.done; cursor.advance()) {
      sorted.push([String(cursor.key()), cursor.header & REMOVED]);
    }
    const expected = [...new Map(given)].sort(([left], [right]) => (left < right ? -1 : 1));
    assert.deepEqual([sorted, pile.count], [expected, expected.length]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
