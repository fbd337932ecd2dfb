// The readers of text, lists, captures and messages by themselves, each under caps much tighter than the suite's.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { limit } from '#test/limits.js';
import { EXTREMES, LIMITS } from './support/reader-inputs.js';

const RUNNER = fileURLToPath(new URL('./support/reader-runner.js', import.meta.url));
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

limit('Nesting of lists and tables', ...reading('nesting in text'));
limit('Values in one object or command', ...reading('values in an object'));
limit('A string', ...reading('a quoted string'));
limit('A string', ...reading('a bare word'));
limit('The text of one object or comment', ...reading('the text of an object'));
limit('The text of one object or comment', ...reading('a comment'));
limit(
  'A file that is read whole: `channel.conf`, the SNMP settings, an edited text',
  ...reading('a file that is read whole'),
);
limit('A name; a label', ...reading('a name'));
limit('A name; a label', ...reading('a label'));
limit('The data of a record', ...reading('record data'));
limit('A response with its names written out; pointers in one name', ...reading('a response once it is expanded'));
limit('A message, also once inflated', ...reading('a channel frame'));
limit('A message, also once inflated', ...reading('a channel message to send'));
limit('Nesting in a message; a key', ...reading('nesting on the channel'));
limit('Nesting in a message; a key', ...reading('a key on the channel'));
limit('A line', ...reading('a line of a list'));
limit('A record of a capture; interfaces of a pcapng section', ...reading('a captured packet'));
limit('A record of a capture; interfaces of a pcapng section', ...reading('interfaces of a capture'));

for (const [name, [, message = /^accepted$/]] of Object.entries(EXTREMES)) {
  test(name, async (context) => assert.match((await endingsOf(context, name))[0], message));
}
