import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { configured, SITE } from '#test/configuration.js';

const box = new Sandbox();
const DATABASE = ['-c', 'site.vdb2'];

before(async () => {
  const site = await configured(undefined, SITE, { path: box.path('site.vdb2') });
  await site.tell(
    'layer.add name=base priority=10',
    'resolver.add layer=base name=main max-cache-ttl=600',
    'name-node.add layer=base list=threats name=evil.test',
  );
  await site.target.close();
});

test('--list-all gives a name once, and the layer of a longer key', async () => {
  assert.equal(await box.output(['dumpconf', ...DATABASE, '--list-all', '-t', 'resolver']), 'main\n');
  assert.equal(
    await box.output(['dumpconf', ...DATABASE, '--list-all', '-t', 'name-node', '--list', 'threats']),
    'layer="base" list="threats" name="evil.test"\nlist="threats" name="evil.test"\n',
  );
});

test('a misspelt list is an error, and not an empty dump', async () => {
  const { status, stderr } = await box.run(['dumpconf', ...DATABASE, '--all', '-t', 'name-node', '--list', 'treats']);
  assert.equal(status, 1);
  assert.match(stderr, /did you mean 'threats'/);
});

test('diff takes a layer that one side lacks as empty, and refuses one that both lack', async () => {
  const { status, stdout } = await box.run(['diff', 'site@2', 'site', '--layer', 'base', '--json']);
  const { objects, lists } = JSON.parse(stdout);
  assert.deepEqual([status, objects.map(({ action }) => action), lists[0].added], [1, ['added'], 1]);
  assert.match((await box.run(['diff', 'site@2', 'site', '--layer', 'bass'])).stderr, /there is no layer 'bass'/);
});
