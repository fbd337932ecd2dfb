import { type ChangeOptions, type ChangeResult, type Committed, commitChange, type Turn } from '../../config/commit.js';
import { type Draft, listAddress } from '../../config/draft.js';
import type { Undo } from '../../config/history/undo.js';
import type { ListEdit } from '../../lists/edit.js';
import type { Note } from '../../store/history.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Store } from '../../store/store.js';

export interface LoadOptions extends ChangeOptions {
  readonly note: Note;
  /** Removes the entries that are not given. */
  readonly replace: boolean;
}

export interface UndoOptions extends ChangeOptions, Undo {
  readonly note: Note;
}

export interface Loaded {
  readonly revision: number;
  readonly added: number;
  readonly removed: number;
  /** Entries that were given and already there. */
  readonly unchanged: number;
  readonly count: number;
}

export type LoadResult = Loaded & Pick<ChangeResult, 'warnings'>;

/** Loads entries as one revision, and creates the list if it is missing. A merge keeps the tags of names and networks. */
export async function loadEntries(
  store: Store,
  turn: Turn,
  list: ListRef,
  edit: ListEdit,
  options: LoadOptions,
): Promise<Committed<LoadResult>> {
  let counts = { added: 0, removed: 0, unchanged: 0, count: 0 };
  const load = (draft: Draft): void => {
    const address = listAddress(list);
    if (draft.get(address) === undefined) draft.put(address, { name: list.name });
    const { added, removed, changed, unchanged } = draft.editList(list, {
      ...edit,
      keepsExisting: !edit.replace && list.type !== 'rule-list',
    });
    counts = { added, removed, unchanged: unchanged + changed, count: draft.contents.lists.count(list) };
  };
  const committed = await commitChange(store, turn, options.note, load, options);
  const { revision, warnings } = committed.result;
  return { ...committed, result: { revision, warnings, ...counts } };
}
