import { type ChildProcess, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { messageOf, Refusal } from '../../engine/base/errors.js';
import type { LogSettings } from './log.js';

/** A server that a nanny keeps running. */
export interface Job<Options = unknown> {
  /** The path of a script that calls `runSupervised`. */
  readonly script: string;
  /** Anything that survives JSON. */
  readonly options: Options;
  readonly log: LogSettings;
}

export type StartReport = { readonly pid: number } | { readonly failure: string };

/** Starts a script, sends it its orders over a private pipe, where secrets are safe, and waits for its report. */
export function launch(script: string, orders: object, detached: boolean): [ChildProcess, Promise<StartReport>] {
  const stdio = ['ignore', 'ignore', 'ignore', 'ipc'] as const;
  const child = spawn(process.execPath, [script], { detached, stdio: [...stdio] });
  child.send(orders);
  const report = new Promise<StartReport>((resolve) => {
    child.once('message', (message) => resolve(message as StartReport));
    child.once('error', (error) => resolve({ failure: error.message }));
    child.once('close', (status, signal) => resolve({ failure: `the server ended at once (${signal ?? status})` }));
  });
  return [child, report];
}

export function receiveOrders<Orders>(): Promise<Orders> {
  return new Promise((resolve) => process.once('message', (orders) => resolve(orders as Orders)));
}

export function sendReport(report: StartReport): Promise<void> {
  return new Promise((resolve) => process.send?.(report, undefined, undefined, () => resolve()));
}

/** Leaves a nanny and its server running, and returns the server's pid once it serves. */
export async function startInBackground<Options>(job: Job<Options>): Promise<number> {
  const [nanny, started] = launch(fileURLToPath(new URL('./nanny.js', import.meta.url)), job, true);
  const report = await started;
  if (nanny.connected) nanny.disconnect();
  nanny.unref();
  if ('failure' in report) throw new Refusal(report.failure);
  return report.pid;
}

/** The body of a job's script. `serve` calls `ready` once it serves, and returns when the server should stay down. */
export async function runSupervised<Options>(
  serve: (job: Job<Options>, ready: () => void) => Promise<void>,
): Promise<never> {
  const job = await receiveOrders<Job<Options>>();
  try {
    await serve(job, () => void sendReport({ pid: process.pid }));
  } catch (error) {
    await sendReport({ failure: messageOf(error) });
    process.exit(1);
  }
  process.exit(0);
}
