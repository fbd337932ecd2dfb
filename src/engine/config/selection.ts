import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../base/value.js';
import type { ObjectType } from '../schema/object.js';
import type { Contents } from '../store/connection.js';
import type { ListRef } from '../store/lists/storage.js';
import type { ObjectRange } from '../store/objects.js';
import { type Item, readItem } from './access.js';
import { type EntryKind, entryKindOfNode, keyFieldsOf } from './kinds.js';

/** Where a page starts or ends. A bound with only the first key fields includes all objects with those values. */
export interface Bound {
  readonly key: Table;
  readonly layer?: string;
}

export interface Selection {
  readonly type: ObjectType;
  /** Every layer if absent. */
  readonly layer?: string;
  /** Canonical values that fields must have. */
  readonly match: Table;
  readonly start?: Bound;
  readonly end?: Bound;
  readonly descending?: boolean;
}

/** Sorts just after the separator of a composite key, so after every key that begins with the same fields. */
const AFTER_SEPARATOR = '\x02';

function compareText(first: string, second: string): number {
  return Buffer.compare(Buffer.from(first), Buffer.from(second));
}

export function matches(fields: Table, match: Table): boolean {
  for (const name in match) if (!isDeepStrictEqual(fields[name], match[name])) return false;
  return true;
}

function keyOfBound(type: ObjectType, bound: Bound | undefined, isUpper: boolean): string | undefined {
  if (bound === undefined) return undefined;
  const key = type.keyOf(bound.key);
  if (!isUpper || type.validateKey(bound.key).issues.length === 0) return key;
  return key.replace(/\x01+$/, '') + AFTER_SEPARATOR;
}

/** Uses what the indexes can answer: a whole key, or a field that names another object. */
function rangeOf({ type, layer, match, start, end, descending = false }: Selection): ObjectRange {
  const isWholeKey = type.keyFields.every((name) => match[name] !== undefined);
  if (isWholeKey && !start && !end) return { layer, start: type.keyOf(match), end: type.keyOf(match), descending };
  return {
    layer,
    descending,
    referringTo: type.references(match)[0],
    start: keyOfBound(type, start, descending),
    end: keyOfBound(type, end, !descending),
  };
}

function* selectRows(contents: Contents, selection: Selection): Generator<Item> {
  const { type, match, start, descending } = selection;
  const startKey = start && type.keyOf(start.key);
  for (const { key, layer, fields } of contents.objects.scan(type.name, rangeOf(selection))) {
    const isEarly = key === startKey && compareText(layer, start?.layer ?? layer) * (descending ? -1 : 1) < 0;
    if (!isEarly && matches(fields, match)) yield { type, layer, fields };
  }
}

export function selectLists(contents: Contents, kind: EntryKind, { layer, match }: Selection): ListRef[] {
  return contents.lists
    .refs()
    .filter((list) => list.type === kind.listType && (layer ?? list.layer) === list.layer)
    .filter((list) => (match.list ?? list.name) === list.name)
    .sort((first, second) => compareText(first.name, second.name) || compareText(first.layer, second.layer));
}

function* selectEntries(contents: Contents, kind: EntryKind, selection: Selection): Generator<Item> {
  const { type, match, start, end, descending } = selection;
  const direction = descending ? -1 : 1;
  const sideOf = (list: ListRef, bound: Bound | undefined): number =>
    direction *
    (compareText(list.name, String(bound?.key.list ?? list.name)) ||
      compareText(list.layer, bound?.layer ?? list.layer));
  const limitOf = (list: ListRef, bound: Bound | undefined): string | undefined =>
    sideOf(list, bound) === 0 ? (bound?.key[kind.keyField] as string | undefined) : undefined;
  const lists = selectLists(contents, kind, selection);
  for (const list of descending ? lists.reverse() : lists) {
    if (sideOf(list, start) < 0 || sideOf(list, end) > 0) continue;
    const { layer } = list;
    const nodes =
      match[kind.keyField] === undefined || start || end
        ? contents.lists.nodes(list, { start: limitOf(list, start), end: limitOf(list, end), descending })
        : [readItem(contents, { type, layer, fields: { ...match, list: list.name } })];
    for (const fields of nodes) if (fields !== undefined && matches(fields, match)) yield { type, layer, fields };
  }
}

/** Objects come by key and then layer; the entries of lists by list, layer and then name or address. */
export function select(contents: Contents, selection: Selection): Iterable<Item> {
  const kind = entryKindOfNode(selection.type.name);
  return kind === undefined ? selectRows(contents, selection) : selectEntries(contents, kind, selection);
}

export function isAtBound({ type, layer, fields }: Item, bound: Bound): boolean {
  return (bound.layer ?? layer) === layer && isDeepStrictEqual(keyFieldsOf(type, fields), { ...bound.key });
}

export function countSelected(contents: Contents, selection: Selection): number {
  const { type, layer, match } = selection;
  const kind = entryKindOfNode(type.name);
  const filters = Object.keys(match);
  if (kind !== undefined && filters.every((name) => name === 'list')) {
    return selectLists(contents, kind, selection).reduce((sum, list) => sum + contents.lists.count(list), 0);
  }
  const references = type.references(match);
  if (kind === undefined && filters.length <= 1 && references.length === filters.length) {
    return contents.objects.count(type.name, { layer, referringTo: references[0] });
  }
  let count = 0;
  for (const _item of select(contents, selection)) count++;
  return count;
}
