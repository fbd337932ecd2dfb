import { setEntry, type Table } from '../base/value.js';
import { FieldSet, type Fields, tableOf } from '../schema/fields.js';
import { checkValue, REDACTED, refusalOf } from '../schema/type.js';
import { type Command, fieldsOf } from './command.js';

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

/** A request's arguments as a log may show them. The value of an unknown one may be a secret under a misspelt name. */
export function redactRequest(command: Command | undefined, given: Table): Table {
  const fieldSet = new FieldSet(command === undefined ? {} : fieldsOf(command));
  const shown: Table = {};
  for (const [written, value] of Object.entries(fieldSet.redact(given))) {
    const name = fieldSet.resolve(written.replace(/\[.*|[+-]$/s, ''));
    if (name === undefined) setEntry(shown, written, REDACTED);
    else if (!command?.unlogged?.includes(name)) setEntry(shown, written, value);
  }
  return shown;
}
