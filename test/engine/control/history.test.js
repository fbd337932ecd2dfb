import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { nameToBytes, parseName } from '#dist/engine/dns/name.js';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { Console, scratchFolder } from '#test/control.js';
import { attempt, contentCommand } from '#test/random-changes.js';

/** What a daemon builds from the updates that it gets. */
async function mirror(db) {
  const objects = new Map();
  const lists = new ListRegistry();
  await db.target.table.configuration.subscribe((update) => {
    for (const { type, key, fields } of update.objects) {
      if (fields) objects.set(`${type} ${key}`, fields);
      else assert.ok(objects.delete(`${type} ${key}`), 'only what was there can go');
    }
    lists.apply(update.lists);
  });
  const matches = (list, name) => lists.nameList(list).matches(nameToBytes(parseName(name)), 0, 'exact');
  const entries = () => ['a x', 'a y', 'a z', 'b x', 'b y', 'b z'].filter((entry) => matches(...entry.split(' ')));
  return { objects, entries };
}

async function assertMirrored(db, { objects, entries }) {
  const active = await db.dump({ composed: 'true' });
  const nodes = active.filter(({ object }) => object === 'name-node');
  assert.deepEqual(entries(), nodes.map(({ list, name }) => `${list} ${name}`).sort());
  assert.equal(objects.size, active.length - nodes.length);
  for (const { object, origins: _origins, ...fields } of active.filter(({ object }) =>
    /^name-(list|group)/.test(object),
  )) {
    assert.deepEqual(objects.get(`${object} ${fields.name}`), fields);
  }
}

test('after any changes, subscribers hold the active configuration and every revision can be restored', async () => {
  const layerCommand = fc.constantFrom(
    ...['p', 'q'].flatMap((name) => [
      `layer.replace name=${name} priority=3`,
      `layer.replace name=${name} priority=7`,
      `layer.replace name=${name} priority=3 hidden=true`,
      `layer.delete name=${name}`,
    ]),
  );
  const command = fc.oneof(
    { arbitrary: contentCommand(['operator', 'p', 'q']), weight: 5 },
    { arbitrary: layerCommand, weight: 1 },
  );
  const property = fc.asyncProperty(
    fc.array(command, { minLength: 25, maxLength: 35 }),
    fc.array(fc.nat(), { minLength: 3, maxLength: 3 }),
    async (lines, picks) => {
      const db = Console.open(undefined, { create: 'bare' });
      try {
        const running = await mirror(db);
        await db.tell('layer.add name=p priority=5', 'layer.add name=q priority=6', 'name-list.add name=a layer=p');
        const states = new Map();
        for (const line of lines) {
          await attempt(db, line);
          states.set(await db.revision(), await db.dump());
          await assertMirrored(db, running);
        }
        for (const pick of picks) {
          const [revision, state] = [...states][pick % states.size];
          assert.deepEqual(await db.dump({ revision: String(revision) }), state);
          await db.tell(`history.rollback revision=${revision}`);
          assert.deepEqual(await db.dump(), state);
          await assertMirrored(db, running);
        }
      } finally {
        await db.target.close();
      }
    },
  );
  await fc.assert(property, { seed: 4, numRuns: Number(process.env.PROPERTY_RUNS ?? 8) });
});

test('history says who did what, and never shows a field', async (t) => {
  const db = Console.open(t);
  await db.tell('layer.add name=up priority=1 server=(127.0.0.1 9 hunter2) history={user=ann message="new feed"}');
  await db.tell('connection.update history={user=bob}', 'name-list.add name=l', 'name-node.add list=l name=a.example');
  const revisions = await db.items('history.list max-results=3');
  assert.deepEqual(
    revisions.map(({ revision, user, command, message }) => [revision, user, command, message]),
    [
      ['4', 'bob', "name-node.add list='l' name='a.example'", ''],
      ['3', 'bob', "name-list.add 'l'", ''],
      ['2', 'ann', "layer.add 'up'", 'new feed'],
    ],
  );
  assert.ok(Math.abs(Date.parse(revisions[0].time) - Date.now()) < 600_000);
  assert.deepEqual((await db.tell('history.get revision=2')).changes, [
    { object: 'layer', name: 'up', action: 'added' },
  ]);
  assert.equal((await db.tell('history.get revision=4')).changes[0].added, '1');
  await db.refuses('history.rollback revision=9', 'no such revision', /holds 1 to 4/);
});

test('retention is bounded by count and by size, but the latest change can be undone', async (t) => {
  const db = Console.open(t);
  await db.tell('history.retention max-revisions=3');
  for (let index = 0; index < 6; index++) await db.tell(`server.update comment=${String(index).repeat(2000)}`);
  assert.deepEqual(await db.column('history.list', 'revision'), ['7', '6', '5']);
  await db.refuses('history.rollback revision=4', 'no such revision', /no longer kept/);
  assert.equal((await db.tell('history.retention max-bytes=1k')).revisions, '2');
  assert.equal((await db.tell('history.rollback revision=6', 'server.get')).comment, '4'.repeat(2000));
});

test('a backup is a database, and a past revision can be opened but not changed', async (t) => {
  const db = Console.open(t);
  await db.tell('name-list.add name=l', 'name-node.add list=l name=a.example');
  const path = join(scratchFolder(t), 'backup.vdb2');
  writeFileSync(
    path,
    Buffer.concat((await db.column('database.backup', 'data')).map((data) => Buffer.from(data, 'base64'))),
  );
  assert.deepEqual(await Console.open(t, { path }).dump(), await db.dump());
  const past = Console.open(t, { path, revision: 2 });
  assert.deepEqual([await past.revision(), await past.tell('name-node.count')], [2, { count: '0' }]);
  await past.refuses('name-list.add name=m', 'database is read-only');
});
