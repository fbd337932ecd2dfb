import { InvalidInput, Refusal } from '../engine/base/errors.js';
import { setEntry, type Table, type Value } from '../engine/base/value.js';
import { parseCommand as parseLine } from '../engine/text/command.js';

/** A value as a program gives it. Numbers and booleans travel as strings. */
export type Input = string | number | bigint | boolean | readonly Input[] | InputTable;

/** A key whose value is `undefined` is left out. */
export interface InputTable {
  readonly [key: string]: Input | undefined;
}

/** As in the text format. It also stops at a value that holds itself. */
const MAX_DEPTH = 64;

function toValue(input: unknown, path: string, depth: number): Value {
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof input)) return String(input);
  if (depth >= MAX_DEPTH) throw new Refusal('value nested too deeply');
  if (Array.isArray(input)) return Array.from(input, (item, index) => toValue(item, `${path}[${index}]`, depth + 1));
  if (Object.prototype.toString.call(input) !== '[object Object]') {
    throw new Refusal('bad value', `${path} is not a string, number, boolean, array or plain object`);
  }
  const table: Table = {};
  for (const [key, value] of Object.entries(input as object)) {
    if (value !== undefined) setEntry(table, key, toValue(value, `${path}[${key}]`, depth + 1));
  }
  return table;
}

export function toTable(input: InputTable): Table {
  return toValue(input, 'table', 0) as Table;
}

/** Reads one command as `tell` does, as in `view.add name=lab resolver=world`. Throws `InvalidInput`. */
export function parseCommand(text: string): Table {
  const line = parseLine(text);
  if (line.kind === 'command') return line.request;
  throw line.kind === 'incomplete' ? line.error : new InvalidInput('syntax error', [{ message: 'expected a command' }]);
}
