// The script of a list job's thread. It lowers its priority first, because loading the other modules is work too.
import { getPriority, setPriority } from 'node:os';
import { workerData } from 'node:worker_threads';

/**
 * This gives the job a tenth of a core that a query thread wants too. At the lowest priority it would get a seventieth,
 * and under a flood its commit would delay every other change for minutes.
 */
const NICENESS = 10;
const LOWEST_PRIORITY = 19;

// Only Linux keeps a priority for each thread. Elsewhere this would slow the whole daemon.
if (process.platform === 'linux') setPriority(Math.min(LOWEST_PRIORITY, getPriority() + NICENESS));

await import(workerData.script);
