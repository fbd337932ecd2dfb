import { reviewSide, type SourceFinder, toWarning, type Warning } from '../check/warnings.js';
import type { ImpactClass } from '../impact/classes.js';
import { Explorer } from '../impact/explorer.js';
import { findImpact } from '../impact/impact.js';
import type { ConfigurationChange } from '../impact/sides.js';

export interface Preview {
  /** What `check` would say afterwards and does not say now. */
  readonly warnings: Warning[];
  readonly impact: ImpactClass[];
  readonly unexamined: string[];
}

export function previewOf(change: ConfigurationChange, sourceOf?: SourceFinder): Preview {
  const explorer = new Explorer(change);
  const { classes, unexamined } = findImpact(explorer);
  const after = reviewSide(explorer, 1).map((finding) => toWarning(finding, sourceOf));
  const known = new Set(after.length === 0 ? [] : reviewSide(explorer, 0).map((finding) => toWarning(finding).message));
  return { warnings: after.filter(({ message }) => !known.has(message)), impact: classes, unexamined };
}
