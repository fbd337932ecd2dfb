import { Refusal } from '../../base/errors.js';
import type { Contents } from '../../store/connection.js';
import type { Store } from '../../store/store.js';
import { Draft } from '../draft.js';
import { LayerStack } from '../layers.js';
import { removeUnconfirmed } from './unconfirmed.js';

export function requireRevision({ history }: Contents, revision: number): void {
  const [oldest, latest] = [history.oldest(), history.latest()];
  if (revision >= oldest && revision <= latest) return;
  const cause = revision >= 1 && revision < oldest ? 'is no longer kept' : 'does not exist';
  throw new Refusal('no such revision', `revision ${revision} ${cause}; history holds ${oldest} to ${latest}`);
}

/** Takes everything back to how it was just after `revision`. A layer that follows a source stays as the source has it. */
export function rollBack(draft: Draft, revision: number, { evenFollowed = false } = {}): void {
  const { history, lists } = draft.contents;
  requireRevision(draft.contents, revision);
  const records = history.objectsSince(revision);
  for (const record of records) if (record.type === 'layer') draft.put(record, record.before);
  const layers = new LayerStack(draft.contents);
  const isOurs = (layer: string): boolean =>
    evenFollowed || !(layers.isFollowed(layer) && draft.layersBefore.isFollowed(layer));
  for (const record of records) if (record.type !== 'layer' && isOurs(record.layer)) draft.put(record, record.before);
  for (const list of history.listsSince(revision)) {
    if (isOurs(list.layer)) draft.editList(list, lists.undoEdit(list, revision));
  }
  if (!history.isCompleteSince(revision)) {
    const consequence = 'so their lists go back only as far as history reaches';
    draft.warnings.push(`some revisions that feeds made after revision ${revision} are no longer kept, ${consequence}`);
  }
  // The operator asked for exactly that state, so `max-shrink` does not apply.
  draft.replacedLists.clear();
  removeUnconfirmed(draft.contents, (waiting) => waiting > revision);
}

/** A read-only copy of the database as it was just after `revision`. The caller closes it. */
export function copyAtRevision(store: Store, revision: number): Store {
  store.read((contents) => requireRevision(contents, revision));
  const copy = store.copy();
  try {
    copy.write((contents) => {
      rollBack(new Draft(contents), revision, { evenFollowed: true });
      contents.history.forgetAfter(revision);
    });
    copy.seal();
    return copy;
  } catch (error) {
    copy.close();
    throw error;
  }
}
