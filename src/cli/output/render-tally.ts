import { formatCount } from './output.js';

export interface ChangeCounts {
  readonly added: number;
  readonly changed: number;
  readonly deleted: number;
  readonly unchanged?: number;
}

function isUnchanged({ added, changed, deleted }: ChangeCounts): boolean {
  return added + changed + deleted === 0;
}

/** Such as `2 added, 1 deleted`. */
export function describeTally(tally: ChangeCounts): string {
  const kinds = (['added', 'changed', 'deleted', 'unchanged'] as const).filter((kind) => tally[kind]);
  return kinds.map((kind) => `${formatCount(tally[kind] ?? 0)} ${kind}`).join(', ') || 'no change';
}

/** What a command that changes the configuration says when it is done. */
export function describeOutcome(outcome: ChangeCounts & { readonly revision: number }, checked = false): string {
  if (checked) return `Valid; nothing was changed. It would be: ${describeTally(outcome)}.`;
  if (isUnchanged(outcome)) return `Nothing to change; still at revision ${outcome.revision}.`;
  return `Revision ${outcome.revision}: ${describeTally(outcome)}.`;
}
