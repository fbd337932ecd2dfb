import type { Host } from '../../engine/base/host.js';
import type { Methods } from '../../engine/thread/calls.js';
import { Thread } from '../../engine/thread/thread.js';

/** Far above what the bounded tables need. If a thread exceeds it, only that thread ends. */
const LIMITS = { maxYoungGenerationSizeMb: 8, maxOldGenerationSizeMb: 1024 };

/** Unlike the threads that answer queries, these may crash without taking the daemon down. */
export function startThread<Remote extends Methods<Remote>>(
  script: string,
  data: object,
  host: Host,
  crashed: (error: Error) => void,
): Thread<Remote> {
  const plan = { group: 'stat', script: new URL(script, import.meta.url), data, limits: LIMITS };
  const thread = new Thread<Remote>(plan, crashed);
  thread.serve<Pick<Host, 'log' | 'emit'>>(host);
  return thread;
}
