// The script of a list job's thread. It steps back before it loads the rest, which is itself work worth yielding.
import { getPriority, setPriority } from 'node:os';

/**
 * This leaves the job a tenth of a core that a query thread wants too. At the lowest priority it would get a seventieth,
 * and under a flood its commit would hold up every other change for minutes.
 */
const NICENESS = 10;
const LOWEST_PRIORITY = 19;

// Only Linux keeps a priority for each thread. Elsewhere this would slow the whole daemon.
if (process.platform === 'linux') setPriority(Math.min(LOWEST_PRIORITY, getPriority() + NICENESS));

await import('./worker.js');
