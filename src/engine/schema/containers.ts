import { isTable, setEntry, type Table, type Value } from '../base/value.js';
import { type Decoded, refined, type ValueType } from './type.js';

export const anyValue: ValueType<Value> = { expected: 'value', check: (value) => value, decode: (value) => value };

function whole(parts: (Value | undefined)[]): Value[] | undefined {
  return parts.includes(undefined) ? undefined : (parts as Value[]);
}

/** A lone string or table is taken as a list of one. */
export function listOf<T>(element: ValueType<T>): ValueType<readonly T[]> {
  const { redact } = element;
  return {
    expected: `(${element.expected} ...)`,
    words: element.words,
    refersTo: element.refersTo,
    shape: 'list',
    part: () => element,
    check(value, context) {
      if (Array.isArray(value)) return whole(value.map((item, index) => context.checkPart(index, element, item)));
      return whole([element.check(value, context)]);
    },
    decode: (canonical) => (canonical as Value[]).map((item) => element.decode(item)),
    redact: redact && ((canonical) => (Array.isArray(canonical) ? canonical.map(redact) : redact(canonical))),
  };
}

export function nonEmpty<T>(list: ValueType<readonly T[]>): ValueType<readonly T[]> {
  return refined(list, (items, report) => {
    if (items.length === 0) report('must not be an empty list');
  });
}

/** A list in which no two elements have the same `identity`, which also names an element in the message. */
export function distinctListOf<T>(element: ValueType<T>, identity: (item: T) => string): ValueType<readonly T[]> {
  return refined(listOf(element), (items, report) => {
    const seen = new Set<string>();
    for (const [index, name] of items.map(identity).entries()) {
      if (seen.has(name)) report(`${name} is given more than once`, [index]);
      seen.add(name);
    }
  });
}

export function tuple<const Types extends readonly ValueType[]>(
  ...types: Types
): ValueType<{ readonly [Index in keyof Types]: Decoded<Types[Index]> }> {
  const expected = `(${types.map((type) => type.expected).join(' ')})`;
  return {
    expected,
    part: (index) => types[Number(index)],
    check(value, context) {
      const items = types.length === 1 && typeof value === 'string' ? [value] : value;
      if (!Array.isArray(items) || items.length !== types.length) return context.mismatch(expected, value);
      return whole(items.map((item, index) => context.checkPart(index, types[index], item)));
    },
    decode: (canonical) => types.map((type, index) => type.decode((canonical as Value[])[index])) as never,
  };
}

/** A table whose keys the user chooses. They are stored in sorted order. */
export function mapOf<T>(entry: ValueType<T>): ValueType<ReadonlyMap<string, T>> {
  const expected = `{KEY => ${entry.expected} ...}`;
  return {
    expected,
    shape: 'table',
    part: () => entry,
    check(value, context) {
      if (!isTable(value)) return context.mismatch(expected, value);
      const keys = Object.keys(value).sort();
      const values = whole(keys.map((key) => context.checkPart(key, entry, value[key])));
      if (values === undefined) return undefined;
      const table: Table = {};
      for (const [index, key] of keys.entries()) setEntry(table, key, values[index]);
      return table;
    },
    decode: (canonical) => new Map(Object.entries(canonical as Table).map(([key, item]) => [key, entry.decode(item)])),
  };
}
