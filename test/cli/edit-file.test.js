import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { editText } from '#dist/cli/edit/edit-file.js';
import { InvalidInput, Refusal } from '#dist/engine/base/errors.js';
import { Sandbox } from '#test/cli.js';

/** Runs the loop with a shell script for an editor. Only a text without `bad` in it is accepted. */
function edit(script, failure) {
  const box = new Sandbox();
  Object.assign(process.env, { VISUAL: '', EDITOR: `sh '${box.write('my editor', `cd '${box.folder}'; ${script}`)}'` });
  const outcome = withTemporaryFolder(box.folder, () =>
    editText('test', 'start\n', async (text) => {
      const line = text.split('\n').findIndex((content) => content.includes('bad')) + 1;
      if (line > 0) throw new InvalidInput('invalid', [{ message: 'it is\nwrong', place: { line, column: 2 } }]);
      if (failure) throw failure;
      return text.trim() || undefined;
    }),
  );
  return { outcome, box, leftOver: () => readdirSync(box.folder).filter((name) => name.startsWith('cacheserve-edit')) };
}

function withTemporaryFolder(folder, start) {
  const usual = process.env.TMPDIR ?? '';
  process.env.TMPDIR = folder;
  try {
    return start();
  } finally {
    process.env.TMPDIR = usual;
  }
}

async function keptText(outcome, reason) {
  const { message } = await outcome.then(assert.fail, (error) => error);
  assert.match(message, reason);
  return readFileSync(/kept in (.*)$/.exec(message)[1], 'utf8');
}

test('unchanged and emptied text cancel, and leave no file', async () => {
  for (const [script, because] of [
    ['true', 'unchanged'],
    [`printf 'start\\r\\n' > "$1"`, 'unchanged'],
    [': > "$1"', 'empty'],
  ]) {
    const { outcome, leftOver } = edit(script);
    assert.deepEqual([await outcome, leftOver()], [{ kind: 'cancelled', because }, []]);
  }
});

test('refused text opens again under its errors, which have the right lines and are then taken out', async () => {
  const { outcome, box, leftOver } = edit(
    `if grep -q bad "$1"; then cp "$1" seen; sed s/bad/good/ seen > "$1"; else echo bad >> "$1"; fi`,
  );
  assert.deepEqual([await outcome, leftOver()], [{ kind: 'applied', result: 'start\ngood' }, []]);
  const lines = box.read('seen').split('\n');
  assert.deepEqual([lines[1], lines[3]], ['#! error at line 4, column 2: it is wrong', 'bad']);
});

test('typed work is kept whatever goes wrong', async () => {
  assert.match(await keptText(edit('echo bad work > "$1"').outcome, /test.cacheserve.conf:3:2: it is/), /^bad work$/m);
  assert.match(await keptText(edit('echo bad >> "$1"').outcome, /invalid/), /^start\n(bad\n){10}$/m);
  assert.equal(await keptText(edit('echo work > "$1"; exit 3').outcome, /status 3/), 'work\n');
  assert.equal(await keptText(edit('echo work > "$1"', new Refusal('conflict')).outcome, /conflict/), 'work\n');
  assert.equal(await keptText(edit('no-such-editor 2> /dev/null').outcome, /set VISUAL or EDITOR/), 'start\n');
});
