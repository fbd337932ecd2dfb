import { objectTypes } from '../schema/registry.js';
import { CHECKED_TABLES, quoteCell, type TableName, verified } from './checksums.js';
import { DamagedDatabase } from './failure.js';
import type { ListStorage } from './lists/storage.js';
import type { Sql } from './sql.js';

/** Finds the damage that reading one row cannot show, such as a row that a search no longer finds. */
export class Integrity {
  constructor(
    private readonly sql: Sql,
    private readonly lists: ListStorage,
  ) {}

  /** Makes sure that a reader of the whole configuration will find every row. That reader checks the rows itself. */
  checkStructure(): void {
    for (const table of ['objects', 'lists', 'state']) this.askSqlite(`integrity_check(${table})`);
    this.checkRows('lists');
    this.checkRows('state');
    const known = new Set(objectTypes.map(({ name }) => name));
    for (const { type } of this.sql.all<{ type: string }>('SELECT DISTINCT type FROM objects')) {
      if (!known.has(type)) throw new DamagedDatabase(`an object has the unknown type ${quoteCell(type)}`);
    }
  }

  /** Reads everything that is stored, history included. */
  checkAll(): void {
    // Lists come first, because reading a list names it in the error.
    for (const list of this.lists.refs()) this.lists.verify(list);
    for (const table of Object.keys(CHECKED_TABLES) as TableName[]) if (table !== 'list_blocks') this.checkRows(table);
    this.askSqlite('integrity_check(1)');
  }

  private checkRows(table: TableName): void {
    for (const row of this.sql.iterate<object>(`SELECT * FROM ${table}`)) verified(table, row);
  }

  private askSqlite(pragma: string): void {
    const finding = this.sql.get<{ integrity_check: string }>(`PRAGMA ${pragma}`)?.integrity_check;
    if (finding === 'ok') return;
    const [first] = String(finding)
      .replace(/^\*\*\*.*\n/, '')
      .split('\n');
    throw new DamagedDatabase(`SQLite reports: ${first}`);
  }
}
