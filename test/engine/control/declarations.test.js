import assert from 'node:assert/strict';
import { test } from 'node:test';
import { traitsOf } from '#dist/engine/client/command-index.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { defineCommand } from '#dist/engine/control/command.js';
import { builtInCommands, loadFeatureCommands } from '#dist/engine/control/commands/index.js';
import { one } from '#dist/engine/control/result.js';
import { field } from '#dist/engine/schema/fields.js';
import { boolean, seconds } from '#dist/engine/schema/scalars.js';

test('a command gets decoded arguments, and its result is sent as text', async () => {
  const command = defineCommand({
    fields: { wait: field(seconds, '', { default: '1m' }), loud: field(boolean, ''), absent: field(boolean, '') },
    result: one(''),
    run: ({ wait, loud, absent }) => ({ longer: wait + 1, quiet: [!loud], absent }),
  });
  assert.deepEqual((await command.run({ loud: 'true' })).fields, { longer: '61', quiet: ['false'] });
});

test('a command that makes a revision needs more than read access, and is never answered from the file', async () => {
  for (const { name, writes, access } of [...builtInCommands(), ...(await loadFeatureCommands())]) {
    const { stores, readsFile } = traitsOf({ type: name });
    assert.ok(!(writes && access === 'read') && !(stores && readsFile), name);
  }
  const stores = (type) => traitsOf({ type }).stores;
  assert.deepEqual(['view.add', 'transaction.commit', 'report.add', 'from.elsewhere'].filter(stores).length, 4);
  assert.deepEqual(['view.mget', 'transaction.add', 'database.backup', 'stop'].filter(stores), []);
});

test("offline, a feature's commands are described, and those that need its service say so", async () => {
  const target = openScratch();
  assert.match((await target.call({ type: 'commands', name: 'querystore.count' })).help, /\S/);
  await assert.rejects(target.call({ type: 'querystore.count' }), { reason: 'needs a daemon' });
  await target.call({ type: 'server.checkpoint' });
  await target.close();
});
