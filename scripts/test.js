// Runs tests: `node scripts/test.js [--bail] [--reverse] [SUITE | FILE]...`. A suite is a folder of test/ that is named
// below; `main`, the default, is all the rest. --bail starts no file after one has failed. --reverse runs the tests of
// each file last to first, which shows a test that depends on another.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus, freemem } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { withSourcePlaces } from '#dist/engine/base/stack.js';

const SEPARATE_SUITES = ['interop', 'faults', 'fuzz', 'limits', 'soak', 'install'];
const FILE_MILLISECONDS = 1_800_000;
const SAMPLE_MILLISECONDS = 1000;
/** Many tests wait for a timeout. While a core is idle and memory is free, more files run than the usual number. */
const USUAL_FILES = availableParallelism() + 1;
const MOST_FILES = 4 * USUAL_FILES;
const SPARE_CORES = 0.5;
const SPARE_BYTES = 3 * 2 ** 30;
const SUMMARY_LINE = /^ℹ (tests|suites|pass|fail|cancelled|skipped|todo|duration_ms) ([\d.]+)\n/gm;

const { values: flags, positionals } = parseArgs({
  options: { bail: { type: 'boolean' }, reverse: { type: 'boolean' } },
  allowPositionals: true,
});

function filesOf(suite) {
  if (suite.endsWith('.js')) return [suite];
  const suiteOf = (name) => SEPARATE_SUITES.find((folder) => name.startsWith(`${folder}/`)) ?? 'main';
  const names = readdirSync('test', { recursive: true }).filter(
    (name) => name.endsWith('.test.js') && suiteOf(name) === suite,
  );
  if (names.length === 0) throw new Error(`test/ has no suite ${suite}`);
  return names.sort().map((name) => join('test', name));
}

const totals = {};
const failed = [];

async function runFile(file) {
  const started = performance.now();
  const order = flags.reverse ? ['--import=./test/support/reverse-order.js'] : [];
  const child = spawn(process.execPath, [...order, '--test-reporter=spec', file], {
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: FILE_MILLISECONDS,
    killSignal: 'SIGKILL',
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  const closed = once(child, 'close');
  const [status, signal] = await once(child, 'exit');
  // A process that a test left behind keeps the pipes open.
  await Promise.race([closed, sleep(SAMPLE_MILLISECONDS)]);
  for (const stream of [child.stdout, child.stderr]) stream.destroy();
  for (const [, name, count] of output.matchAll(SUMMARY_LINE)) totals[name] = (totals[name] ?? 0) + Number(count);
  if (status !== 0) failed.push(signal ? `${file} (${signal})` : file);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  console.log(`▶ ${file} (${seconds} s)\n${withSourcePlaces(output.replace(SUMMARY_LINE, ''))}`);
}

let sample = { time: performance.now(), idle: Number.POSITIVE_INFINITY };

/** Whether the machine was partly idle since the last sample. At most one call a second says so. */
function hasRoom() {
  const last = sample;
  if (performance.now() - last.time < SAMPLE_MILLISECONDS) return false;
  sample = { time: performance.now(), idle: cpus().reduce((sum, { times }) => sum + times.idle, 0) };
  // In a container, the idle time includes cores that this process may not use.
  const idleCores = (sample.idle - last.idle) / (sample.time - last.time) - (cpus().length - availableParallelism());
  return idleCores > SPARE_CORES && freemem() > SPARE_BYTES;
}

const waiting = (positionals.length > 0 ? positionals : ['main']).flatMap(filesOf);
const running = new Set();
while (waiting.length > 0 && !(flags.bail && failed.length > 0)) {
  if (running.size < USUAL_FILES || (hasRoom() && running.size < MOST_FILES)) {
    const run = runFile(waiting.shift()).then(() => running.delete(run));
    running.add(run);
  } else await Promise.race([...running, sleep(SAMPLE_MILLISECONDS / 4)]);
}
await Promise.all(running);

totals.duration_ms = Math.round(performance.now());
for (const [name, count] of Object.entries(totals)) console.log(`ℹ ${name} ${count}`);
for (const file of failed) console.log(`✖ ${file}`);
if (waiting.length > 0) console.log(`ℹ ${waiting.length} files were not run`);
process.exitCode = failed.length > 0 ? 1 : 0;
