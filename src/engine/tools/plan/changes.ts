import type { Table } from '../../base/value.js';
import { nodeAt } from '../../lists/edit.js';
import { KEY_FIELDS, textOfKey } from '../../lists/keys.js';
import { REMOVED, RecordCursor } from '../../lists/records.js';
import { objectType, objectTypes } from '../../schema/registry.js';
import type { Contents } from '../../store/connection.js';
import type { EntriesRecord } from '../../store/history.js';
import { differenceOf, type ObjectDifference } from '../diff/differences.js';
import { type ListDifference, ListDifferences } from '../diff/list-differences.js';
import { isListEntry } from '../dumped.js';

/** A list that is deleted has `entries`: how many go with it. */
export type PlannedChange = (ObjectDifference & { entries?: number }) | (ListDifference & { action: 'entries' });

function differenceOfEntries({ lists }: Contents, list: EntriesRecord, since: number, size: number): ListDifference {
  const { type, name, layer, added, changed, deleted } = list;
  const sample: ListDifference['sample'] = { added: [], changed: [], deleted: [] };
  const keep = (action: keyof typeof sample, { list: _, ...fields }: Table): void => {
    if (sample[action].length < size) sample[action].push(fields);
  };
  const isFull = (action: keyof typeof sample): boolean => sample[action].length >= Math.min(size, list[action]);
  const undo = lists.undoEdit(list, since);
  const earlier = new Set<string>();
  for (const old = new RecordCursor(undo.chunks); !old.done; old.advance()) {
    const key = textOfKey(type, old.bytes, old.keyStart, old.keyEnd);
    if (undo.replace) earlier.add(key);
    if (old.header & REMOVED ? isFull('added') : isFull('changed') && isFull('deleted')) continue;
    const [was, is] = [nodeAt(old, type, name), lists.get(list, key)];
    if (is === undefined) keep('deleted', was);
    else if (old.header & REMOVED) keep('added', is);
    else if (JSON.stringify(was) !== JSON.stringify(is)) keep('changed', is);
  }
  // History keeps a copy of a list that grows a lot, instead of the keys that were added.
  for (const node of undo.replace ? lists.nodes(list) : []) {
    if (isFull('added')) break;
    if (!earlier.has(String(node[KEY_FIELDS[type]]))) keep('added', node);
  }
  return { object: type, layer, name, added, changed, deleted, unchanged: lists.count(list) - added - changed, sample };
}

/** What the latest revision changed, which came after `since`. Each list shows `sampleSize` entries of a kind. */
export function changesSince(contents: Contents, since: number, sampleSize: number): PlannedChange[] {
  const nodes = new ListDifferences(sampleSize);
  const objects: (ObjectDifference & { entries?: number })[] = [];
  const rank = new Map(objectTypes.map(({ name }, index) => [name, index]));
  const records = contents.history.objectsSince(since);
  for (const record of records.sort((left, right) => Number(rank.get(left.type)) - Number(rank.get(right.type)))) {
    const [before, after] = [record.before, contents.objects.get(record)].map(
      (fields) => fields && { type: objectType(record.type), layer: record.layer, fields },
    );
    if (isListEntry(record.type)) nodes.add(before, after);
    else objects.push(...differenceOf(before, after));
  }
  const inBlocks = contents.history.entriesOf(since + 1);
  const lists = [
    ...inBlocks.map((list) => differenceOfEntries(contents, list, since, sampleSize)),
    ...nodes.differences(),
  ];
  const idOfList = (object: string, layer: string, name: unknown): string => JSON.stringify([object, layer, name]);
  const deleted = new Map(
    objects
      .filter(({ action }) => action === 'deleted')
      .map((one) => [idOfList(one.object, one.layer, one.key.name), one]),
  );
  const edited: PlannedChange[] = [];
  for (const list of lists) {
    const owner = deleted.get(idOfList(list.object, list.layer, list.name));
    if (owner === undefined) edited.push({ action: 'entries', ...list });
    else owner.entries = list.deleted;
  }
  return [...objects, ...edited];
}
