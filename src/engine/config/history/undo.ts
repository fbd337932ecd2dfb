import type { Contents } from '../../store/connection.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Draft } from '../draft.js';
import { revert } from './revert.js';
import { rollBack } from './rollback.js';
import { readUnconfirmed } from './unconfirmed.js';

export interface Undo {
  /**
   * `rollback` undoes everything after the revision, and `revert` undoes that one alone. `expire` reverts what it can of
   * a revision that is still unconfirmed.
   */
  readonly kind: 'rollback' | 'revert' | 'expire';
  readonly revision: number;
}

export function applyUndo(draft: Draft, { kind, revision }: Undo): void {
  if (kind === 'rollback') rollBack(draft, revision);
  else if (kind === 'revert') revert(draft, revision);
  else if (readUnconfirmed(draft.contents).some((waiting) => waiting.revision === revision)) {
    revert(draft, revision, { partly: true });
  }
}

/** The lists that an undo changes, each with the bytes of history that it has to read. */
export function listsToUndo({ history, lists }: Contents, undo: Undo): { list: ListRef; bytes: number }[] {
  const isRollback = undo.kind === 'rollback';
  const changed = isRollback ? history.listsSince(undo.revision) : history.entriesOf(undo.revision);
  return changed.map((list) => ({ list, bytes: lists.undoSize(list, undo.revision - (isRollback ? 0 : 1)) }));
}
