import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { LEGACY_NAMES } from '#dist/cli/launch/legacy-names.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();
const { bin, version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));

test('every installed legacy name stands for a command that exists', () => {
  const installed = Object.keys(bin).filter((name) => bin[name] === 'bin/legacy.js');
  assert.deepEqual(installed.sort(), [...LEGACY_NAMES.keys()].sort());
  for (const id of LEGACY_NAMES.values())
    assert.ok(existsSync(new URL(`../../dist/commands/${id}.js`, import.meta.url)), id);
});

test('daemon flags alone mean serve, and the version is not a daemon flag', async () => {
  assert.match(await box.output(['--usage']), /^usage: cacheserve serve/);
  assert.equal(await box.output(['--version']), `cacheserve ${version}\n`);
});

test('an unknown command or executable is wrong usage', async () => {
  const typo = await box.run(['stast']);
  assert.deepEqual([typo.status, /did you mean 'stats'/.test(typo.stderr)], [2, true]);
  assert.equal((await box.run([], { executable: 'other' })).status, 2);
});
