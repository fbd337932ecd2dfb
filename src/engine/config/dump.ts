import type { Table } from '../base/value.js';
import type { ObjectType } from '../schema/object.js';
import { OPERATOR_LAYER } from '../schema/objects/layer.js';
import { objectTypes } from '../schema/registry.js';
import type { Contents } from '../store/connection.js';
import { composeItem, type Item, readItem } from './access.js';
import { toDumpTable } from './dump-table.js';
import { entryKindOfNode, keyFieldsOf } from './kinds.js';
import { activeFields, type Composition, compose, composeAll, LayerStack } from './layers.js';
import { matches, select } from './selection.js';

export interface DumpScope {
  readonly type?: ObjectType;
  readonly layer?: string;
  readonly match: Table;
  /** Whether the nodes of name, address and device lists are included. */
  readonly entries: boolean;
  readonly composed: boolean;
  readonly keysOnly: boolean;
  readonly hidesSecrets?: boolean;
}

const BULK_TYPES = ['name-node', 'address-node', 'rule-node', 'device-node'];

/** Each entry comes once, when its strongest layer is reached, so nothing has to be remembered. */
function* composeEntries(
  contents: Contents,
  type: ObjectType,
  match: Table,
  layers: LayerStack,
): Generator<Composition> {
  const listType = entryKindOfNode(type.name)?.listType ?? '';
  const lists = contents.lists.refs().filter((list) => list.type === listType && layers.visible.includes(list.layer));
  for (const name of [...new Set(lists.map((list) => list.name))].sort()) {
    if ((match.list ?? name) !== name || !activeFields(contents, { type: listType, key: name }, layers)) continue;
    const holders = layers.visible.filter((layer) => lists.some((list) => list.name === name && list.layer === layer));
    for (const [index, layer] of holders.entries()) {
      const stronger = holders.slice(index + 1);
      for (const item of select(contents, { type, layer, match: { ...match, list: name } })) {
        if (stronger.some((other) => readItem(contents, { ...item, layer: other }) !== undefined)) continue;
        const composition = index === 0 ? compose(type.name, [item], [layer]) : composeItem(contents, item, layers);
        if (composition !== undefined) yield composition;
      }
    }
  }
}

function* dumpComposed(contents: Contents, type: ObjectType, scope: DumpScope): Generator<Table> {
  const layers = new LayerStack(contents);
  const all = entryKindOfNode(type.name)
    ? composeEntries(contents, type, scope.match, layers)
    : composeAll(contents, type.name, layers);
  for (const { fields, origins } of all) {
    if (!matches(fields, scope.match)) continue;
    const shown = scope.keysOnly ? keyFieldsOf(type, fields) : { ...fields, origins };
    yield toDumpTable({ type, layer: OPERATOR_LAYER, fields: shown });
  }
}

function* dumpStored(contents: Contents, type: ObjectType, { layer, match, keysOnly }: DumpScope): Generator<Table> {
  const keyOnly = (item: Item): Item => ({ ...item, fields: keyFieldsOf(type, item.fields) });
  for (const item of select(contents, { type, layer, match })) yield toDumpTable(keysOnly ? keyOnly(item) : item);
}

/** The tables of a dump, in an order that depends on nothing but the contents. */
export function* dump(contents: Contents, scope: DumpScope): Generator<Table> {
  if (scope.type === undefined) contents.integrity.checkStructure();
  for (const type of scope.type ? [scope.type] : objectTypes) {
    if (!scope.entries && BULK_TYPES.includes(type.name)) continue;
    const tables = (scope.composed ? dumpComposed : dumpStored)(contents, type, scope);
    if (scope.hidesSecrets) for (const table of tables) yield type.redact(table);
    else yield* tables;
  }
}
