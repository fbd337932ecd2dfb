import { type MessagePort, parentPort } from 'node:worker_threads';
import type { Host } from '../../engine/base/host.js';
import { limitLog } from '../process/log-limit.js';
import { Calls } from '../../engine/thread/calls.js';
import type { MainThread } from './protocol.js';

/** A worker's line to the main thread, and the host that logs and raises events through it. */
export function connectToParent(): { main: Calls<MainThread>; host: Host } {
  const main = new Calls<MainThread>(parentPort as MessagePort);
  const host: Host = {
    now: Date.now,
    log: limitLog((level, message) => main.notify('log', level, message)),
    emit: (event) => main.notify('emit', event),
  };
  return { main, host };
}
