import assert from 'node:assert/strict';
import { applyTransaction } from '#dist/engine/client/client.js';
import { Console } from '#test/control.js';
import { limit } from '#test/limits.js';
import { assertFailed, Site } from './support/tools.js';

limit('asserted-names', async (context) => {
  const site = await Site.create(context);
  const names = Array.from({ length: 100_000 }, (_, index) => `host${index}.top.example\n`).join('');
  await site.accepts(['list-load', '--name', 'top', '-'], names);
  await site.tell('assertion.add name=top list=top expect=(resolved refused)');
  for (const line of ['name-node.add list=top name=more.example', 'assertion.add name=more qname=a expect=refused']) {
    await assert.rejects(site.tell(line), { reason: 'too many assertions' });
  }
  await site.tell('name-node.delete list=top name=host0.top.example');
});

limit('unconfirmed-changes', async (context) => {
  const db = Console.open(context);
  db.target.table.live = true;
  const change = (name, confirm) => applyTransaction(db.target, { confirm }, [{ put: { object: 'policy', name } }]);
  await db.tell('history.retention max-revisions=2');
  for (let count = 0; count < 100; count++) await change(`p${count}`, 7 * 86_400);
  await assert.rejects(change('more', 60), { reason: 'too many unconfirmed changes' });
  await db.tell('history.revert revision=2');
  assert.equal((await change('more', 60)).kind, 'applied');
  const site = await Site.create(context);
  for (const duration of ['0', '7d1s']) {
    assertFailed(await site.run(['loadconf', '--all', '--confirm', duration]), /--confirm: must be from 1s to 7d/, 2);
  }
});
