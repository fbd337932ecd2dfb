import type { Host } from '../../engine/base/host.js';
import type { Calls, Methods } from '../../engine/thread/calls.js';
import { parentCalls } from '../../engine/thread/thread.js';
import { limitLog } from '../process/log-limit.js';
import type { MainThread } from './protocol.js';

/** A worker's calls to the main thread, and a host that logs and raises events through them. */
export function connectToParent<Parent extends MainThread & Methods<Parent> = MainThread>(): {
  main: Calls<Parent>;
  host: Host;
} {
  const main = parentCalls<MainThread>();
  const host: Host = {
    now: Date.now,
    log: limitLog((level, message) => main.notify('log', level, message)),
    emit: (event) => main.notify('emit', event),
  };
  return { main: main as unknown as Calls<Parent>, host };
}
