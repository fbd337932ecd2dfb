import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { stackOf, withSourcePlaces } from '#dist/engine/base/stack.js';
import { objectType } from '#dist/engine/schema/registry.js';

/** The line of source that the first frame of a stack trace names. */
function firstFrame(stack) {
  const [, path, line] = /^\s+at .*?(\/[^()]*):(\d+):\d+/m.exec(stack);
  assert.match(path, /\/src\/.*\.ts$/);
  return readFileSync(path, 'utf8').split('\n')[line - 1];
}

test('a stack trace from a module names the line of its source', () => {
  assert.throws(
    () => objectType('nonsense'),
    (error) => /new \w+\(/.test(firstFrame(stackOf(error))),
  );
});

test('a stack trace from a bundle names the line of its source', () => {
  const env = { ...process.env, CACHESERVE_DEBUG: '1' };
  const { stderr } = spawnSync(process.execPath, ['bin/run.js', 'nonsense'], { env, encoding: 'utf8' });
  assert.match(firstFrame(stderr), /new UsageError\(/);
});

test('frames without a source map are left as they are', () => {
  const stack = 'Error: x\n    at f (/no/such/file.js:1:2)\n    at node:internal/main:3:4';
  assert.equal(withSourcePlaces(stack), stack);
});
