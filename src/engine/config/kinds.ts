import type { Table } from '../base/value.js';
import type { ObjectType } from '../schema/object.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectType, objectTypes } from '../schema/registry.js';
import { oneOf } from '../schema/scalars.js';
import type { ListRef } from '../store/lists/storage.js';
import type { ObjectName } from '../store/objects.js';
import { excerpt } from '../text/suggest.js';

export const objectTypeName = oneOf(...objectTypes.map(({ name }) => name));

/** How the nodes of a list that is stored in blocks are named. */
export interface EntryKind {
  readonly listType: ListRef['type'];
  readonly nodeType: string;
  /** The field that tells the nodes of one list apart. */
  readonly keyField: string;
}

export const ENTRY_KINDS: readonly EntryKind[] = [
  { listType: 'address-list', nodeType: 'address-node', keyField: 'address' },
  { listType: 'name-list', nodeType: 'name-node', keyField: 'name' },
  { listType: 'rule-list', nodeType: 'rule-node', keyField: 'rule' },
];

export function entryKindOfNode(type: string): EntryKind | undefined {
  return ENTRY_KINDS.find((kind) => kind.nodeType === type);
}

export function entryKindOfList(type: string): EntryKind | undefined {
  return ENTRY_KINDS.find((kind) => kind.listType === type);
}

/** Every `X-list` holds `X-node`s, in blocks or as objects of their own. */
export function nodeTypeOf(type: string): string | undefined {
  return type.endsWith('-list') ? type.replace(/list$/, 'node') : undefined;
}

/** A key for maps of objects of mixed types. */
export function idOf({ type, key }: ObjectName): string {
  return `${type} ${key}`;
}

export function pickFields(fields: Table, names: readonly string[]): Table {
  const picked: Table = {};
  for (const name of names) if (fields[name] !== undefined) picked[name] = fields[name];
  return picked;
}

export function keyFieldsOf(type: ObjectType, fields: Table): Table {
  return pickFields(fields, type.keyFields);
}

/** Names the layer unless it is the operator's, as dumps and events do. */
export function layerField(layer: string): Table {
  return layer === OPERATOR_LAYER ? {} : { layer };
}

export function describeObject(type: string, fields: Table, layer: string = OPERATOR_LAYER): string {
  const description = objectType(type).describe(fields);
  return layer === OPERATOR_LAYER ? description : `${description} in layer ${excerpt(layer)}`;
}
