import { crc32 } from 'node:zlib';
import { excerpt } from '../text/suggest.js';
import { DamagedDatabase } from './failure.js';
import { fromColumn, type SqlColumn } from './sql.js';

/** The value of one column, as SQLite takes and returns it. */
export type Cell = SqlColumn | number | null;

/** CRC-32 of the cells, in order. This is part of the database format. */
export function checksumOf(...cells: readonly Cell[]): number {
  let text = '';
  let sum = 0;
  for (const cell of cells) {
    if (Buffer.isBuffer(cell)) sum = cell.length === 0 ? sum : crc32(cell, sum);
    else text += cell;
    text += '\n';
  }
  return crc32(text, sum);
}

/** The cells of a new row, followed by their checksum. */
export function withChecksum(...cells: readonly Cell[]): Cell[] {
  return [...cells, checksumOf(...cells)];
}

type Row = Readonly<Record<string, Cell>>;

interface CheckedTable {
  /** The columns that the checksum covers, in order. */
  readonly columns: readonly string[];
  /** Names a row in an error message. */
  readonly describe: (row: Row) => string;
}

/** Quotes a name that may itself be damaged. */
export function quoteCell(cell: Cell): string {
  return excerpt(Buffer.isBuffer(cell) ? fromColumn(cell) : String(cell));
}

const describeObject = ({ type, key, layer }: Row): string => `${type} ${quoteCell(key)} in layer ${quoteCell(layer)}`;
const describeRevision = ({ revision }: Row): string => `the history of revision ${revision}`;
const COUNTS = ['added', 'changed', 'deleted'];
const FORMAT_2_COLUMNS = ['feed', 'own_so_far', 'automatic_bytes', 'channel'];

/** SQLite does not notice a changed byte inside a value, so each row of each table has a `checksum` column. */
export const CHECKED_TABLES = {
  objects: { columns: ['type', 'key', 'layer', 'fields'], describe: describeObject },
  links: {
    columns: ['target_type', 'target_key', 'type', 'key', 'layer'],
    describe: (row: Row) => `a reference from ${describeObject(row)}`,
  },
  state: { columns: ['name', 'value'], describe: ({ name }: Row) => `the saved state ${quoteCell(name)}` },
  lists: {
    columns: ['type', 'name', 'layer', 'count', 'size', 'version'],
    describe: (row: Row) => `the header of ${describeObject({ ...row, key: row.name })}`,
  },
  list_blocks: { columns: ['list', 'records'], describe: ({ id }: Row) => `list block ${id}` },
  list_undo: { columns: ['list', 'records'], describe: describeRevision },
  revisions: {
    columns: [
      'revision',
      'stamp',
      'time',
      'user',
      'command',
      'message',
      ...COUNTS,
      'bytes_so_far',
      ...FORMAT_2_COLUMNS,
    ],
    describe: describeRevision,
  },
  object_changes: {
    columns: ['revision', 'type', 'key', 'layer', 'action', 'identity', 'before'],
    describe: describeRevision,
  },
  entry_changes: { columns: ['revision', 'type', 'name', 'layer', ...COUNTS], describe: describeRevision },
} satisfies Record<string, CheckedTable>;

export type TableName = keyof typeof CHECKED_TABLES;

/** Returns the row, which must have all its columns, or refuses it if it does not match its checksum. */
export function verified<Found extends object>(table: TableName, found: Found, place?: () => string): Found {
  const { columns, describe }: CheckedTable = CHECKED_TABLES[table];
  const row = found as Row;
  if (row.checksum === checksumOf(...columns.map((column) => row[column]))) return found;
  throw new DamagedDatabase(`${place?.() ?? describe(row)} does not match its checksum`);
}
