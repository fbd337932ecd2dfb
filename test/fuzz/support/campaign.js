import assert from 'node:assert/strict';
import { once } from 'node:events';
import { inspect } from 'node:util';
import { Worker } from 'node:worker_threads';
import { Refusal } from '#dist/engine/base/errors.js';
import { Random } from './random.js';

function setting(name, fallback) {
  const text = process.env[name] ?? String(fallback);
  assert.match(text, /^\d+$/, `${name} must be a whole number`);
  return Number(text);
}

export const CASES = setting('FUZZ_CASES', 1_000_000);
export const SEED = setting('FUZZ_SEED', 1);
const FIRST_ROUND = setting('FUZZ_FROM', 0);

const MAX_ROUND_CPU_SECONDS = 3;
const LOOK_MILLISECONDS = 100;
const MAX_RESIDENT_MEGABYTES = 1024;
const MAX_FINDINGS = 20;
/** With fewer cases than this, the share of an outcome says little. */
const CASES_FOR_SHARES = 5000;
const RUNTIME_WORDS = /\[object Object\]|Cannot read prop|is not a function|is not iterable|Maximum call stack/;

/** The outcome for an error, if it is one that the product means to show. Any other is thrown again. */
export function refused(error) {
  if (!(error instanceof Refusal)) throw error;
  assert.doesNotMatch(error.message, RUNTIME_WORDS);
  assert.ok(!/[\x00-\x09\x0b-\x1f\x7f]/.test(error.message), `a control character in ${inspect(error.message)}`);
  return 'refused';
}

function show(input) {
  return Buffer.isBuffer(input) ? `hex ${input.toString('hex')}` : inspect(input, { depth: 12, breakLength: 200 });
}

/** Faults thrown from one place, in rounds of one `kind`, count as one finding. */
function placeOf(error) {
  return /\n\s+at .*(?:dist|fuzz)\/.*/.exec(error.stack)?.[0] ?? String(error);
}

/**
 * Calls `run(random, round)` until it has counted `cases` outcomes, each by returning its name or with
 * `round.count(name)`. It sets `round.input` for the report, and throws on a fault. `shares` gives the least share of
 * the cases that must have an outcome, so that a generator which only ever meets the first check fails.
 */
export async function campaign(context, { cases = CASES, shares }, run) {
  const progress = new Int32Array(new SharedArrayBuffer(4));
  const workerData = { name: context.name, progress };
  const watchdog = new Worker(new URL('./watchdog.js', import.meta.url), { workerData });
  await once(watchdog, 'online');
  // A case that waits for ever then empties the event loop, which fails the test.
  watchdog.unref();
  const outcomes = {};
  const findings = new Set();
  let total = 0;
  const round = {
    count(outcome) {
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      total++;
    },
  };
  const started = process.resourceUsage();
  let usage = started;
  let nextLook = 0;
  for (let index = FIRST_ROUND; total < cases && findings.size < MAX_FINDINGS; index++) {
    Atomics.store(progress, 0, index);
    try {
      const result = run(new Random(SEED, index), round);
      const outcome = result instanceof Promise ? await result : result;
      if (outcome !== undefined) round.count(outcome);
      // Asking the system costs as much as a case does.
      if (performance.now() < nextLook && total < cases) continue;
      nextLook = performance.now() + LOOK_MILLISECONDS;
      const before = usage;
      usage = process.resourceUsage();
      assert.ok(usage.userCPUTime - before.userCPUTime < MAX_ROUND_CPU_SECONDS * 1e6, 'it took too long');
      assert.ok(usage.maxRSS < MAX_RESIDENT_MEGABYTES * 1024, 'it took too much memory');
    } catch (error) {
      round.count('FAULT');
      const report = `FUZZ_SEED=${SEED} FUZZ_FROM=${index}\ninput: ${show(round.input)}\n${error.stack}`;
      const place = `${round.kind} ${placeOf(error)}`;
      if (findings.has(place)) continue;
      findings.add(place);
      // At once, since a whole run takes minutes.
      console.error(`${context.name}: ${report}\n`);
    }
  }
  await watchdog.terminate();
  const seconds = Math.round((usage.userCPUTime - started.userCPUTime) / 1e6);
  const peak = Math.round(usage.maxRSS / 1024);
  context.diagnostic(`${total} cases in ${seconds} CPU-s, peak ${peak} MiB: ${JSON.stringify(outcomes)}`);
  assert.equal(findings.size, 0, 'there are findings, each printed with its input');
  if (total < CASES_FOR_SHARES) return;
  for (const [outcome, least] of Object.entries(shares)) {
    assert.ok(outcomes[outcome] >= least * total, `fewer than ${100 * least}% of the cases were ${outcome}`);
  }
}
