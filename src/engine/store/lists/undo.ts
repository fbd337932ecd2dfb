import { type ListEdit, ListEditBuilder } from '../../lists/edit.js';
import type { ListType } from '../../lists/keys.js';
import { freeingEach } from '../../lists/memory.js';
import { NO_BYTES, RecordCursor } from '../../lists/records.js';
import { verified, withChecksum } from '../checksums.js';
import type { Sql } from '../sql.js';
import { isSameRecord, recordAt } from './entry-changes.js';

export interface KeyChange {
  readonly revision: number;
  readonly action: 'added' | 'changed' | 'deleted';
}

/** What a row costs beyond its records, roughly. */
const ROW_BYTES = 48;
const INSERT = 'INSERT INTO list_undo (revision, list, records, checksum) VALUES (?, ?, ?, ?)';

/**
 * The undo records of lists. Rows are applied from the newest to the oldest. Each puts and removes some keys, except
 * that a row without records empties the list. So the history of a revision is as large as its changes. A revision that
 * adds far more than the list had, or replaces most of it, stores the old blocks and an emptying row instead.
 */
export class UndoLog {
  constructor(private readonly sql: Sql) {}

  add(list: number, revision: number, records: Buffer): void {
    this.sql.run(INSERT, revision, ...withChecksum(list, records));
  }

  addCopyOfList(list: number, revision: number, blocks: Iterable<Buffer>): void {
    for (const records of freeingEach(blocks)) this.add(list, revision, records);
    this.add(list, revision, NO_BYTES);
  }

  /** The edit that restores the list to just after `revision`. Unless it replaces, it holds the keys changed since. */
  editBackTo(type: ListType, list: number, revision: number): ListEdit {
    const rows = this.rowsSince(list, revision);
    const emptying = rows.findIndex(({ size }) => size === 0);
    const builder = new ListEditBuilder(type, 'stored');
    for (const { id } of (emptying < 0 ? rows : rows.slice(0, emptying)).reverse()) {
      const cursor = this.read(id);
      for (; !cursor.done; cursor.advance()) builder.addRecord(cursor);
    }
    return builder.finish(emptying >= 0);
  }

  /** The revisions that changed one key, newest first. `now` is its present record, if it is on the list. */
  *historyOfKey(list: number, key: Buffer, now: Buffer | undefined): Generator<KeyChange> {
    const rows = this.rowsSince(list, 0).reverse();
    let [after, before] = [now, now];
    for (const [index, { id, revision, size }] of rows.entries()) {
      const cursor = this.read(id);
      cursor.skipTo(key);
      if (size === 0) before = undefined;
      else if (!cursor.done && cursor.compareToKey(key) === 0) before = recordAt(cursor);
      if (rows[index + 1]?.revision === revision || isSameRecord(before, after)) continue;
      yield { revision, action: before === undefined ? 'added' : after === undefined ? 'deleted' : 'changed' };
      after = before;
    }
  }

  /** The bytes of the records since `revision`; infinite when they do not tell which keys were touched. */
  deltaSizeSince(list: number, revision: number): number {
    return this.rowsSince(list, revision).reduce((sum, { size }) => sum + (size || Number.POSITIVE_INFINITY), 0);
  }

  bytesOf(revision: number): number {
    return this.sql.number(`SELECT sum(length(records) + ${ROW_BYTES}) FROM list_undo WHERE revision = ?`, revision);
  }

  forget(revision: number): void {
    this.sql.run('DELETE FROM list_undo WHERE revision = ?', revision);
  }

  /** Also forgets the empty lists that history no longer mentions. */
  prune(throughRevision: number): void {
    const lists = this.sql.all<{ list: number }>(
      'DELETE FROM list_undo WHERE revision <= ? RETURNING list',
      throughRevision,
    );
    const unused =
      'DELETE FROM lists WHERE id = ? AND count = 0 AND NOT EXISTS (SELECT 1 FROM list_undo WHERE list = ?)';
    for (const list of new Set(lists.map((row) => row.list))) this.sql.run(unused, list, list);
  }

  private read(id: number): RecordCursor {
    const rows = this.sql.all<{ records: Buffer }>('SELECT * FROM list_undo WHERE id = ?', id);
    return new RecordCursor(rows.map((row) => verified('list_undo', row).records));
  }

  private rowsSince(list: number, revision: number): Record<'id' | 'revision' | 'size', number>[] {
    const query =
      'SELECT id, revision, length(records) AS size FROM list_undo WHERE list = ? AND revision > ? ORDER BY revision, id';
    return this.sql.all(query, list, revision);
  }
}
