import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { codeCacheOf, compileBundle, runBundle } from '#dist/engine/base/code-cache.js';
import { withSourcePlaces } from '#dist/engine/base/stack.js';
import { collectGarbage } from '#dist/engine/base/system/memory.js';

const DIST = fileURLToPath(new URL('../../../dist', import.meta.url));
const bundles = readdirSync(DIST, { recursive: true })
  .filter((name) => name.endsWith('.bundle.cjs'))
  .map((name) => join(DIST, name));

test('every bundle is ASCII, and has a code cache that V8 accepts, also after a forced collection', () => {
  collectGarbage();
  assert.ok(bundles.length >= 5);
  for (const path of bundles) {
    assert.doesNotMatch(readFileSync(path, 'latin1'), /[\x80-\xff]/, path);
    assert.equal(compileBundle(path).cachedDataRejected, false, path);
  }
});

test('a code cache that is missing, stale or damaged is ignored', (context) => {
  const folder = mkdtempSync(join(tmpdir(), 'code-cache-'));
  context.after(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'a.bundle.cjs');
  writeFileSync(path, '(function (module) { module.exports = 1; })');
  assert.equal(runBundle(path), 1);
  const cache = codeCacheOf(path, compileBundle(path));
  const flipped = cache.map((byte, index) => (index === cache.length - 9 ? ~byte : byte));
  for (const damaged of ['', cache.subarray(0, 2), cache.subarray(0, -1), flipped]) {
    writeFileSync(`${path}.cache`, damaged);
    assert.equal(compileBundle(path).cachedDataRejected, undefined);
  }
  writeFileSync(`${path}.cache`, cache);
  assert.equal(compileBundle(path).cachedDataRejected, false);
  writeFileSync(path, '(function (module) { module.exports = 2; })');
  assert.equal(runBundle(path), 2);
});

test('a stack trace from a bundle names the line of the TypeScript source', async () => {
  const { launchLegacy } = runBundle(join(DIST, 'cli/launch/launch.bundle.cjs'));
  const { stack } = await launchLegacy(undefined, []).catch((error) => error);
  const [, file, line] = /\((.*\.ts):(\d+):\d+\)/.exec(withSourcePlaces(stack));
  assert.match(readFileSync(file, 'utf8').split('\n')[line - 1], /path\.slice/);
});
