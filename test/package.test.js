import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import semver from 'semver';

test('every dependency accepts the oldest Node that this package does, so npm prints no engine warning', () => {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const oldest = semver.minVersion(packages[''].engines.node);
  // npm leaves out an optional dependency that needs a newer Node, without a warning.
  const refusing = Object.entries(packages).filter(
    ([, { engines, optional }]) => !optional && !semver.satisfies(oldest, engines?.node ?? '*'),
  );
  assert.deepEqual(
    refusing.map(([path]) => path),
    [],
  );
});
