import type { Target } from '../control/target.js';

/** A warning if the state at `revision` cannot be rebuilt exactly, because later revisions of feeds are forgotten. */
export async function historyGapWarning(target: Target, revision: number): Promise<string | undefined> {
  let previous: number | undefined;
  // Revisions come newest first.
  for await (const row of target.stream({ type: 'history.list' })) {
    const number = Number(row.revision);
    if (previous !== undefined && number < previous - 1 && previous - 1 > revision) {
      const consequence = 'so their lists go back only as far as history reaches';
      return `some revisions that feeds made after revision ${revision} are no longer kept, ${consequence}`;
    }
    if (number <= revision) break;
    previous = number;
  }
  return undefined;
}
