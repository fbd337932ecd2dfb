import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Installation } from './installation.js';
import { doMainJob } from './main-job.js';

/** A repository of the user's own, with the checkout's files as they are now, committed or not. */
function makeRepository(installation) {
  const cwd = installation.box.path('repository');
  const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  const files = String(listed).split('\0').filter(existsSync);
  for (const file of files) cpSync(file, join(cwd, file));
  installation.handOver();
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'All']]) {
    installation.run('git', args, { cwd });
  }
  return cwd;
}

test('installed from a git URL, it is built on the way and does the main job', async (context) => {
  const installation = new Installation({ global: false });
  installation.npm(['install', '--prefix', installation.prefix, `git+file://${makeRepository(installation)}`]);
  assert.ok(existsSync(join(installation.root, 'dist/types/index.d.ts')));
  await doMainJob(context, installation, { withCFile: true });
});

test('a global install from a git URL, which npm cannot do, says what works instead', () => {
  const installation = new Installation({ global: true });
  const url = `git+file://${makeRepository(installation)}`;
  assert.throws(() => installation.npm(['install', '--global', url]), /Pack it first/);
});
