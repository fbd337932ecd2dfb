import { setEntry, type Table, type Value } from '../base/value.js';
import type { Reply } from './target.js';

/** A value as a command returns it. Numbers and booleans are sent as text. */
export type Returned = string | number | boolean | readonly Returned[] | ReturnedTable;

/** An entry whose value is `undefined` is left out. */
export interface ReturnedTable {
  readonly [name: string]: Returned | undefined;
}

/** The help text of each field of a result, or one sentence where the fields depend on the request. */
export type ResultHelp = string | Readonly<Record<string, string>>;

/** What `run` must return for one response: every declared field. */
type Row<Help extends ResultHelp> = Help extends string
  ? ReturnedTable
  : { readonly [Name in keyof Help]: Returned | undefined };

/** What a command returns, and how that becomes a reply. */
export interface ResultType<T> {
  readonly kind: 'nothing' | Reply['kind'];
  readonly help: ResultHelp;
  encode(result: T): Reply;
}

function encodeValue(value: Returned): Value {
  if (typeof value !== 'object') return String(value);
  return Array.isArray(value) ? value.map(encodeValue) : returnedToTable(value as ReturnedTable);
}

export function returnedToTable(table: ReturnedTable): Table {
  const encoded: Table = {};
  for (const [name, value] of Object.entries(table)) {
    if (value !== undefined) setEntry(encoded, name, encodeValue(value));
  }
  return encoded;
}

function* encodeEach(rows: Iterable<ReturnedTable>): Generator<Table> {
  for (const row of rows) yield returnedToTable(row);
}

async function* encodeEachAsync(rows: AsyncIterable<ReturnedTable>): AsyncGenerator<Table> {
  for await (const row of rows) yield returnedToTable(row);
}

/** An empty response. */
export const nothing: ResultType<void> = {
  kind: 'nothing',
  help: {},
  encode: () => ({ kind: 'response', fields: {} }),
};

/** One response. */
export function one<Help extends ResultHelp>(help: Help): ResultType<Row<Help>> {
  return { kind: 'response', help, encode: (row) => ({ kind: 'response', fields: returnedToTable(row) }) };
}

/** A sequence of responses. They are produced as the client takes them. */
export function many<Help extends ResultHelp>(help: Help): ResultType<Iterable<Row<Help>> | AsyncIterable<Row<Help>>> {
  return {
    kind: 'sequence',
    help,
    encode: (rows) => ({ kind: 'sequence', items: Symbol.iterator in rows ? encodeEach(rows) : encodeEachAsync(rows) }),
  };
}

/** A sequence of tables that are in wire form already, so that a large one is not copied. */
export function manyTables(help: ResultHelp): ResultType<Iterable<Table> | AsyncIterable<Table>> {
  return { kind: 'sequence', help, encode: (items) => ({ kind: 'sequence', items }) };
}
