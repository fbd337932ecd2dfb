import type { ListType } from '../../lists/keys.js';
import { quoteCell, verified, withChecksum } from '../checksums.js';
import { fromColumn, type Sql, type SqlColumn, toColumn } from '../sql.js';
import { Blocks } from './blocks.js';

/** The part of a list that one layer holds. */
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
  readonly list: ListRef;
  readonly blocks: Blocks;
}

const MISSING: Row = { id: 0, count: 0, size: 0, version: 0 };

function columnsOf({ type, name, layer }: ListRef): SqlColumn[] {
  return [type, toColumn(name), toColumn(layer)];
}

export function describeList({ type, name, layer }: ListRef): string {
  return `${type} ${quoteCell(name)} in layer ${quoteCell(layer)}`;
}

/** Each list's header row. Its blocks and its undo records refer to that row's id. */
export class ListHeads {
  constructor(private readonly sql: Sql) {}

  find(list: ListRef): ListHead {
    const row = this.sql.get<Row>('SELECT * FROM lists WHERE type = ? AND name = ? AND layer = ?', ...columnsOf(list));
    const { id, count, size, version } = row === undefined ? MISSING : verified('lists', row);
    const blocks = new Blocks(this.sql, id, size, list.type === 'name-list', () => describeList(list));
    return { id, count, size, version, list, blocks };
  }

  findOrCreate(list: ListRef): ListHead {
    const insert =
      'INSERT OR IGNORE INTO lists (type, name, layer, count, size, version, checksum) VALUES (?, ?, ?, ?, ?, ?, ?)';
    this.sql.run(insert, ...withChecksum(...columnsOf(list), 0, 0, 0));
    return this.find(list);
  }

  grow({ id, list, count, size, version }: ListHead, entries: number, bytes: number): void {
    const update =
      'UPDATE lists SET (type, name, layer, count, size, version, checksum) = (?, ?, ?, ?, ?, ?, ?) WHERE id = ?';
    this.sql.run(update, ...withChecksum(...columnsOf(list), count + entries, size + bytes, version + 1), id);
  }

  /** The lists that meet an SQL condition. */
  where(condition: string, ...parameters: unknown[]): ListRef[] {
    const query = `SELECT * FROM lists WHERE ${condition} ORDER BY type, name, layer`;
    const rows = this.sql.all<{ type: ListType; name: SqlColumn; layer: SqlColumn }>(query, ...parameters);
    return rows
      .map((row) => verified('lists', row))
      .map(({ type, name, layer }) => ({ type, name: fromColumn(name), layer: fromColumn(layer) }));
  }
}
