import { createHash } from 'node:crypto';

/** CACHESERVE_FAULTS=short is the run for CI. CACHESERVE_SEED chooses other moments. */
export const IS_SHORT = process.env.CACHESERVE_FAULTS === 'short';
export const SEED = process.env.CACHESERVE_SEED ?? '1';

/** Returns a function that gives whole numbers from 1 to its argument, the same ones for the same seed and `name`. */
export function dice(name) {
  let throws = 0;
  return (sides) => 1 + (createHash('sha256').update(`${SEED} ${name} ${throws++}`).digest().readUInt32BE() % sides);
}
