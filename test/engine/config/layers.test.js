import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Console } from '#test/control.js';

async function twoLayers(t) {
  const db = Console.open(t);
  await db.tell('layer.add name=site priority=10', 'layer.add name=base priority=20', 'resolver.add name=other');
  await db.tell('view.add layer=base name=v resolver=world time-zone=UTC comment=base');
  return db;
}

test('layers compose field by field, and say where each field is from', async (t) => {
  const db = await twoLayers(t);
  await db.tell('view.add layer=site name=v comment=site', 'view.add name=v resolver=other');
  assert.deepEqual(await db.tell('view.get name=v composed=true'), {
    name: 'v',
    resolver: 'other',
    'time-zone': 'UTC',
    comment: 'site',
    origins: { name: 'operator', resolver: 'operator', 'time-zone': 'base', comment: 'site' },
  });
  assert.deepEqual(await db.column('view.list name=v layer=*', 'layer'), ['base', 'operator', 'site']);
  assert.deepEqual(await db.tell('view.count layer=*'), { count: '4' });
  const updates = await db.watchUpdates();
  await db.tell('layer.update name=site priority=30');
  assert.equal(updates[0].objects.find(({ type }) => type === 'view').fields.comment, 'base');
});

test('pre-edits act on what lies beneath, and post-edits on the result', async (t) => {
  const db = await twoLayers(t);
  const composed = async (edits) => {
    const {
      origins: _origins,
      name: _name,
      ...fields
    } = await db.tell(`view.replace name=v ${edits}`, 'view.get name=v composed=1');
    return fields;
  };
  assert.deepEqual(await composed('comment=own pre-edits=((defaults (comment time-zone)))'), {
    resolver: 'world',
    comment: 'own',
  });
  assert.deepEqual(await composed('comment=own post-edits=((defaults (comment time-zone)))'), { resolver: 'world' });
  assert.deepEqual(await composed('resolver=other pre-edits=((defaults ()))'), { resolver: 'other' });
  assert.deepEqual(await composed('resolver=other pre-edits=((hide ()))'), { resolver: 'other' });
  await db.refuses('view.replace name=v pre-edits=((defaults ()))', 'invalid configuration', /resolver/);
  await db.tell('view.replace name=v post-edits=((hide ()))');
  await db.refuses('view.get name=v composed=1', 'not found', /is hidden/);
  await db.refuses('view-selector.update view=v', 'invalid configuration', /view 'v' is hidden/);
});

test('nothing that is in use can be hidden or taken away with its layer', async (t) => {
  const db = await twoLayers(t);
  await db.tell('view-selector.update view=v');
  await db.refuses('layer.update name=base hidden=true', 'in use', /view 'v'.*view-selector/);
  await db.refuses('layer.delete name=base', 'in use', /view 'v'.*view-selector/);
  await db.refuses('view.add name=v post-edits=((hide ()))', 'in use');
  await db.refuses('view.delete name=v', 'not found', /layer 'base' has one/);
  await db.tell('view-selector.update view=world', 'layer.delete name=base');
  assert.deepEqual(await db.column('view.list layer=*'), ['world']);
});

test('a hidden layer is checked for slips at once, and as a whole when it is shown', async (t) => {
  const db = await twoLayers(t);
  await db.tell('layer.update name=site hidden=true');
  const updates = await db.watchUpdates();
  await db.refuses('view.add layer=site name=w resolver=nowhere', 'invalid configuration', /no resolver 'nowhere'/);
  await db.tell('view.add layer=site name=w');
  assert.deepEqual(updates[0].objects, []);
  await db.refuses('layer.update name=site hidden=false', 'invalid configuration', /view 'w'.*resolver/);
});

test('entries are the union of the layers, less those hidden', async (t) => {
  const db = await twoLayers(t);
  await db.tell(
    'name-list.add layer=base name=l',
    ...['a', 'b'].map((name) => `name-node.add layer=base list=l name=${name}`),
  );
  await db.tell('name-node.add list=l name=c', 'name-node.add list=l name=a post-edits=((hide ()))');
  const active = async () => (await db.dump({ object: 'name-node', composed: 'true' })).map(({ name }) => name).sort();
  assert.deepEqual(await active(), ['b', 'c']);
  assert.equal((await db.tell('name-list.get name=l composed=1')).count, '2');
  await db.refuses('name-list.delete layer=base name=l', 'in use', /entries in layer 'operator'/);
  await db.tell('name-list.add name=l', 'layer.update name=base hidden=true');
  assert.deepEqual(await active(), ['c']);
});
