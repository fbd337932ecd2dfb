import type { ChangeResult, Configuration } from '../../config/configuration.js';
import { listAddress } from '../../config/draft.js';
import { rollBack } from '../../config/rollback.js';
import type { ListEdit } from '../../lists/edit.js';
import { field } from '../../schema/fields.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { boolean, reference } from '../../schema/scalars.js';
import type { Note } from '../../store/history.js';
import type { ListRef } from '../../store/lists/storage.js';

export const layerField = field(reference('layer'), 'The layer that holds the entries.', { default: OPERATOR_LAYER });
export const replaceField = field(boolean, 'Removes the entries that are not given.', { default: 'false' });

export interface Load {
  readonly list: ListRef;
  readonly edit: ListEdit;
  readonly note: Note;
  /** Only says what would happen. */
  readonly check?: boolean;
}

export interface Loaded {
  readonly revision: number;
  readonly added: number;
  readonly removed: number;
  /** Entries that were given and already there. */
  readonly unchanged: number;
  readonly count: number;
}

/** Loads entries as one revision, and creates the list if the layer lacks it. A merge leaves existing entries alone. */
export async function loadEntries(configuration: Configuration, { list, edit, note, check }: Load): Promise<Loaded> {
  let counts = { added: 0, removed: 0, unchanged: 0, count: 0 };
  const { revision } = await configuration.change(
    note,
    (draft) => {
      const address = listAddress(list);
      if (draft.get(address) === undefined) draft.put(address, { name: list.name });
      const { added, removed, changed, unchanged } = draft.editList(list, { ...edit, keepsExisting: !edit.replace });
      counts = { added, removed, unchanged: unchanged + changed, count: draft.contents.lists.count(list) };
    },
    { check },
  );
  return { revision, ...counts };
}

export interface Rollback extends Pick<Load, 'note' | 'check'> {
  readonly revision: number;
}

export function commitRollback(
  configuration: Configuration,
  { revision, note, check }: Rollback,
): Promise<ChangeResult> {
  return configuration.change(note, (draft) => rollBack(draft, revision), { check });
}
