// The script of a list job's thread. It steps back before it loads the rest, which is itself work worth yielding.
import { getPriority, setPriority } from 'node:os';

const LOWEST_PRIORITY = 19;

// Only Linux keeps a priority for each thread. Elsewhere this would slow the whole daemon.
if (process.platform === 'linux' && getPriority() < LOWEST_PRIORITY) setPriority(LOWEST_PRIORITY);

await import('./list-job-worker.js');
