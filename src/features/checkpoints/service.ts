import type { DaemonContext, Service } from '../../daemon/service.js';
import { messageOf } from '../../engine/base/errors.js';
import { CheckpointBlock } from './block.js';

const HOUR = 3;
const MINUTE = 5;

/** The next 03:05 of local time. */
export function nextCheckpointTime(now: number): number {
  const next = new Date(now);
  next.setHours(HOUR, MINUTE, 0, 0);
  if (next.getTime() <= now) next.setDate(next.getDate() + 1);
  return next.setHours(HOUR, MINUTE, 0, 0);
}

export default class DailyCheckpoint implements Service {
  private timer?: NodeJS.Timeout;

  constructor(private readonly context: DaemonContext) {}

  start(): void {
    const now = this.context.host.now();
    this.timer = setTimeout(() => this.run(), nextCheckpointTime(now) - now);
  }

  close(): void {
    clearTimeout(this.timer);
  }

  private run(): void {
    const { table, store, host } = this.context;
    try {
      table.state.of(CheckpointBlock).checkpoint(store);
      host.log('info', 'made the daily checkpoint');
    } catch (error) {
      host.log('warning', `skipped the daily checkpoint: ${messageOf(error)}`);
    }
    this.start();
  }
}
