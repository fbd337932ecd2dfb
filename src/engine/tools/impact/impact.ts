import { ClassCollector, type ImpactClass } from './classes.js';
import type { Explorer } from './explorer.js';
import { unexamined } from './unexamined.js';

export interface ChangeImpact {
  readonly classes: ImpactClass[];
  /** Each completes "Not examined: ...". Without a class and without one of these, no query is affected. */
  readonly unexamined: string[];
}

/** Finds every class of queries that a change treats differently. It sends nothing and needs no traffic. */
export function findImpact(explorer: Explorer): ChangeImpact {
  const collector = new ClassCollector(explorer.now);
  const coverage = explorer.explore({
    runs: [{ side: 0 }, { side: 1 }],
    wants: ({ canDiffer }) => canDiffer,
    visit: (trial) => collector.add(trial),
  });
  return { classes: collector.finish(), unexamined: unexamined(explorer.sides, coverage) };
}
