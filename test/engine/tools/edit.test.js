import assert from 'node:assert/strict';
import { test } from 'node:test';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { parseDump } from '#dist/engine/text/parse.js';
import { applyEdit, readEditBase } from '#dist/engine/tools/edit/edit.js';
import { templateFor } from '#dist/engine/tools/edit/template.js';
import { configured, refusalOf, select } from '#test/configuration.js';

const office = { all: false, selection: select('view', { name: 'office' }) };
const without = (text, pattern) => text.replace(/^\{\n[\s\S]*?^\}\n/gm, (table) => (pattern.test(table) ? '' : table));

test('a change of layout alone makes no revision', async (context) => {
  const site = await configured(context);
  const base = await readEditBase(site.target, office);
  const edited = await applyEdit(site.target, base, "{ resolver => 'main', name => office } # tidier");
  assert.deepEqual([edited.changes, edited.revision], [[], 2]);
});

test('an object that was changed, deleted or created meanwhile is not overwritten', async (context) => {
  const site = await configured(context);
  const spare = { all: false, selection: select('policy', { name: 'spare' }) };
  for (const meanwhile of ['policy.add name=spare', 'policy.update name=spare comment=x', 'policy.delete name=spare']) {
    const base = await readEditBase(site.target, spare);
    await site.tell(meanwhile);
    const theirs = await site.dump();
    await assert.rejects(applyEdit(site.target, base, '{ comment => mine }'), { reason: 'conflict' });
    assert.deepEqual(await site.dump(), theirs);
  }
});

test('--all adds, changes and deletes at once, and keeps entries and what others did elsewhere', async (context) => {
  const site = await configured(context);
  const base = await readEditBase(site.target, { all: true });
  assert.doesNotMatch(base.text, /evil\.test/);
  await site.tell('view.update name=homes comment=theirs', 'policy.add name=theirs');
  const text = `${without(base.text, /"office"/).replace('answer-nxdomain', 'refuse')} { object => policy name => mine }`;
  const { changes } = await applyEdit(site.target, base, text);
  assert.deepEqual(
    changes.map(({ action, object }) => `${action} ${object}`),
    ['changed policy', 'added policy', 'deleted view', 'deleted view-selector'],
  );
  assert.deepEqual(await site.column('policy.list'), ['block', 'mine', 'theirs']);
  assert.equal((await site.tell('view.get name=homes')).comment, 'theirs');
  assert.deepEqual(await site.column('name-node.list list=threats'), ['evil.test']);
});

test('renaming a list in the editor cannot lose its unseen entries', async (context) => {
  const site = await configured(context);
  const base = await readEditBase(site.target, { all: true });
  const lines = await refusalOf(applyEdit(site.target, base, base.text.replaceAll('threats', 'menaces')));
  assert.match(lines[0], /name-list 'threats' has entries/);
});

test('one object cannot turn into another, and a misspelt field is not taken for no change', async (context) => {
  const site = await configured(context);
  const base = await readEditBase(site.target, office);
  const refused = async (text) => (await refusalOf(applyEdit(site.target, base, text))).join('\n');
  assert.match(await refused(base.text.replace('office', 'homes')), /^line 3:13: name is 'homes' here/);
  assert.match(await refused(base.text.replace('}', 'coment => x }')), /did you mean 'comment'/);
  assert.match(await refused(base.text + base.text), /more than once/);
  const selectors = { all: false, selection: select('view-selector', { 'source-address': '10.9.0.0/16' }) };
  const wider = await readEditBase(site.target, selectors);
  const moved = wider.text.replace('}', 'destination-address => 192.0.2.1 }');
  assert.match((await refusalOf(applyEdit(site.target, wider, moved)))[0], /which was opened/);
});

test('every line that a template offers is valid once its comment sign is removed', () => {
  for (const type of objectTypes) {
    const template = templateFor(type, { object: type.name });
    assert.deepEqual(parseDump(template)[0].table, { object: type.name });
    const { object: _, ...fields } = parseDump(template.replace(/# ([\w-]+ => [^<])/g, '$1'))[0].table;
    const { issues } = type.validate(fields, { partial: true });
    assert.deepEqual(
      issues.filter(({ path }) => path.length > 0),
      [],
      type.name,
    );
  }
});

test('a file pasted over --all need not have the operator layer or the singletons', async (context) => {
  const site = await configured(context);
  const base = await readEditBase(site.target, { all: true });
  const { changes } = await applyEdit(
    site.target,
    base,
    `${without(base.text, /"(layer|server|telemetry)"/)} { object => name-list name => new }`,
  );
  assert.deepEqual(
    changes.map(({ action, object }) => `${action} ${object}`),
    ['added name-list'],
  );
});
