import type { Table } from '../base/value.js';
import { objectType } from '../schema/registry.js';
import { checksumOf, verified, withChecksum } from './checksums.js';
import { fromColumn, type Sql, type SqlColumn, toColumn } from './sql.js';

/** An object, whichever layers hold it. */
export interface ObjectName {
  readonly type: string;
  readonly key: string;
}

/** One layer's version of an object. */
export interface ObjectAddress extends ObjectName {
  readonly layer: string;
}

export interface StoredObject extends ObjectAddress {
  readonly fields: Table;
}

export interface ObjectRange {
  readonly layer?: string;
  /** Only the objects that refer to this one. */
  readonly referringTo?: ObjectName;
  /** The first key to return, which is the highest when descending. */
  readonly start?: string;
  readonly end?: string;
  readonly descending?: boolean;
}

export interface AddressRow {
  readonly type: string;
  readonly key: SqlColumn;
  readonly layer: SqlColumn;
}

interface ObjectRow extends AddressRow {
  readonly fields: string;
}

type ScannedRow = readonly [key: SqlColumn, layer: SqlColumn, fields: string, checksum: number];

const PAGE_ROWS = 256;

export function addressColumns({ type, key, layer }: ObjectAddress): SqlColumn[] {
  return [type, toColumn(key), toColumn(layer)];
}

export function addressFromRow(row: AddressRow): ObjectAddress {
  return { type: row.type, key: fromColumn(row.key), layer: fromColumn(row.layer) };
}

function objectFromRow(row: ObjectRow): StoredObject {
  verified('objects', row);
  return { type: row.type, key: fromColumn(row.key), layer: fromColumn(row.layer), fields: JSON.parse(row.fields) };
}

/** Objects share the string of `usualLayer`, since there may be a million of them. */
function objectFromScan(type: string, row: ScannedRow, usualLayer: string): StoredObject {
  const [key, layer, fields, checksum] = row;
  if (checksum !== checksumOf(type, key, layer, fields)) verified('objects', { type, key, layer, fields, checksum });
  const layerName = layer === usualLayer ? usualLayer : fromColumn(layer);
  return { type, key: fromColumn(key), layer: layerName, fields: JSON.parse(fields) };
}

/** The rows of `links` for an object, without their checksums. */
function* linksOf(address: ObjectAddress, fields: Table, targets?: readonly ObjectName[]): Generator<SqlColumn[]> {
  for (const target of targets ?? objectType(address.type).references(fields)) {
    yield [target.type, toColumn(target.key), ...addressColumns(address)];
  }
}

/** The FROM and WHERE clauses for a range, whose rows are called `place`, and their parameters. */
function selection(type: string, range: ObjectRange): { text: string; parameters: SqlColumn[] } {
  const { layer, referringTo, end, descending } = range;
  const conditions: [string, string | undefined][] = [
    ['place.type = ?', type],
    ['place.layer = ?', layer],
    ['target_type = ?', referringTo?.type],
    ['target_key = ?', referringTo?.key],
    [`place.key ${descending ? '>=' : '<='} ?`, end],
  ];
  const used = conditions.filter((condition): condition is [string, string] => condition[1] !== undefined);
  const source = referringTo ? 'links AS place CROSS JOIN objects USING (type, key, layer)' : 'objects AS place';
  return {
    text: `FROM ${source} WHERE ${used.map(([text]) => text).join(' AND ')}`,
    parameters: used.map(([, value]) => toColumn(value)),
  };
}

/** Stores all objects except list entries, and an index of the references between them. */
export class Objects {
  private remembered: Map<string, StoredObject[]> | undefined;

  constructor(private readonly sql: Sql) {}

  /** Until the next write, each type is read only once. It is for a database that nobody else can change. */
  rememberScans(): void {
    this.remembered = new Map();
  }

  get(address: ObjectAddress): Table | undefined {
    const text = 'SELECT * FROM objects WHERE type = ? AND key = ? AND layer = ?';
    const row = this.sql.get<ObjectRow>(text, ...addressColumns(address));
    return row === undefined ? undefined : JSON.parse(verified('objects', row).fields);
  }

