// The script of a list job's thread. It lowers its priority first, because loading the other modules is work too.
import { workerData } from 'node:worker_threads';
import { lowerThreadPriority } from '../../base/system/priority.js';

/**
 * This gives the job a tenth of a core that a query thread wants too. At the lowest priority it would get a seventieth,
 * and under a flood its commit would delay every other change for minutes.
 */
const NICENESS = 10;

lowerThreadPriority(NICENESS);

await import(workerData.script);
