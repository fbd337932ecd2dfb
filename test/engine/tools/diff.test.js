import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { renderDifferences, renderListDifferences } from '#dist/cli/output/render-differences.js';
import { compareSides } from '#dist/engine/tools/diff/compare.js';
import { diff } from '#dist/engine/tools/diff/diff.js';
import { identifySource } from '#dist/engine/tools/diff/sides.js';
import { configured, load, overChannel, SITE } from '#test/configuration.js';
import { scratchFolder } from '#test/control.js';

const compare = (first, second, options) =>
  diff(identifySource(first), identifySource(second), { scope: {}, sampleSize: 2, overlay: false, ...options });
const compareConsoles = (first, second) =>
  compareSides({ target: first.target, version: {} }, { target: second.target, version: {} }, {}, 2);

test('files, databases, revisions and channels compare by meaning', async (context) => {
  const folder = scratchFolder(context);
  const [file, path, patch] = ['site.conf', 'site@2.vdb2', 'patch.conf'].map((name) => join(folder, name));
  writeFileSync(file, SITE.split('\n').reverse().join('\r\n').replace('evil.test', '"Evil.Test."'));
  writeFileSync(patch, '{ object => view name => office resolver => main comment => new }');
  const site = await configured(context, SITE, { path });
  await site.tell('view.update name=office comment=new');
  const { literal } = await overChannel(context, site);
  for (const same of [`${path}@2`, `${literal}@2`]) assert.equal((await compare(file, same)).identical, true);
  const change = { action: 'changed', object: 'view', layer: 'operator', key: { name: 'office' } };
  const expected = [{ ...change, fields: [{ name: 'comment', before: undefined, after: 'new' }] }];
  for (const later of [path, literal]) assert.deepEqual((await compare(file, later)).objects, expected);
  assert.deepEqual((await compare(`${literal}@2`, patch, { overlay: true })).objects, expected);
  assert.equal((await compare(file, path, { scope: { object: 'policy' } })).identical, true);
  await assert.rejects(compare(path, patch), /--overlay/);
  assert.throws(() => identifySource(`${file}@2`), /is not a database/);
  assert.throws(() => identifySource(join(folder, 'missing')), /no file, database or channel/);
});

test('the counts of entries agree with sets, over several lists and layers', async (context) => {
  const entry = fc.record({
    list: fc.constantFrom('a', 'B', 'é', '\u{1f600}', '\uffee'),
    layer: fc.constantFrom('operator', 'feed'),
    node: fc.oneof(
      fc.stringMatching(/^[ab_-]{1,2}(\.[ab]){0,2}$/).map((name) => ({ object: 'name-node', name })),
      fc
        .constantFrom('9.0.0.0/8', '10.0.0.0/8', '10.0.0.0/16', '::/0', '2001:db8::/32', '::1/128', '0.0.0.0/0')
        .map((address) => ({ object: 'address-node', address })),
    ),
    tag: fc.constantFrom('x', 'y'),
  });
  const lists = ['a', 'B', 'é', '\u{1f600}', '\uffee'].flatMap((name) => [
    `{ object => name-list name => "${name}" }`,
    `{ object => address-list name => "${name}" }`,
  ]);
  const consoles = [];
  const sets = [];
  for (const seed of [1, 2]) {
    const entries = fc.sample(entry, { seed, numRuns: 600 });
    const byKey = new Map(
      entries.map(({ node, ...rest }) => [JSON.stringify([rest.list, rest.layer, node]), { ...rest, ...node }]),
    );
    consoles.push(await configured(context, `{ object => layer name => feed priority => 1 } ${lists.join('')}`));
    assert.equal((await consoles.at(-1).load([...byKey.values()])).kind, 'applied');
    sets.push(byKey);
  }
  const { lists: found } = await compareConsoles(...consoles);
  // Without its class, a target is read through dumps, as a daemon is.
  const dumped = ({ target }) => ({ call: target.call.bind(target), stream: target.stream.bind(target) });
  for (const scope of [
    {},
    { layer: 'feed' },
    { object: 'address-node' },
    { object: 'name-node', match: { list: 'é' } },
  ]) {
    const [stored, fromDumps] = [({ target }) => target, dumped].map((open) =>
      compareSides(...consoles.map((side) => ({ target: open(side), version: {} })), scope, 2),
    );
    assert.deepEqual(await stored, await fromDumps);
  }
  const total = (kind) => found.reduce((sum, list) => sum + list[kind], 0);
  const count = (from, holds) => [...from].filter(([key, value]) => holds(key, value)).length;
  assert.deepEqual(['added', 'deleted', 'changed'].map(total), [
    count(sets[1], (key) => !sets[0].has(key)),
    count(sets[0], (key) => !sets[1].has(key)),
    count(sets[0], (key, { tag }) => sets[1].has(key) && sets[1].get(key).tag !== tag),
  ]);
  assert.ok(found.every(({ added, sample }) => sample.added.length === Math.min(2, added)));
  assert.match(renderListDifferences(found).join('\n'), /^\+ +and \d+ more$/m);
});

test('a secret never shows, though its change does', async (context) => {
  const layers = (secret) => `
    { object => layer name => a priority => 1 server => (feed.test 9999 ${secret}) }
    { object => layer name => b priority => 2 stream => { servers => (feed.test:4222) token => ${secret} } }`;
  const [none, first, second] = [await configured(context), await configured(context), await configured(context)];
  await load(first.target, layers('hunter1'));
  await load(second.target, layers('hunter2'));
  for (const pair of [
    [none, first],
    [first, second],
    [second, none],
  ]) {
    const { objects } = await compareConsoles(...pair);
    assert.equal(objects.length, 2);
    assert.doesNotMatch(JSON.stringify(objects) + renderDifferences(objects), /hunter/);
  }
  assert.match(renderDifferences((await compareConsoles(first, second)).objects)[1], /server: a secret changed/);
});
