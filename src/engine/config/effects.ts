import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../base/value.js';
import type { ListChange } from '../lists/registry.js';
import { objectTypes } from '../schema/registry.js';
import type { Reference } from '../schema/type.js';
import type { Contents } from '../store/connection.js';
import type { ListRef } from '../store/lists/storage.js';
import type { ObjectName } from '../store/objects.js';
import type { ConfigUpdate, ObjectChange } from '../store/update.js';
import { addressId, type Draft } from './draft.js';
import { ENTRY_KINDS, entryKindOfList, idOf } from './kinds.js';
import { activeFields, allActive, compose, LayerStack } from './layers.js';

/** What a revision does to one object of the active configuration. */
export interface Effect extends ObjectName {
  readonly was?: Table;
  readonly now?: Table;
  /** Those of `now`, if it is exactly what one layer got in this revision, and that was validated. */
  readonly references?: readonly Reference[];
}

/** The layers that appeared, vanished or changed their rank. */
function movedLayers(before: LayerStack, after: LayerStack): string[] {
  const place = (stack: LayerStack, name: string): unknown => stack.visible.includes(name) && stack.get(name)?.priority;
  return [...new Set([...before.names, ...after.names])].filter((name) => place(before, name) !== place(after, name));
}

/** The consequences of a finished draft. The work is in proportion to what it touched, or to a layer that it moved. */
export class Effects {
  readonly layers: LayerStack;
  readonly objects = new Map<string, Effect>();
  private readonly moved: string[];

  constructor(private readonly draft: Draft) {
    this.layers = new LayerStack(draft.contents);
    this.moved = movedLayers(draft.layersBefore, this.layers);
    for (const change of draft.touched.values()) this.consider(change);
    for (const layer of this.moved) {
      for (const { name } of objectTypes) {
        for (const object of draft.contents.objects.scan(name, { layer })) this.consider(object);
      }
    }
  }

  active(name: ObjectName): Table | undefined {
    const effect = this.objects.get(idOf(name));
    return effect === undefined ? activeFields(this.draft.contents, name, this.layers) : effect.now;
  }

  /** The update for the query path. It builds list indexes, so call it only when one is needed. */
  update({ lists }: Contents): ConfigUpdate {
    const { revision } = this.draft;
    const objects: ObjectChange[] = [];
    const changedLists = new Map<string, { type: ListRef['type']; key: string; isWhole: boolean }>();
    const addList = (type: ListRef['type'], key: string, isWhole: boolean): void => {
      if (this.active({ type, key }) || this.objects.get(idOf({ type, key }))?.was) {
        changedLists.set(idOf({ type, key }), { type, key, isWhole });
      }
    };
    for (const { type, name, layer } of this.draft.editedLists.values()) {
      if (this.layers.visible.includes(layer) || this.moved.includes(layer)) addList(type, name, this.moved.length > 0);
    }
    for (const { type, name, layer } of this.moved.length > 0 ? lists.refs() : []) {
      if (this.moved.includes(layer)) addList(type, name, true);
    }
    for (const { type, key, was, now } of this.objects.values()) {
      if (isDeepStrictEqual(was, now)) continue;
      objects.push(now === undefined ? { type, key } : { type, key, fields: now });
      const listType = entryKindOfList(type)?.listType;
      if (listType !== undefined && (was === undefined || now === undefined)) addList(listType, key, true);
    }
    const listChanges = Array.from(changedLists.values(), ({ type, key, isWhole }) => {
      const layers = this.active({ type, key }) ? [...this.layers.visible] : [];
      return lists.listChange(type, key, layers, isWhole ? undefined : revision);
    });
    return { revision, objects, lists: listChanges };
  }

  private consider({ type, key }: ObjectName): void {
    const id = idOf({ type, key });
    if (this.objects.has(id)) return;
    const { contents, layersBefore, touched } = this.draft;
    const versions = contents.objects.versions({ type, key });
    const earlier = layersBefore.visible.flatMap((layer) => {
      const change = touched.get(addressId({ type, key, layer }));
      const fields = change ? change.before : versions.find((version) => version.layer === layer)?.fields;
      return fields === undefined ? [] : [{ layer, fields }];
    });
    const was = compose(type, earlier, layersBefore.visible)?.fields;
    const now = compose(type, versions, this.layers.visible)?.fields;
    const only = versions.length === 1 ? touched.get(addressId(versions[0])) : undefined;
    const isWholeObject = this.layers.visible.includes(only?.layer ?? '') && !only?.after?.['post-edits'];
    this.objects.set(id, { type, key, was, now, references: isWholeObject ? only?.references : undefined });
  }
}

/** The whole active configuration, as the first update that a consumer gets. `built` saves building the lists. */
export function completeUpdate(contents: Contents, built?: readonly ListChange[]): ConfigUpdate {
  const layers = new LayerStack(contents);
  const objects: ObjectChange[] = [];
  for (const { name: type } of objectTypes) {
    for (const object of allActive(contents, type, layers)) objects.push(object);
  }
  const lists =
    built ??
    ENTRY_KINDS.flatMap(({ listType }) =>
      objects
        .filter(({ type }) => type === listType)
        .map(({ key }) => contents.lists.listChange(listType, key, [...layers.visible])),
    );
  return { revision: contents.history.latest(), objects, lists };
}
