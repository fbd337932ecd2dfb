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

test('without --install-links, npm 10 cannot do that, and is told what works', () => {
  const installation = new Installation({ global: true });
  const tools = installation.box.path('tools');
  installation.npm(['install', '--prefix', tools, 'npm@10']);
  const env = { PATH: `${tools}/node_modules/.bin:${process.env.PATH}` };
  const url = installation.makeRepository();
  assert.throws(() => installation.npm(['install', '--global', url], { env }), /this npm needs --install-links/);
});
