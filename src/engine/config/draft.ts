import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../base/value.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectType, objectTypes } from '../schema/registry.js';
import type { Reference } from '../schema/type.js';
import type { Contents } from '../store/connection.js';
import type { Counts, EntriesRecord, ObjectRecord } from '../store/history.js';
import { type ListEdit, ListEditBuilder, type ListRef } from '../store/lists/storage.js';
import type { ObjectAddress } from '../store/objects.js';
import { entryKindOfList, keyFieldsOf, nodeTypeOf } from './kinds.js';
import { LayerStack } from './layers.js';

export interface Tally extends Counts {
  readonly unchanged: number;
}

export interface Touched extends ObjectAddress {
  readonly before?: Table;
  readonly after?: Table;
  /** Those of `after`, if it was validated on its way in. */
  readonly references?: readonly Reference[];
}

export function addressId({ type, key, layer }: ObjectAddress): string {
  return `${type} ${layer.length} ${layer}${key}`;
}

export function listAddress({ type, name, layer }: ListRef): ObjectAddress {
  return { type, key: name, layer };
}

function actionOf({ before, after }: Touched): keyof Counts {
  if (before === undefined) return 'added';
  return after === undefined ? 'deleted' : 'changed';
}

/**
 * A revision that is not yet committed, inside an open transaction. Edits go to the database in any order, and only the
 * result has to be consistent. It keeps the earlier fields of each object that it changes.
 */
export class Draft {
  readonly revision: number;
  readonly layersBefore: LayerStack;
  readonly touched = new Map<string, Touched>();
  readonly editedLists = new Map<string, EntriesRecord>();
  /** The ids in `editedLists` of the lists that were replaced as a whole. */
  readonly replacedLists = new Set<string>();
  /** What the edit itself wants the operator to know. */
  readonly warnings: string[] = [];
  private unchanged = 0;

  constructor(readonly contents: Contents) {
    this.revision = contents.history.latest() + 1;
    this.layersBefore = new LayerStack(contents);
  }

  get(address: ObjectAddress): Table | undefined {
    return this.contents.objects.get(address);
  }

  /**
   * Gives the object exactly these canonical fields, or removes it. The entries of a list and the objects of a layer
   * stay. A caller that has just validated the fields passes their `references`.
   */
  put(address: ObjectAddress, after: Table | undefined, references?: readonly Reference[]): void {
    const stored = this.get(address);
    if (isDeepStrictEqual(stored, after)) {
      if (after !== undefined) this.unchanged++;
      return;
    }
    this.contents.objects.write(address, stored, after, references);
    const id = addressId(address);
    const earlier = this.touched.get(id);
    const before = earlier === undefined ? stored : earlier.before;
    if (earlier !== undefined && isDeepStrictEqual(before, after)) this.touched.delete(id);
    else
      this.touched.set(id, { type: address.type, key: address.key, layer: address.layer, before, after, references });
  }

  /** Deleting a list deletes its entries in the same layer. Deleting a layer deletes everything in it. */
  delete(address: ObjectAddress): void {
    const { type, key, layer } = address;
    this.put(address, undefined);
    const listType = entryKindOfList(type)?.listType;
    const nodeType = nodeTypeOf(type);
    // Deleting the operator layer is refused later. Its objects stay, so that the refusal has one error.
    if (type === 'layer' && key !== OPERATOR_LAYER) this.emptyLayer(key);
    else if (listType !== undefined) this.emptyList({ type: listType, name: key, layer });
    else if (nodeType !== undefined) {
      for (const node of this.contents.objects.scan(nodeType, { layer, referringTo: address }))
        this.put(node, undefined);
    }
  }

  editList(list: ListRef, edit: ListEdit): ReturnType<Contents['lists']['write']> {
    const counts = this.contents.lists.write(list, edit, this.revision);
    this.unchanged += counts.unchanged;
    if (counts.added + counts.changed + counts.removed === 0) return counts;
    const id = addressId(listAddress(list));
    if (edit.replace) this.replacedLists.add(id);
    const earlier = this.editedLists.get(id) ?? { added: 0, changed: 0, deleted: 0 };
    this.editedLists.set(id, {
      type: list.type,
      name: list.name,
      layer: list.layer,
      added: earlier.added + counts.added,
      changed: earlier.changed + counts.changed,
      deleted: earlier.deleted + counts.removed,
    });
    return counts;
  }

  emptyList(list: ListRef): void {
    this.editList(list, new ListEditBuilder(list.type).finish(true));
  }

  isEmpty(): boolean {
    return this.touched.size === 0 && this.editedLists.size === 0;
  }

  /** The layers whose contents this revision changes. */
  editedLayers(): Set<string> {
    const layers = new Set<string>();
    for (const { type, layer } of this.touched.values()) if (type !== 'layer') layers.add(layer);
    for (const { layer } of this.editedLists.values()) layers.add(layer);
    return layers;
  }

  /** Counts objects and list entries together. */
  tally(): Tally {
    const tally = { added: 0, changed: 0, deleted: 0, unchanged: this.unchanged };
    for (const change of this.touched.values()) tally[actionOf(change)]++;
    for (const list of this.editedLists.values()) {
      for (const action of ['added', 'changed', 'deleted'] as const) tally[action] += list[action];
    }
    return tally;
  }

  *records(): Generator<ObjectRecord> {
    for (const change of this.touched.values()) {
      const { type, key, layer, before, after } = change;
      const identity = keyFieldsOf(objectType(type), after ?? before ?? {});
      yield { type, key, layer, before, identity, action: actionOf(change) };
    }
  }

  private emptyLayer(layer: string): void {
    for (const { name } of objectTypes) {
      for (const object of this.contents.objects.scan(name, { layer })) this.put(object, undefined);
    }
    for (const list of this.contents.lists.refs()) if (list.layer === layer) this.emptyList(list);
  }
}
