import type { Table, Value } from '../base/value.js';
import { MAX_OBJECT_LENGTH } from './parse.js';
import { MAX_NESTING, MAX_VALUES, type Path, TOO_DEEP, TOO_MANY_VALUES } from './parser.js';
import { formatValue } from './print.js';
import { isTooLong, STRING_TOO_LONG } from './scanner.js';

/** The longest printed form of one character: three octets, each written as an escape. */
const MOST_PRINTED_PER_CHARACTER = 12;
/** The most text around one value: its key, its brackets or quotes, and the indentation. */
const MOST_PRINTED_PER_VALUE = 1024;

export interface Misfit {
  readonly path: Path;
  readonly message: string;
}

interface Totals {
  values: number;
  characters: number;
}

function faultIn(value: Value, depth: number, totals: Totals): string | undefined {
  if (++totals.values > MAX_VALUES) return TOO_MANY_VALUES;
  if (typeof value === 'string') {
    totals.characters += value.length;
    return isTooLong(value) ? STRING_TOO_LONG : undefined;
  }
  if (depth >= MAX_NESTING) return `${TOO_DEEP}, as a dump would write it`;
  for (const part of Array.isArray(value) ? value : Object.values(value)) {
    const fault = faultIn(part, depth + 1, totals);
    if (fault !== undefined) return fault;
  }
  return undefined;
}

/**
 * Why an object could be printed, but not read back. The channel and programs can say more than a text can, and `+=`
 * grows an object without end; one such object would make every dump of its database useless.
 */
export function misfitOf(table: Table): Misfit | undefined {
  const totals = { values: 0, characters: 0 };
  for (const key in table) {
    const message = faultIn(table[key], 1, totals);
    if (message !== undefined) return { path: [key], message };
  }
  const atMost = totals.characters * MOST_PRINTED_PER_CHARACTER + totals.values * MOST_PRINTED_PER_VALUE;
  if (atMost <= MAX_OBJECT_LENGTH || formatValue(table).length <= MAX_OBJECT_LENGTH) return undefined;
  return { path: [], message: 'its text in a dump would be longer than 32 MiB' };
}
