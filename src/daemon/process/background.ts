import { type ChildProcess, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { messageOf, Refusal } from '../../engine/base/errors.js';
import { waitRules } from '../../engine/base/waits.js';
import type { LogSettings } from './log.js';

const SLOW_START_MILLISECONDS = 10_000;
/** A server's message to its nanny after a takeover. */
export const REPLACED = 'replaced';

/** A server that a nanny keeps running. */
export interface BackgroundJob<Options = unknown> {
  /** The path of a script that calls `runSupervised`. */
  readonly script: string;
  /** Must be serializable as JSON. */
  readonly options: Options;
  readonly log: LogSettings;
  /** Set when the nanny starts the server again after a crash. */
  readonly isRestart?: boolean;
}

export type StartReport = { readonly pid: number } | { readonly failure: string };

/** Starts a script, sends it a job over a private pipe, where secrets are safe, and waits for its report. */
export function launchInBackground(
  script: string,
  job: BackgroundJob,
  detached: boolean,
): [ChildProcess, Promise<StartReport>] {
  const stdio = ['ignore', 'ignore', job.log.toStandardError ? 'inherit' : 'ignore', 'ipc'] as const;
  const child = spawn(process.execPath, [script], { detached, stdio: [...stdio] });
  child.send(job);
  const report = new Promise<StartReport>((resolve) => {
    child.once('message', (message) => resolve(message as StartReport));
    child.once('error', (error) => resolve({ failure: error.message }));
    child.once('close', (status, signal) => resolve({ failure: `the server ended at once (${signal ?? status})` }));
  });
  return [child, report];
}

export function receiveJob<Options>(): Promise<BackgroundJob<Options>> {
  return new Promise((resolve) => process.once('message', (job) => resolve(job as BackgroundJob<Options>)));
}

export function sendReport(report: StartReport): Promise<void> {
  return new Promise((resolve) => process.send?.(report, undefined, undefined, () => resolve()));
}

/** Tells the nanny, if there is one, not to start this server again however it ends. */
export function dismissNanny(): void {
  if (process.connected) process.send?.(REPLACED, undefined, undefined, () => {});
}

/** Leaves a server running, by default under a nanny, and returns the server's pid once it serves. */
export async function startInBackground<Options>(job: BackgroundJob<Options>, withNanny = true): Promise<number> {
  const script = withNanny ? fileURLToPath(new URL('./nanny.js', import.meta.url)) : job.script;
  const [child, started] = launchInBackground(script, job, true);
  // The child is detached from the terminal, so a user who gives up waiting must end it through us.
  const giveUp = (): void => void child.kill();
  process.on('SIGINT', giveUp).on('SIGTERM', giveUp);
  const slow = setTimeout(waitRules.announce, SLOW_START_MILLISECONDS, 'the server is still starting; see its log');
  const report = await started;
  clearTimeout(slow);
  process.off('SIGINT', giveUp).off('SIGTERM', giveUp);
  if (child.connected) child.disconnect();
  child.unref();
  if ('failure' in report) throw new Refusal(report.failure);
  return report.pid;
}

/** The body of a job's script. `serve` calls `ready` once it serves, and returns when the server should stay down. */
export async function runSupervised<Options>(
  serve: (job: BackgroundJob<Options>, ready: () => void) => Promise<void>,
): Promise<never> {
  const job = await receiveJob<Options>();
  try {
    await serve(job, () => void sendReport({ pid: process.pid }));
  } catch (error) {
    await sendReport({ failure: messageOf(error) });
    process.exit(1);
  }
  process.exit(0);
}
