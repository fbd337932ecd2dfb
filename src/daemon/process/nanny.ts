// The nanny: a supervisor process in the background, which starts the server again when it crashes.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchInBackground, REPLACED, receiveJob, sendReport } from './background.js';
import { openLog } from './log.js';

const FIRST_DELAY_MILLISECONDS = 100;
const MAX_DELAY_MILLISECONDS = 30_000;
/** A server that ran this long was healthy, so its crash does not lengthen the delay. */
const HEALTHY_MILLISECONDS = 60_000;

const job = await receiveJob();
const log = openLog(job.log);
process.title = `${job.log.name} (nanny)`;

let [server, started] = launchInBackground(job.script, job, false);
const stopping = new AbortController();
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) {
  process.on(signal, () => {
    if (signal !== 'SIGHUP') stopping.abort();
    server.kill(signal);
  });
}

let ended = once(server, 'exit');
const firstReport = await started;
await sendReport(firstReport);
if ('failure' in firstReport) process.exit(1);

for (let delay = FIRST_DELAY_MILLISECONDS; ; delay = Math.min(delay * 2, MAX_DELAY_MILLISECONDS)) {
  const since = performance.now();
  server.on('message', (message) => message === REPLACED && stopping.abort());
  const [status, signal] = await ended;
  if (status === 0 || stopping.signal.aborted) break;
  if (signal === 'SIGALRM') {
    log('error', `server ${server.pid} was blocked and did not stop in time, so it was ended`);
    break;
  }
  if (performance.now() - since > HEALTHY_MILLISECONDS) delay = FIRST_DELAY_MILLISECONDS;
  log('error', `server ${server.pid} ended (${signal ?? `status ${status}`}); starting it again in ${delay} ms`);
  await sleep(delay, undefined, { signal: stopping.signal }).catch(() => process.exit(0));
  [server, started] = launchInBackground(job.script, { ...job, isRestart: true }, false);
  ended = once(server, 'exit');
  const report = await started;
  if ('failure' in report) log('error', `server did not start: ${report.failure}`);
}
process.exit(0);
