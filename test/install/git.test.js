import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Installation } from './installation.js';
import { doMainJob } from './main-job.js';

test('installed from a git URL, it is built on the way and does the main job', async (context) => {
  const installation = new Installation({ global: false });
  installation.npm(['install', '--allow-git=all', '--prefix', installation.prefix, installation.makeRepository()]);
  assert.ok(existsSync(join(installation.root, 'dist/types/index.d.ts')));
  await doMainJob(context, installation, { withCFile: true });
});

test('a global install from a git URL works with --install-links', async (context) => {
  const installation = new Installation({ global: true });
  installation.npm(['install', '--global', '--install-links', '--allow-git=all', installation.makeRepository()]);
  await doMainJob(context, installation, { withCFile: true });
});
