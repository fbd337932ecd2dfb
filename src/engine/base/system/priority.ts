import { getPriority, setPriority } from 'node:os';

const LOWEST_PRIORITY = 19;

/** Adds to the niceness of the calling thread. Only Linux keeps one for each thread; elsewhere this does nothing. */
export function lowerThreadPriority(niceness: number): void {
  if (process.platform === 'linux') setPriority(Math.min(LOWEST_PRIORITY, getPriority() + niceness));
}
