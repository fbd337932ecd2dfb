import type { Table } from '../base/value.js';
import type { ObjectType } from '../schema/object.js';
import type { Reference } from '../schema/type.js';
import type { Contents } from '../store/connection.js';
import { ListEditBuilder, type ListRef } from '../store/lists/storage.js';
import type { Draft } from './draft.js';
import { type EntryKind, entryKindOfNode } from './kinds.js';
import { type Composition, compose, type LayerStack } from './layers.js';

/*
 * Name and address nodes are stored in blocks and all other objects in rows. These functions hide the difference.
 */

/** One layer's version of an object. Where only its identity matters, `fields` need only hold the key. */
export interface Item {
  readonly type: ObjectType;
  readonly layer: string;
  readonly fields: Table;
  /** Present when `fields` have just passed validation, so that they need not be checked again. */
  readonly references?: readonly Reference[];
}

export function listOfEntry(kind: EntryKind, { layer, fields }: Omit<Item, 'type'>): ListRef {
  return { type: kind.listType, name: String(fields.list), layer };
}

export function readItem(contents: Contents, item: Item): Table | undefined {
  const { type, layer, fields } = item;
  const kind = entryKindOfNode(type.name);
  if (kind !== undefined) return contents.lists.get(listOfEntry(kind, item), String(fields[kind.keyField]));
  return contents.objects.get({ type: type.name, key: type.keyOf(fields), layer });
}

export function composeItem(contents: Contents, item: Item, { visible }: LayerStack): Composition | undefined {
  const versions = visible.flatMap((layer) => {
    const fields = readItem(contents, { ...item, layer });
    return fields === undefined ? [] : [{ layer, fields }];
  });
  return compose(item.type.name, versions, visible);
}

export function putItem(draft: Draft, item: Item): void {
  const { type, layer, fields } = item;
  const kind = entryKindOfNode(type.name);
  if (kind === undefined) {
    draft.put({ type: type.name, key: type.keyOf(fields), layer }, fields);
    return;
  }
  const builder = new ListEditBuilder(kind.listType);
  builder.put(fields);
  draft.editList(listOfEntry(kind, item), builder.finish(false));
}

export function deleteItem(draft: Draft, item: Item): void {
  const { type, layer, fields } = item;
  const kind = entryKindOfNode(type.name);
  if (kind === undefined) {
    draft.delete({ type: type.name, key: type.keyOf(fields), layer });
    return;
  }
  const builder = new ListEditBuilder(kind.listType);
  builder.remove(String(fields[kind.keyField]));
  draft.editList(listOfEntry(kind, item), builder.finish(false));
}
