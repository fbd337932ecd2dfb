import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { EXTREMES, LIMITS } from './support/limit-inputs.js';

const RUNNER = fileURLToPath(new URL('./support/limit-runner.js', import.meta.url));
const MAX_CPU_SECONDS = 20;
const MAX_MEGABYTES = 600;

/** In a process of its own, which the system ends when it takes too much time, or four times too much memory. */
async function endingsOf(context, name, maxMegabytes = MAX_MEGABYTES) {
  const caps = [`--cpu=${MAX_CPU_SECONDS}`, `--data=${4 * maxMegabytes * 2 ** 20}`, '--core=0'];
  const command = [process.execPath, '--expose-gc', `--max-old-space-size=${maxMegabytes}`, RUNNER, name];
  const { stdout } = await promisify(execFile)('prlimit', [...caps, ...command]).catch(({ code, signal, stderr }) =>
    assert.fail(`ended with ${signal ?? code}: ${stderr.slice(0, 1000)}`),
  );
  const { endings, megabytes, seconds } = JSON.parse(stdout);
  context.diagnostic(`${seconds.toFixed(1)} CPU-s, ${megabytes} MiB`);
  assert.ok(megabytes <= maxMegabytes, `it took ${megabytes} MiB`);
  return endings;
}

for (const [name, { message, megabytes }] of Object.entries(LIMITS)) {
  test(`the limit on ${name}`, async (context) => {
    const [at, justPast, farPast] = await endingsOf(context, name, megabytes);
    assert.equal(at, 'accepted');
    assert.match(justPast, message);
    assert.match(farPast, message);
  });
}

for (const [name, [, message = /^accepted$/]] of Object.entries(EXTREMES)) {
  test(name, async (context) => assert.match((await endingsOf(context, name))[0], message));
}
