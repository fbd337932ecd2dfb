// A thread that ends the process when a case never returns, which the thread that runs the case cannot do.
import { writeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';

const HANG_CPU_SECONDS = 30;
const { name, progress } = workerData;

let last = { round: -1 };
setInterval(() => {
  const now = { round: Atomics.load(progress, 0), seconds: process.cpuUsage().user / 1e6 };
  if (now.round !== last.round) last = now;
  if (now.seconds - last.seconds < HANG_CPU_SECONDS) return;
  writeSync(2, `${name}: hangs with FUZZ_FROM=${now.round}\n`);
  process.kill(process.pid, 'SIGKILL');
}, 1000);
