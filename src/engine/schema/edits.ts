import { getEntry, isTable, setEntry, type Table, type Value } from '../base/value.js';
import { formatInline } from '../text/print.js';
import { excerpt } from '../text/suggest.js';
import { anyValue } from './containers.js';
import type { FieldSet } from './fields.js';
import { checkValue, type Issue, refusalOf, type ValueType } from './type.js';

/** `forward[1][2]+`: a field, the subscripts that lead into it, and what to do there. */
const EDIT_KEY = /^([^[\]]+?)((?:\[[^[\]]*\])*)([+-]?)$/;
const SLICE = /^(?:\+(\d+)|(\d+)(?::(\d+))?)$/;

type Operation = { readonly kind: 'unset' } | { readonly kind: 'set' | 'add' | 'remove'; readonly value: Value };

class EditFault extends Error {}

/** Inside a selector or action the types are not known, so there any list is edited as one. */
function isList(type: ValueType, current: Value | undefined): boolean {
  return type.shape === 'list' || (type === anyValue && Array.isArray(current));
}

function canonicalOrRaw(type: ValueType, value: Value): Value {
  return checkValue(type, value).value ?? value;
}

/** The elements that a value stands for: a list of them, or a single one, which may itself be a list. */
function elementsOf(element: ValueType, value: Value): Value[] {
  if (!Array.isArray(value)) return [canonicalOrRaw(element, value)];
  const items = value.map((item) => checkValue(element, item).value);
  const single = items.includes(undefined) ? checkValue(element, value).value : undefined;
  return single === undefined ? items.map((item, index) => item ?? value[index]) : [single];
}

function withoutElements(list: readonly Value[], unwanted: readonly Value[], secret: boolean): Value[] {
  const texts = list.map((item) => formatInline(item, 'tell'));
  const present = new Set(texts);
  const removed = new Set(unwanted.map((item) => formatInline(item, 'tell')));
  for (const text of removed) {
    if (!present.has(text)) throw new EditFault(`${secret ? 'that value' : text.slice(0, 200)} is not in the list`);
  }
  return list.filter((_, index) => !removed.has(texts[index]));
}

function editWhole(type: ValueType, current: Value | undefined, operation: Operation): Value | undefined {
  if (operation.kind === 'unset') return undefined;
  const { kind, value } = operation;
  if (kind === 'set') return value;
  if (isList(type, current)) {
    const list = current === undefined ? [] : [canonicalOrRaw(type, current)].flat();
    const elements = elementsOf(type.part?.(0) ?? anyValue, value);
    return kind === 'add' ? [...list, ...elements] : withoutElements(list, elements, type.redact !== undefined);
  }
  if (type.shape !== 'table') throw new EditFault('only a list or a table takes += and -=');
  const table = isTable(current) ? current : {};
  if (kind === 'add') {
    if (!isTable(value)) throw new EditFault('expected a table of entries to add');
    return { ...table, ...value };
  }
  const keys = isTable(value) ? Object.keys(value) : [value].flat();
  if (!keys.every((key) => typeof key === 'string')) throw new EditFault('expected the names of entries to remove');
  const missing = keys.find((key) => !Object.hasOwn(table, key));
  if (missing !== undefined) throw new EditFault(`${excerpt(missing)} is not in the table`);
  return Object.fromEntries(Object.entries(table).filter(([key]) => !keys.includes(key)));
}

function editTable(type: ValueType, current: Table, steps: readonly string[], operation: Operation): Table {
  const [key, ...rest] = steps;
  const table = { ...current };
  const part = type.part?.(key) ?? anyValue;
  const edited = edit(part, getEntry(table, key), rest, operation);
  // () removes the entry, unless the entry is itself a list. Then it is the empty list.
  if (edited === undefined || (Array.isArray(edited) && edited.length === 0 && part.shape !== 'list'))
    delete table[key];
  else setEntry(table, key, edited);
  return table;
}

