import { messageOf } from '../../engine/base/errors.js';
import type { Session } from '../../engine/control/target.js';
import type { DaemonContext, Service } from '../../daemon/service.js';

const HOUR = 3;
const MINUTE = 5;

/** The next 03:05 of local time. */
export function nextCheckpointTime(now: number): number {
  const next = new Date(now);
  next.setHours(HOUR, MINUTE, 0, 0);
  if (next.getTime() <= now) next.setDate(next.getDate() + 1);
  return next.setHours(HOUR, MINUTE, 0, 0);
}

export function startDailyCheckpoint({ table, host }: DaemonContext): Service {
  const session: Session = { origin: 'daemon', sendEvent: () => {}, onClose: () => {} };
  let timer: NodeJS.Timeout;
  const checkpoint = (): void => {
    table.dispatch({ type: 'server.checkpoint' }, session).then(
      () => host.log('info', 'made the daily checkpoint'),
      (error) => host.log('warning', `skipped the daily checkpoint: ${messageOf(error)}`),
    );
    schedule();
  };
  const schedule = (): void => {
    timer = setTimeout(checkpoint, nextCheckpointTime(host.now()) - host.now());
  };
  schedule();
  return { close: () => clearTimeout(timer) };
}
