import { execFileSync, spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';

/**
 * Runs the calling test file again in a network namespace of its own, which has loopback and nothing else. Returns
 * true in that second run, where the file goes on to declare its tests. With `mounts`, its mounts are its own too.
 */
export function insideNamespace(fileUrl, { mounts = false } = {}) {
  if (process.env.TEST_IN_NAMESPACE) {
    execFileSync('ip', ['link', 'set', 'lo', 'up']);
    return true;
  }
  test('in a network namespace', { skip: process.getuid() !== 0 && 'needs root' }, () => {
    const { NODE_TEST_CONTEXT: _, ...env } = process.env;
    const command = [
      '--net',
      ...(mounts ? ['--mount'] : []),
      process.execPath,
      '--test-reporter=spec',
      fileURLToPath(fileUrl),
    ];
    const { status, stdout, stderr } = spawnSync('unshare', command, {
      env: { ...env, TEST_IN_NAMESPACE: '1' },
      encoding: 'utf8',
    });
    if (status !== 0) throw new Error(stdout + stderr);
  });
  return false;
}