function editList(type: ValueType, list: Value[], steps: readonly string[], operation: Operation): Value[] {
  const [subscript, ...rest] = steps;
  const [whole, insertAt, first, last] = SLICE.exec(subscript) ?? [];
  if (whole === undefined) throw new EditFault('expected a subscript such as [1], [+1] or [1:2]');
  const start = Number(insertAt ?? first);
  const end = insertAt === undefined ? Number(last ?? first) + 1 : start;
  if (end > list.length) throw new EditFault(`out of range: the list has ${list.length} element(s), counted from 0`);
  if (insertAt === undefined && end <= start) throw new EditFault('the slice ends before it starts');
  const element = type.part?.(start) ?? anyValue;
  let replacement: Value[];
  if (isList(type, list) && rest.length === 0 && operation.kind === 'set') {
    replacement = elementsOf(element, operation.value);
  } else if (end === start + 1) {
    const edited = edit(element, list[start], rest, operation);
    replacement = edited === undefined ? [] : [edited];
  } else if (rest.length === 0 && operation.kind === 'unset') {
    replacement = [];
  } else {
    throw new EditFault('this needs a single element, as in [1]');
  }
  return [...list.slice(0, start), ...replacement, ...list.slice(end)];
}

function edit(
  type: ValueType,
  current: Value | undefined,
  steps: readonly string[],
  operation: Operation,
): Value | undefined {
  if (steps.length === 0) return editWhole(type, current, operation);
  const value = current ?? (type.shape === 'table' ? {} : []);
  if (isTable(value)) return editTable(type, value, steps, operation);
  if (Array.isArray(value) && (current !== undefined || type.shape === 'list'))
    return editList(type, value, steps, operation);
  throw new EditFault('only a list or a table takes a subscript');
}

function applyEdit(declared: FieldSet, fields: Table, key: string, value: Value | undefined): void {
  const [, written = key, subscripts = '', sign] = EDIT_KEY.exec(key) ?? [];
  const name = declared.resolve(written);
  if (name === undefined) throw new EditFault(declared.describeUnknown(written));
  const field = declared.fields[name];
  if (field.readOnly) {
    // Scripts send back what `get` gave them, as they may to `add` and `replace`.
    if (key === written && value !== undefined) return;
    throw new EditFault(`the field '${name}' is read-only`);
  }
  const steps = subscripts === '' ? [] : subscripts.slice(1, -1).split('][');
  const kind = sign === '' ? 'set' : sign === '+' ? 'add' : 'remove';
  const edited = edit(
    field.type,
    fields[name] ?? field.default,
    steps,
    value === undefined ? { kind: 'unset' } : { kind, value },
  );
  if (edited === undefined) delete fields[name];
  else fields[name] = edited;
}

/**
 * The fields after an update: first `unset`, then `x`, `x+`, `x-`, `x[1]`, `x[+1]`, `x[1:2]` and `x[key]` in the order
 * given. A field that is not set starts from its default. The result still has to be validated. Throws `InvalidInput`.
 */
export function applyEdits(type: { readonly fieldSet: FieldSet }, current: Table, edits: Table): Table {
  const { unset = [], ...changes } = edits;
  const fields = { ...current };
  const issues: Issue[] = [];
  const attempt = (key: string, value: Value | undefined): void => {
    try {
      applyEdit(type.fieldSet, fields, key, value);
    } catch (error) {
      if (!(error instanceof EditFault)) throw error;
      issues.push({ path: [value === undefined ? 'unset' : key], message: error.message });
    }
  };
  for (const key of [unset].flat()) {
    if (typeof key !== 'string') issues.push({ path: ['unset'], message: 'expected a list of field names' });
    else if (Object.hasOwn(changes, key)) issues.push({ path: [key], message: 'cannot be both set and unset' });
    else attempt(key, undefined);
  }
  for (const [key, value] of Object.entries(changes)) attempt(key, value);
  if (issues.length > 0) throw refusalOf(issues);
  return fields;
}
