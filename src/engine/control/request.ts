import { setEntry, type Table } from '../base/value.js';
import { type Fields, tableOf } from '../schema/fields.js';
import { checkValue, refusalOf } from '../schema/type.js';

/** The canonical form of `given`, or a refusal that names everything wrong with it. */
export function checkFields(fields: Fields, given: Table): Table {
  const { value, issues } = checkValue(tableOf(fields), given);
  if (issues.length > 0) throw refusalOf(issues);
  return value as Table;
}

/** Separates the entries that `names` lists from the others. */
export function partition(table: Table, names: readonly string[]): { named: Table; others: Table } {
  const named: Table = {};
  const others: Table = {};
  for (const [name, value] of Object.entries(table)) setEntry(names.includes(name) ? named : others, name, value);
  return { named, others };
}

export function numbersToTable(numbers: object): Table {
  return Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, String(value)]));
}
