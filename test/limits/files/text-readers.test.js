// The readers of text, lists, captures and messages by themselves, each under caps much tighter than the suite's.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { limit } from '#test/limits.js';
import { EXTREMES, LIMITS } from '../support/reader-inputs.js';

const RUNNER = fileURLToPath(new URL('../support/reader-runner.js', import.meta.url));
const MAX_CPU_SECONDS = 20;
const MAX_MEGABYTES = 600;

/** In a process of its own, which the system ends when it takes too much time, or four times too much memory. */
async function endingsOf(context, name, maxMegabytes = MAX_MEGABYTES) {
  const caps = [`--cpu=${MAX_CPU_SECONDS}`, `--data=${4 * maxMegabytes * 2 ** 20}`, '--core=0'];
  const command = [process.execPath, `--max-old-space-size=${maxMegabytes}`, RUNNER, name];
  const { stdout } = await promisify(execFile)('prlimit', [...caps, ...command]).catch(({ code, signal, stderr }) =>
    assert.fail(`ended with ${signal ?? code}: ${stderr.slice(0, 1000)}`),
  );
  const { endings, megabytes, seconds } = JSON.parse(stdout);
  context.diagnostic(`${seconds.toFixed(1)} CPU-s, ${megabytes} MiB`);
  assert.ok(megabytes <= maxMegabytes, `it took ${megabytes} MiB`);
  return endings;
}

/** The trial and the options of `limit` for one of `LIMITS`. */
function reading(name) {
  const { message, megabytes } = LIMITS[name];
  const trial = async (context) => {
    const [at, justPast, farPast] = await endingsOf(context, name, megabytes);
    assert.equal(at, 'accepted');
    assert.match(justPast, message);
    assert.match(farPast, message);
  };
  return [trial, { part: `reading ${name}`, megabytes }];
}

limit('text-nesting', ...reading('nesting in text'));
limit('text-values', ...reading('values in an object'));
limit('text-string', ...reading('a quoted string'));
limit('text-string', ...reading('a bare word'));
limit('text-object', ...reading('the text of an object'));
limit('text-object', ...reading('a comment'));
limit('whole-file', ...reading('a file that is read whole'));
limit('name-length', ...reading('a name'));
limit('name-length', ...reading('a label'));
limit('rdata-length', ...reading('record data'));
limit('response-expansion', ...reading('a response once it is expanded'));
limit('channel-message', ...reading('a channel frame'));
limit('channel-message', ...reading('a channel message to send'));
limit('channel-nesting', ...reading('nesting on the channel'));
limit('channel-nesting', ...reading('a key on the channel'));
limit('list-line', ...reading('a line of a list'));
limit('capture-record', ...reading('a captured packet'));
limit('capture-record', ...reading('interfaces of a capture'));

for (const [name, [, message = /^accepted$/]] of Object.entries(EXTREMES)) {
  test(name, async (context) => assert.match((await endingsOf(context, name))[0], message));
}
