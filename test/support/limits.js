// Declares the trials of docs/limits.md. Importing this caps the process, and all that it starts.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { collectGarbage } from '#dist/engine/base/system/memory.js';

/** The system ends a process at these, whatever it is doing. Address space counts whether or not it is touched. */
const HARD_CAPS = ['--cpu=300', `--data=${8 * 2 ** 30}`, '--core=0'];
const DEFAULT_MEGABYTES = 600;
const DEFAULT_SECONDS = 180;
const WATCH_MILLISECONDS = 100;
/** What /proc/PID/clear_refs takes to start the peak of the resident set again. */
const RESET_PEAK = '5';

execFileSync('prlimit', [`--pid=${process.pid}`, ...HARD_CAPS]);

/** Keeps what earlier trials left in this process from counting against the next. */
async function resetPeak() {
  // V8 gives memory back in the background, and a collection first waits for what the one before it freed.
  collectGarbage();
  await sleep(WATCH_MILLISECONDS);
  collectGarbage();
  writeFileSync('/proc/self/clear_refs', RESET_PEAK);
}

/** The highest resident set, in MiB, of a process or any of its descendants. One that has just ended counts as 0. */
function peakUnder(pid) {
  try {
    const own = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [],
    );
    return Math.max(Math.round(own), ...children.map(peakUnder));
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return 0;
    throw error;
  }
}

/**
 * A test of the row of docs/limits.md with this `id`. It fails when it takes more than `seconds`, or when
 * this process or one that it started grows past `megabytes`. `part` tells several trials of one row apart.
 */
export function limit(id, trial, { part, megabytes = DEFAULT_MEGABYTES, seconds = DEFAULT_SECONDS } = {}) {
  test(part === undefined ? id : `${id}: ${part}`, { timeout: seconds * 1000 }, async (context) => {
    await resetPeak();
    let peak = 0;
    const watch = () => {
      peak = Math.max(peak, peakUnder(process.pid));
    };
    const timer = setInterval(watch, WATCH_MILLISECONDS).unref();
    context.after(() => clearInterval(timer));
    await trial(context);
    watch();
    context.diagnostic(`at most ${peak} MiB`);
    assert.ok(peak <= megabytes, `a process took ${peak} MiB, and ${megabytes} are allowed`);
  });
}