  /** Whether any layer holds the object. */
  exists({ type, key }: ObjectName): boolean {
    return this.sql.number('SELECT count(*) FROM objects WHERE type = ? AND key = ?', type, toColumn(key)) > 0;
  }

  hasAny(type: string): boolean {
    return this.sql.get('SELECT 1 FROM objects WHERE type = ? LIMIT 1', type) !== undefined;
  }

  /** What each layer holds for one object. */
  versions({ type, key }: ObjectName): StoredObject[] {
    const text = 'SELECT * FROM objects WHERE type = ? AND key = ?';
    return this.sql.all<ObjectRow>(text, type, toColumn(key)).map(objectFromRow);
  }

  scan(type: string, range: ObjectRange = {}): Iterable<StoredObject> {
    const { layer, ...narrowing } = range;
    if (this.remembered === undefined || Object.keys(narrowing).length > 0) return this.read(type, range);
    const all = this.remembered.get(type) ?? [...this.read(type, {})];
    this.remembered.set(type, all);
    return layer === undefined ? all : all.filter((object) => object.layer === layer);
  }

  /** In order of key, then layer. It reads a page at a time, so the connection stays free for other work. */
  private *read(type: string, range: ObjectRange): Generator<StoredObject> {
    const { text, parameters } = selection(type, range);
    const [beyond, direction] = range.descending ? ['<', 'DESC'] : ['>', 'ASC'];
    const order = `ORDER BY place.key ${direction}, place.layer ${direction} LIMIT ${PAGE_ROWS}`;
    const checksum = `${range.referringTo ? 'objects' : 'place'}.checksum`;
    let condition = range.start === undefined ? '' : `AND place.key ${beyond}= ?`;
    let position = range.start === undefined ? [] : [toColumn(range.start)];
    let lastLayer = '';
    for (;;) {
      const query = `SELECT place.key, place.layer, fields, ${checksum} ${text} ${condition} ${order}`;
      const rows = this.sql.tuples<ScannedRow>(query, ...parameters, ...position);
      for (const row of rows) {
        const object = objectFromScan(type, row, lastLayer);
        lastLayer = object.layer;
        yield object;
      }
      if (rows.length < PAGE_ROWS) return;
      condition = `AND (place.key, place.layer) ${beyond} (?, ?)`;
      position = [rows[PAGE_ROWS - 1][0], rows[PAGE_ROWS - 1][1]];
    }
  }

  count(type: string, range: Pick<ObjectRange, 'layer' | 'referringTo'>): number {
    const { text, parameters } = selection(type, range);
    return this.sql.number(`SELECT count(*) ${text}`, ...parameters);
  }

  /** The stored objects that refer to `target`, in any layer. */
  usersOf(target: ObjectName): ObjectAddress[] {
    const text = 'SELECT * FROM links WHERE target_type = ? AND target_key = ?';
    return this.sql
      .all<AddressRow>(text, target.type, toColumn(target.key))
      .map((row) => addressFromRow(verified('links', row)));
  }

  /**
   * Changes an object from `before`, which must be what is stored, to `after`. Absent fields mean no object. `targets`
   * are the objects that `after` refers to, if the caller knows them.
   */
  write(
    address: ObjectAddress,
    before: Table | undefined,
    after: Table | undefined,
    targets?: readonly ObjectName[],
  ): void {
    this.remembered = undefined;
    const columns = addressColumns(address);
    if (before !== undefined) {
      const text = 'DELETE FROM links WHERE (target_type, target_key, type, key, layer) = (?, ?, ?, ?, ?)';
      for (const link of linksOf(address, before)) this.sql.run(text, ...link);
    }
    if (after === undefined) {
      this.sql.run('DELETE FROM objects WHERE type = ? AND key = ? AND layer = ?', ...columns);
      return;
    }
    this.sql.run('REPLACE INTO objects VALUES (?, ?, ?, ?, ?)', ...withChecksum(...columns, JSON.stringify(after)));
    for (const link of linksOf(address, after, targets)) {
      this.sql.run('INSERT OR IGNORE INTO links VALUES (?, ?, ?, ?, ?, ?)', ...withChecksum(...link));
    }
  }
}
