import type { Database } from 'better-sqlite3';
import { RecordCursor } from '../lists/records.js';
import { CHECKED_TABLES } from './checksums.js';
import { DamagedDatabase } from './failure.js';
import type { SqlColumn } from './sql.js';

type ListRow = Record<'type' | 'name' | 'layer', SqlColumn> & Record<'id' | 'count', number>;

/** A name is stored as printable ASCII. Packing gives other bytes a meaning, so one would garble the names after it. */
function hasPrintableKey({ bytes, keyStart, keyEnd }: RecordCursor): boolean {
  for (let at = keyStart; at < keyEnd; at++) if (bytes[at] <= 0x20 || bytes[at] >= 0x7f) return false;
  return true;
}

/** The number of records, or -1 if they are out of order, do not fill their blocks exactly, or have an impossible name. */
function countRecords(blocks: Iterable<Buffer>, holdsNames: boolean): number {
  let count = 0;
  let previous: Buffer | undefined;
  try {
    for (const cursor = new RecordCursor(blocks); !cursor.done; cursor.advance()) {
      if (cursor.end > cursor.bytes.length || (previous && cursor.compareToKey(previous) <= 0)) return -1;
      if (holdsNames && !hasPrintableKey(cursor)) return -1;
      previous = cursor.key();
      count++;
    }
  } catch (error) {
    if (error instanceof RangeError) return -1;
    throw error;
  }
  return count;
}

/** Format 1 has no checksums. This looks for damage by other means, so that the upgrade does not give it a good one. */
export function refuseDamagedFormat1(database: Database): void {
  const JSON_COLUMNS = { objects: 'fields', state: 'value', object_changes: "coalesce(before, '{}')" } as const;
  for (const table of ['objects', 'state', 'object_changes'] as const) {
    const query = `SELECT * FROM ${table} WHERE NOT json_valid(${JSON_COLUMNS[table]})`;
    const row = database.prepare<[], Record<string, SqlColumn>>(query).get();
    if (row !== undefined) throw new DamagedDatabase(`${CHECKED_TABLES[table].describe(row)} is not valid JSON`);
  }
  const blocks = database.prepare<[number], Buffer>('SELECT records FROM list_blocks WHERE list = ? ORDER BY first');
  for (const list of database.prepare<[], ListRow>('SELECT * FROM lists').all()) {
    const rows = blocks.pluck().iterate(list.id);
    const count = countRecords(rows, list.type === 'name-list');
    rows.return?.();
    if (count !== list.count) {
      throw new DamagedDatabase(`the entries do not match ${CHECKED_TABLES.lists.describe(list)}`);
    }
  }
}
