import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { beforeEach, test } from 'node:test';
import { objectFlags, selectObject } from '#dist/cli/flags/object-flags.js';
import { findRequest } from '#dist/cli/launch/usage.js';
import { formatColumns } from '#dist/cli/output/table.js';
import Dumpconf from '#dist/commands/dumpconf.js';
import { withoutSecrets } from '#dist/engine/base/secrets.js';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { Sandbox } from '#test/cli.js';
import { configured, SITE } from '#test/configuration.js';

let box;
beforeEach(() => {
  box = new Sandbox();
});

test('wrong usage exits with 2 and a failure with 1, with --json too, and neither leaves a database', async () => {
  const usage = await box.run(['loadconf', '--chanel=192.0.2.1#9434#hunter2', '--json']);
  assert.deepEqual([usage.status, JSON.parse(usage.stdout).error.reason], [2, 'wrong usage']);
  assert.match(usage.stderr, /did you mean '--channel'/);
  assert.doesNotMatch(usage.stdout + usage.stderr, /hunter2/);
  const failure = await box.run(['loadconf', '--all', '-c', 'new.vdb2', '--json'], { input: '\n{ object => veiw }' });
  assert.equal(failure.status, 1);
  assert.deepEqual(
    JSON.parse(failure.stdout).error.problems.map(({ line, column }) => [line, column]),
    [[2, 13]],
  );
  assert.doesNotMatch(failure.stderr, /\n\s+at /);
  assert.deepEqual(readdirSync(box.folder), ['channel.conf']);
});

test('warnings survive --json, have no colour in a pipe, and fail only under --strict', async () => {
  const input = `${SITE} { object => name-list name => spare }`;
  const { status, stdout, stderr } = await box.run(['check', '-', '--json', '--strict'], {
    input,
    env: { FORCE_COLOR: '1' },
  });
  assert.deepEqual([status, JSON.parse(stdout).warnings[0].code], [1, 'unused']);
  assert.match(stderr, /^Warning: standard input:12:2: name-list 'spare'/);
});

test('a reader that leaves early ends a dump quietly', async (context) => {
  const site = await configured(context, SITE, { path: box.path('large.vdb2') });
  await site.load(
    Array.from({ length: 20 }, (_, name) => ({ object: 'name-list', name: `${name}`, comment: 'x'.repeat(1e5) })),
  );
  const child = box.spawn(['-c', 'large', '--all'], { executable: 'cacheserve-dumpconf' });
  child.stdout.once('data', () => child.stdout.destroy());
  const { status, stderr } = await child.finished;
  assert.deepEqual([status, stderr], [0, '']);
});

test('--version and --usage are found among flags, but not among their values', () => {
  const requests = [['-v'], ['-t', 'view', '--version'], ['--all', '--usage'], ['--name', '-v'], ['--', '--usage']];
  assert.deepEqual(
    requests.map((argv) => findRequest(Dumpconf, argv)),
    ['version', 'version', 'usage', undefined, undefined],
  );
});

test('key flags reach every object, in canonical form, and say what is wrong with them', () => {
  for (const { keyFields } of objectTypes) for (const name of keyFields) assert.ok(name in objectFlags, name);
  const selector = { 'object-type': 'view-selector', 'source-address': '10.0.0.1', 'source-ports': '2048 1024' };
  assert.deepEqual(selectObject(selector).key, { 'source-address': '10.0.0.1/32', 'source-ports': ['2048', '1024'] });
  assert.throws(() => selectObject({ 'object-type': 'veiw' }), /did you mean 'view'/);
  assert.throws(() => selectObject({ 'object-type': 'name-node', name: 'a.test' }), /needs --list/);
  assert.throws(() => selectObject({ 'object-type': 'binding', policy: 'p' }), /either --view or --server/);
  assert.throws(() => selectObject({ 'object-type': 'server', name: 'x' }), /--name does not apply/);
  assert.throws(() => selectObject({ ...selector, 'source-address': 'near' }), /--source-address: /);
});

test('a long table is laid out like a short one', () => {
  const columns = [{ title: 'N', align: 'right' }, { title: 'NAME' }, { title: 'NOTE' }];
  const rows = Array.from({ length: 2000 }, (_, index) => [index % 11, 'x'.repeat(index % 7), index % 2 ? 'odd' : '']);
  assert.ok(formatColumns(columns, rows).startsWith(`${formatColumns(columns, rows.slice(0, 20))}\n`));
});

test("a literal channel loses its secret, and a table's cell cannot steer the terminal", () => {
  assert.equal(
    withoutSecrets('diff ::1#9434#a#b --channel=h.test#1#s x#53'),
    'diff ::1#9434#*** --channel=h.test#1#*** x#53',
  );
  assert.equal(
    formatColumns([{ title: 'A' }, { title: 'B' }], [['\x1b[2J', 'one\ntwo']]),
    'A        B\n\\x1b[2J  one two',
  );
});
