import assert from 'node:assert/strict';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { writeFileAtomically } from '#dist/engine/base/system/atomic-file.js';
import { scratchFolder } from '#test/control.js';

test('a failure leaves the old file and nothing else', async (context) => {
  const folder = scratchFolder(context);
  writeFileSync(join(folder, 'out'), 'old');
  const failing = writeFileAtomically(join(folder, 'out'), async (write) => {
    await write('half');
    throw new Error('lost the source');
  });
  await assert.rejects(failing, /lost the source/);
  assert.deepEqual([readdirSync(folder), readFileSync(join(folder, 'out'), 'utf8')], [['out'], 'old']);
});

test('a new file is private, and an old one keeps its mode and the link to it', async (context) => {
  const folder = scratchFolder(context);
  const [file, link] = [join(folder, 'out'), join(folder, 'link')];
  await writeFileAtomically(file, (write) => write('one'));
  assert.equal(statSync(file).mode & 0o777, 0o600);
  chmodSync(file, 0o640);
  symlinkSync(file, link);
  await writeFileAtomically(link, (write) => write('two ').then(() => write(Buffer.from('parts'))));
  assert.deepEqual([readFileSync(file, 'utf8'), statSync(file).mode & 0o777], ['two parts', 0o640]);
  assert.ok(lstatSync(link).isSymbolicLink());
});

test('a place that cannot be written is named, with the cause', async (context) => {
  const path = join(scratchFolder(context), 'missing', 'out');
  await assert.rejects(
    writeFileAtomically(path, (write) => write('x')),
    { message: `cannot write ${path}: no such file or directory` },
  );
});
