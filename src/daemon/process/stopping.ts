import { notices } from '../../engine/base/notices.js';
import { waitRules } from '../../engine/base/waits.js';
import { native } from '../../engine/net/native.js';
import { shareWaitRules } from '../../engine/thread/shared-waits.js';
import type { Log } from './log-limit.js';

/** A daemon that still runs this long after the signal is blocked, for example on a dead mount or a full log pipe. */
const STOP_DEADLINE_SECONDS = 30;

let stopWorkers: (() => void) | undefined;

/** Calls `stop` at SIGTERM or SIGINT, and ends the process if stopping takes too long. */
export function handleStopSignals(stop: () => void): void {
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stopWorkers?.()).on(signal, stop);
  native?.limitStopTime(STOP_DEADLINE_SECONDS);
}

/** Makes every thread log its long waits, end them at a signal to stop, and refuse to read pipes and devices. */
export function useDaemonWaitRules(log: Log): void {
  waitRules.announce = (message) => log('warning', message);
  notices.warn = (message) => log('warning', message);
  waitRules.stopRequested = () => native?.stopSignalled() === 1;
  waitRules.readsPipes = false;
  stopWorkers = shareWaitRules();
}
