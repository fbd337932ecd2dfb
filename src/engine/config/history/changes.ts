import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../../base/value.js';
import { textOfKey } from '../../lists/keys.js';
import type { Contents } from '../../store/connection.js';
import type { EntriesRecord, ObjectRecord } from '../../store/history.js';
import { addressId, type Draft } from '../draft.js';
import { layerField } from '../kinds.js';

const MAX_CHANGES_SHOWN = 1000;
const MAX_EXAMPLES = 10;

function objectToTable({ type, layer, identity, action }: ObjectRecord): Table {
  return { object: type, ...layerField(layer), ...identity, action };
}

function entriesToTable({ type, layer, name, added, changed, deleted }: EntriesRecord): Table {
  const counts = { added: String(added), changed: String(changed), deleted: String(deleted) };
  return { object: type, ...layerField(layer), name, action: 'entries', ...counts };
}

/** The key of each object and list that a revision changed, with what was done to it. */
export function changesOfRevision({ history }: Contents, revision: number): Table[] {
  const entries = history.entriesOf(revision).slice(0, MAX_CHANGES_SHOWN);
  return [...history.objectsOf(revision, MAX_CHANGES_SHOWN).map(objectToTable), ...entries.map(entriesToTable)];
}

function changedFields(before: Table, after: Table): string[] {
  return Object.keys({ ...before, ...after }).filter((name) => !isDeepStrictEqual(before[name], after[name]));
}

function examplesOf({ contents, revision }: Draft, list: EntriesRecord): Table[] {
  const examples: Table[] = [];
  for (const { key, before, after } of contents.lists.changesOf(list, revision)) {
    const action = before === undefined ? 'added' : after === undefined ? 'deleted' : 'changed';
    if (examples.push({ entry: textOfKey(list.type, key, 0, key.length), action }) === MAX_EXAMPLES) break;
  }
  return examples;
}

/** As `changesOfRevision`, with the names of changed `fields`, and the first entries of each list as `examples`. */
export function changesOfDraft(draft: Draft): Table[] {
  const changes: Table[] = [];
  for (const record of draft.records()) {
    const { before, after } = draft.touched.get(addressId(record)) ?? {};
    const fields: Table = before && after ? { fields: changedFields(before, after) } : {};
    if (changes.push({ ...objectToTable(record), ...fields }) === MAX_CHANGES_SHOWN) break;
  }
  for (const list of [...draft.editedLists.values()].slice(0, MAX_CHANGES_SHOWN)) {
    changes.push({ ...entriesToTable(list), examples: examplesOf(draft, list) });
  }
  return changes;
}
