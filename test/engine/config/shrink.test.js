import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { uploadList } from '#dist/engine/client/list-client.js';
import { ListEditBuilder } from '#dist/engine/lists/edit.js';
import { Console, scratchFolder } from '#test/control.js';
import { names } from '#test/list-server.js';

const nodes = (count) =>
  names(count)
    .trim()
    .split('\n')
    .map((name) => ({ object: 'name-node', list: 'ads', name }));

/** Each leaves `count` of the list's names. */
const ROUTES = {
  upload(console, count, force) {
    const builder = new ListEditBuilder('name-list');
    for (const { name } of nodes(count)) builder.put({ list: 'ads', name });
    return uploadList(console.target, builder.finish(true), {
      type: 'name-list',
      name: 'ads',
      check: false,
      history: {},
      force,
    });
  },
  'name-list.load'(console, count, force, folder) {
    writeFileSync(join(folder, 'list'), names(count));
    return console.tell(`name-list.load name=ads file=${folder}/list replace=true force=${force}`);
  },
  transaction: (console, count, force) =>
    console.load(nodes(count), { replace: true, scope: { object: 'name-node' }, force }),
};

for (const [name, route] of Object.entries(ROUTES)) {
  test(`max-shrink holds for a replacement by ${name}, and without it losing over half is a warning`, async (context) => {
    const [warnings, folder] = [[], scratchFolder(context)];
    const console = Console.open(context, { onWarning: (warning) => warnings.push(warning) });
    const keep = async (count, force = false) => {
      await route(console, count, force, folder);
      assert.equal((await console.tell('name-list.get name=ads')).count, String(count));
    };
    await console.tell('name-list.add name=ads max-shrink=30');
    await keep(100);
    await assert.rejects(keep(69), /would lose 31 of its 100 entries \(31%\), and its max-shrink is 30/);
    await keep(70);
    await keep(20, true);
    await console.tell('name-list.update name=ads unset=(max-shrink)');
    await keep(10);
    assert.deepEqual(warnings, []);
    await keep(4);
    assert.match(warnings.join('\n'), /^name-list 'ads' loses 6 of its 10 entries[^\n]*$/);
  });
}

test('deleting an entry or the list, and a rollback, are no replacements', async (context) => {
  const console = Console.open(context);
  await console.tell('name-list.add name=ads max-shrink=0');
  const empty = await console.revision();
  await console.load(nodes(2000));
  await console.tell('name-node.delete list=ads name=bad0.test', `history.rollback revision=${empty}`);
  assert.equal((await console.tell('name-list.get name=ads')).count, '0');
  await console.load(nodes(2));
  await console.tell('name-list.delete name=ads');
  assert.deepEqual(await console.items('name-list.list'), []);
});
