import type { Target } from '../../control/target.js';
import { localCopy } from '../local-copy.js';
import { Explorer } from './explorer.js';
import { type ChangeImpact, findImpact } from './impact.js';
import { tryChange } from './stored-change.js';

/** The impact of a revision that has been made. It is undone and made again in a copy of the database. */
export async function impactOfRevision(target: Target, revision: number): Promise<ChangeImpact> {
  const scratch = await localCopy(target);
  const goTo = (wanted: number): Promise<unknown> =>
    scratch.call({ type: 'history.rollback', revision: String(wanted) });
  try {
    await goTo(revision - 1);
    return findImpact(new Explorer(await tryChange(scratch, () => goTo(revision))));
  } finally {
    await scratch.close();
  }
}
