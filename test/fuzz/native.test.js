import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Sandbox } from '#test/cli.js';
import { CASES, SEED } from './support/campaign.js';

const SOURCE = fileURLToPath(new URL('../../native/system.c', import.meta.url));
const DRIVER = fileURLToPath(new URL('./support/native-driver.js', import.meta.url));

test('the C file under the address and undefined-behaviour sanitizers', (context) => {
  const addon = new Sandbox().path('system.node');
  const headers = [join(dirname(realpathSync(process.execPath)), '../include/node'), '/usr/include/node'];
  const flags = ['-std=gnu11', '-g', '-O1', '-fsanitize=address,undefined', '-fno-sanitize-recover=all', '-fPIC'];
  execFileSync('gcc', [...flags, '-shared', ...headers.map((folder) => `-I${folder}`), '-o', addon, SOURCE]);
  const env = {
    LD_PRELOAD: execFileSync('gcc', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim(),
    // Node itself does not free everything before it exits.
    ASAN_OPTIONS: 'detect_leaks=0:detect_stack_use_after_return=1',
  };
  const calls = Math.ceil(CASES / 5);
  const options = { env, encoding: 'utf8', timeout: 1_500_000, stdio: ['ignore', 'pipe', 'pipe'] };
  const { status, stdout, stderr } = spawnSync(process.execPath, [DRIVER, addon, calls, SEED], options);
  assert.equal(status, 0, stderr);
  assert.equal(stderr, '');
  assert.equal(JSON.parse(stdout).calls, calls);
  context.diagnostic(stdout.trim());
});
