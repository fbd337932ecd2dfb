import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { configured, SITE } from '#test/configuration.js';
import { eventually } from '#test/daemon.js';

/** A database, and a way to edit it with a shell script for an editor. */
async function editable(context) {
  const box = new Sandbox();
  const site = await configured(context, SITE, { path: box.path('site.vdb2') });
  const edit = (args, script) => {
    const env = { EDITOR: `sh ${box.write('editor', script)}` };
    return box.spawn(['-c', 'site', ...args], { env, executable: 'cacheserve-editconf' });
  };
  return { box, site, edit };
}

const keptFile = ({ stderr }) => /Your text is kept in (.*)/.exec(stderr)[1];

test('a new object starts from a template, and a slip is corrected in a second round', async (context) => {
  const { site, edit } = await editable(context);
  const script = `
    if grep -q "^#! error.*did you mean 'refuse'" "$1"; then sed -i 's/> refus$/> refuse/' "$1"
    else sed -i 's/# action => .*/action => refus/' "$1"; fi`;
  const { status, stdout, stderr } = await edit(['-t', 'policy', '--name', 'closed', '--json'], script).finished;
  assert.equal(status, 0, stderr);
  assert.deepEqual(JSON.parse(stdout).changes[0].fields, [{ name: 'action', after: 'refuse' }]);
  assert.deepEqual(await site.tell('policy.get name=closed'), { name: 'closed', action: 'refuse' });
});

test('after a conflict the kept file can be loaded as it is', async (context) => {
  const { box, site, edit } = await editable(context);
  const script = `sed -i s/answer-nxdomain/drop/ "$1"; touch typed; until [ -e save ]; do sleep 0.05; done`;
  const child = edit(['--all'], script);
  await eventually(() => existsSync(box.path('typed')), 100);
  await site.tell('policy.update name=block comment=theirs');
  box.write('save', '');
  const result = await child.finished;
  assert.deepEqual([result.status, (await site.tell('policy.get name=block')).comment], [1, 'theirs']);
  assert.match(result.stderr, /conflict: policy 'block' was changed meanwhile/);
  await box.output(['loadconf', '-c', 'site', '--all', keptFile(result)]);
  assert.equal((await site.tell('policy.get name=block')).action, 'drop');
});

test('an edit that a signal ends says where the text is', async (context) => {
  const { box, edit } = await editable(context);
  const script = `echo '# an hour of work' >> "$1"; touch typed; until [ -e save ]; do sleep 0.05; done`;
  const child = edit(['-t', 'server'], script);
  await eventually(() => existsSync(box.path('typed')), 100);
  child.kill('SIGHUP');
  await once(child, 'exit');
  box.write('save', '');
  const result = await child.finished;
  assert.equal(result.signal, 'SIGHUP');
  assert.ok(readFileSync(keptFile(result), 'utf8').includes('an hour of work'));
});

test('no editor opens for an entry of a list that does not exist', async (context) => {
  const { box, edit } = await editable(context);
  const { status, stderr } = await edit(['-t', 'name-node', '--list', 'threat', '--name', 'a.test'], 'touch opened')
    .finished;
  assert.deepEqual([status, existsSync(box.path('opened'))], [1, false]);
  assert.match(stderr, /there is no name-list 'threat'; did you mean 'threats'/);
});
