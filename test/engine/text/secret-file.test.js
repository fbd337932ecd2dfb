import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readSecret } from '#dist/engine/text/secret-file.js';
import { scratchFolder } from '#test/control.js';

test('a secret file gives its one line, however it was saved, and is never quoted', (t) => {
  const path = join(scratchFolder(t), 'secret');
  const read = (content) => {
    writeFileSync(path, content);
    return readSecret(undefined, path);
  };
  assert.throws(() => readSecret(undefined, path), /no such file/);
  const secret = ' pä#ss “x” ';
  for (const saved of [
    secret,
    `${secret}\n`,
    `\ufeff${secret}\r\n\r\n`,
    Buffer.from(`\ufeff${secret}\r\n`, 'utf16le'),
  ]) {
    assert.equal(read(saved), secret);
  }
  for (const saved of ['', '\n', 'hunter2\nhunter3']) {
    assert.throws(() => read(saved), { message: `bad secret file: ${path} must hold exactly one line` });
  }
  assert.equal(readSecret('given', undefined), 'given');
});
