import type { ListType } from '../../lists/keys.js';
import { type Column, fromColumn, type Sql, toColumn } from '../sql.js';
import { Blocks } from './blocks.js';

/** One layer's share of a list. */
export interface ListRef {
  readonly layer: string;
  readonly type: ListType;
  readonly name: string;
}

interface Row {
  /** 0 for a list that has never had an entry. */
  readonly id: number;
  readonly count: number;
  /** The bytes of its records. */
  readonly size: number;
  /** Rises with every write. */
  readonly version: number;
}

export interface ListHead extends Row {
  readonly blocks: Blocks;
}

const MISSING: Row = { id: 0, count: 0, size: 0, version: 0 };

/** The row that the blocks and the history of each list hang from. */
export class ListHeads {
  constructor(private readonly sql: Sql) {}

  find({ type, name, layer }: ListRef): ListHead {
    const query = 'SELECT id, count, size, version FROM lists WHERE type = ? AND name = ? AND layer = ?';
    const row = this.sql.get<Row>(query, type, toColumn(name), toColumn(layer)) ?? MISSING;
    return { ...row, blocks: new Blocks(this.sql, row.id) };
  }

  findOrCreate(list: ListRef): ListHead {
    const insert = 'INSERT OR IGNORE INTO lists (type, name, layer, count, size, version) VALUES (?, ?, ?, 0, 0, 0)';
    this.sql.run(insert, list.type, toColumn(list.name), toColumn(list.layer));
    return this.find(list);
  }

  grow({ id }: ListHead, entries: number, bytes: number): void {
    const update = 'UPDATE lists SET count = count + ?, size = size + ?, version = version + 1 WHERE id = ?';
    this.sql.run(update, entries, bytes, id);
  }

  /** Those that meet an SQL condition. */
  where(condition: string, ...parameters: unknown[]): ListRef[] {
    const query = `SELECT type, name, layer FROM lists WHERE ${condition} ORDER BY type, name, layer`;
    const rows = this.sql.all<{ type: ListType; name: Column; layer: Column }>(query, ...parameters);
    return rows.map(({ type, name, layer }) => ({ type, name: fromColumn(name), layer: fromColumn(layer) }));
  }
}
