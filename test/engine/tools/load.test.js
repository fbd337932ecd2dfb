import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { AS_JSON_ARRAY, AS_TEXT, writeDump } from '#dist/cli/output/dump-output.js';
import { octetsToString, stringToOctets } from '#dist/engine/base/octets.js';
import { dumpObjects } from '#dist/engine/client/client.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { deleteObject } from '#dist/engine/tools/delete.js';
import { configured, load, overChannel, refusalOf, SITE, select } from '#test/configuration.js';
import { Console } from '#test/control.js';

async function dumpText(target, format = AS_TEXT, fields = {}) {
  let text = '';
  await writeDump(dumpObjects(target, fields), format, async (piece) => {
    text += piece;
  });
  return text;
}

const FAULTY = `{ object => resolver name => spare
  max-cache-sze => 1G }
{ object => view name => guests resolver => mian }
{ object => polcy name => p }
{ object => name-node list => threats name => a..b }
{ object => view name => fine resolver => main }`;

test('one load reports every error in a file with their places, the same over a channel', async (context) => {
  const site = await configured(context);
  const before = await site.dump();
  const offline = await refusalOf(load(site.target, FAULTY));
  assert.equal(offline.length, 4);
  assert.match(offline[0], /^in.conf:2:3: resolver 'spare': .*did you mean 'max-cache-size'/);
  assert.match(offline[1], /^in.conf:3:45: view 'guests': resolver: .*did you mean 'main'/);
  assert.match(offline[2], /^in.conf:4:13: .*did you mean 'policy'/);
  assert.match(offline[3], /^in.conf:5:47: name-node/);
  assert.deepEqual(await refusalOf(load((await overChannel(context, site)).client, FAULTY)), offline);
  assert.deepEqual(await site.dump(), before);
});

test('a syntax error comes with the faults of the other objects, and blames no reference to the lost one', async (context) => {
  const site = await configured(context);
  const text = '{ object => view name => a resolver => lost colour => red }\n{ object => resolver name => lost => }';
  const lines = await refusalOf(load(site.target, text));
  assert.deepEqual(
    lines.map((line) => line.split(':')[1]),
    ['1', '2'],
  );
  assert.match(lines[0], /unknown field 'colour'/);
});

test('a fault far down a long list has its line', async (context) => {
  const site = await configured(context);
  const lines = Array.from({ length: 20_100 }, (_, index) => `{object=>name-node list=>threats name=>n${index}}`);
  lines[20_050] = `  ${lines[20_050].replace('n200', '..')}`;
  assert.match((await refusalOf(load(site.target, lines.join('\n'))))[0], /^in.conf:20051:3: name-node/);
});

test('-t supplies the type and key, and refuses what contradicts them', async (context) => {
  const { target } = await configured(context);
  const one = (text, key) => load(target, text, { all: false, selection: select('view', key) });
  assert.equal((await one('{ resolver => main }', { name: 'guests' })).added, 1);
  assert.equal((await one('{ OBJECT => View name => guests resolver => main }')).unchanged, 1);
  assert.match((await refusalOf(one('{ name => other }', { name: 'guests' })))[0], /name is 'other' here/);
  assert.match((await refusalOf(one('{ object => policy name => p }')))[0], /object is 'policy' here/);
  assert.match((await refusalOf(one('{ name => a resolver => main }\n{ name => b }')))[0], /:2:1: .*--all/);
  assert.match((await refusalOf(one('# nothing')))[0], /holds no view/);
});

test('--replace deletes what the file lacks, only within its scope, and never for an empty file', async (context) => {
  const site = await configured(context, `${SITE} { object => policy name => spare }`);
  const narrowed = await load(site.target, SITE, { replace: true, selection: select('policy') });
  assert.deepEqual([narrowed.deleted, narrowed.skipped], [1, 9]);
  assert.match((await refusalOf(load(site.target, '', { replace: true })))[0], /--allow-empty/);
  assert.equal((await site.column('view.list')).length, 2);
  await load(site.target, '', { replace: true, allowEmpty: true });
  assert.deepEqual(await site.column('view.list'), []);
});

test('--layer places objects, and the composed dump names the layer of each field', async (context) => {
  const site = await configured(context);
  const text =
    '{ object => layer name => region priority => 5 } { object => resolver name => main max-cache-ttl => 1h }';
  await load(site.target, text, { layer: 'region' });
  const composed = await dumpText(site.target, AS_TEXT, { object: 'resolver', composed: 'true' });
  assert.match(composed, /max-cache-ttl => "1h" {2}# from 'region'/);
  assert.match(composed, /preload => .*# from 'operator'/);
  const elsewhere = load(site.target, '{ object => policy layer => other name => p }', { layer: 'region' });
  assert.match((await refusalOf(elsewhere))[0], /layer is 'other' here/);
});

test('dump, load and dump again gives the same bytes, as text and as JSON, whatever the strings hold', async (context) => {
  const octets = fc.oneof(
    fc.uint8Array({ minLength: 1 }).map(octetsToString),
    fc.string({ minLength: 1, unit: 'binary' }),
  );
  const source = await configured(context, `${SITE} { object => layer name => feed priority => 5 }`);
  await source.load(
    fc.sample(octets, { seed: 1, numRuns: 200 }).flatMap((text, index) => [
      { object: 'name-list', name: `${index}${text}`, comment: text },
      { object: 'name-node', layer: 'feed', list: `${index}${text}`, name: 'a.test', tag: text },
    ]),
  );
  const original = await dumpText(source.target);
  assert.equal(original.match(/"name-node"/g).length, 201);
  for (const format of [AS_TEXT, AS_JSON_ARRAY]) {
    const copy = await configured(context, stringToOctets(await dumpText(source.target, format)));
    assert.equal(await dumpText(copy.target), original);
  }
});

test('deleting names the users of an object in use, and takes a list with its entries', async (context) => {
  const { target } = await configured(context);
  const remove = (type, key) => deleteObject(target, select(type, key), 'operator');
  await assert.rejects(remove('name-list', { name: 'threats' }), { reason: 'in use', detail: /policy 'block'/ });
  await assert.rejects(remove('view-selector', {}), { reason: 'not found' });
  await remove('binding', { policy: 'block', view: 'homes' });
  await remove('policy', { name: 'block' });
  assert.equal((await remove('name-list', { name: 'threats' })).deleted, 2);
});

test('the responses of get and mget can be loaded, read-only fields and all', async (context) => {
  const site = await configured(context);
  const text = "{ type => 'name-list.get' name => 'threats' count => '1' comment => 'new' }";
  assert.equal((await load(site.target, text, { all: false, selection: select('name-list') })).changed, 1);
  assert.equal((await load(site.target, "{ type => 'view.mget' name => 'guests' resolver => 'main' }")).added, 1);
  assert.match(
    (await refusalOf(load(site.target, "{ type => 'view.list' name => 'homes' }")))[0],
    /missing the field 'object'/,
  );
});

test('a load validates each object once, and still applies the rules across fields', async (context) => {
  const db = Console.open(context);
  const validate = context.mock.method(objectType('view'), 'validate');
  await db.load('{ object => view name => a resolver => world } { object => view name => b resolver => world }');
  assert.equal(validate.mock.callCount(), 2);
  const { problems } = await db.load(`{ object => view name => c }
    { object => dns64 name => d prefix => 64:ff9b::/96 suffix => ::1 }`);
  assert.match(
    problems.map(({ message }) => message).join('\n'),
    /missing required field 'resolver'\n.*suffix: overlaps/,
  );
});
