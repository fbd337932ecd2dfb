import { Refusal } from '../../../base/errors.js';
import { isTable, type Table, type Value } from '../../../base/value.js';
import type { Item } from '../../../config/access.js';
import { entryKindOfNode, keyFieldsOf, pickFields } from '../../../config/kinds.js';
import { type Bound, isAtBound, type Selection, select } from '../../../config/selection.js';
import { type Field, field, tableOf } from '../../../schema/fields.js';
import type { ObjectType } from '../../../schema/object.js';
import { boolean, integer, oneOf, string } from '../../../schema/scalars.js';
import { lenient, type ValueType } from '../../../schema/type.js';
import type { Contents } from '../../../store/connection.js';
import { formatInline } from '../../../text/print.js';
import { keyDeclarations, optional, writableFields } from './request.js';

/** The arguments that choose a page of a listing. The bounds are canonical key fields. */
export interface Paging {
  readonly start: Table | undefined;
  readonly end: Table | undefined;
  readonly 'skip-first': boolean | undefined;
  readonly descending: boolean | undefined;
  readonly key: string | undefined;
  readonly 'max-results': number | undefined;
}

export function pagingOptions(type: ObjectType): { [Name in keyof Paging]: Field<Paging[Name]> } {
  const boundFields = {
    ...optional(keyDeclarations(type)),
    layer: field(string, 'Its layer, when listing all layers.'),
  };
  const key: ValueType<Table> = { ...tableOf(boundFields), decode: (canonical) => canonical as Table };
  // A script may pass back a whole item of the previous page.
  const bound = lenient(key, (value) => {
    if (typeof value === 'string') return { [type.keyFields[type.keyFields.length - 1]]: value };
    return isTable(value) && value.type !== undefined ? pickFields(value, Object.keys(boundFields)) : value;
  });
  const sortable = entryKindOfNode(type.name) ? type.keyFields : Object.keys(writableFields(type));
  return {
    start: field(bound, 'The key of the first to return.'),
    end: field(bound, 'The key of the last to return.'),
    'skip-first': field(boolean, 'Leaves out the one that start names.'),
    descending: field(boolean, 'Reverses the order.'),
    key: field(oneOf(...sortable), 'The field to order by, in place of the key.'),
    'max-results': field(integer(), 'Returns at most this many.'),
  };
}

function boundOf(type: ObjectType, value: Table | undefined, match: Table): Bound | undefined {
  if (value === undefined) return undefined;
  const key = keyFieldsOf(type, { ...pickFields(match, ['list']), ...value });
  // An empty key names the catch-all view-selector. For any other type it means that there is no bound.
  if (Object.keys(key).length === 0 && type.validateKey(key).issues.length > 0) return undefined;
  return { key, layer: value.layer as string | undefined };
}

function compareValues(first: string, second: string): number {
  if (/^\d+$/.test(first) && /^\d+$/.test(second)) return Number(first) - Number(second);
  return Number(first > second) - Number(first < second);
}

/** No index has this order, so the objects are sorted in memory, and a bound must be one of them. */
function orderedBy(name: string, contents: Contents, selection: Selection): Item[] {
  const { type, start, end, descending } = selection;
  const declared = type.fields[name];
  const sortKeyOf = (value: Value = declared.default ?? ''): string =>
    typeof value !== 'string' ? formatInline(value, 'tell') : value && (declared.type.sortKey?.(value) ?? value);
  const unordered = select(contents, { ...selection, start: undefined, end: undefined, descending: false });
  const items = Array.from(unordered, (item) => ({ item, sortKey: sortKeyOf(item.fields[name]) }))
    .sort((first, second) => compareValues(first.sortKey, second.sortKey))
    .map(({ item }) => item);
  if (descending) items.reverse();
  const indexOf = (bound: Bound): number => {
    const index = items.findIndex((item) => isAtBound(item, bound));
    if (index >= 0) return index;
    throw new Refusal('not found', `with key=${name}, start and end must exist; ${type.describe(bound.key)} does not`);
  };
  return items.slice(start && indexOf(start), end && indexOf(end) + 1);
}

/** The page of a selection that `options` ask for. */
export function* page(contents: Contents, whole: Selection, options: Paging): Generator<Item> {
  const { type, match } = whole;
  const start = boundOf(type, options.start, match);
  const selection = {
    ...whole,
    start,
    end: boundOf(type, options.end, match),
    descending: options.descending ?? false,
  };
  const { key } = options;
  const isNatural = key === undefined || key === type.keyFields[0] || entryKindOfNode(type.name) !== undefined;
  let remaining = options['max-results'] ?? Number.POSITIVE_INFINITY;
  if (remaining === 0) return;
  let skipping = options['skip-first'] ?? false;
  for (const item of isNatural ? select(contents, selection) : orderedBy(key, contents, selection)) {
    skipping &&= start !== undefined && isAtBound(item, start);
    if (skipping) continue;
    yield item;
    if (--remaining === 0) return;
  }
}
