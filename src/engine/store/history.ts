import { randomBytes } from 'node:crypto';
import type { Table } from '../base/value.js';
import { verified, withChecksum } from './checksums.js';
import type { ListRef, ListStorage } from './lists/storage.js';
import { type AddressRow, addressColumns, addressFromRow, type ObjectAddress } from './objects.js';
import { type Column, fromColumn, type Sql, toColumn } from './sql.js';

/** Who made a change, how, and why. */
export interface Note {
  readonly user: string;
  readonly command: string;
  readonly message: string;
}

export interface Counts {
  readonly added: number;
  readonly changed: number;
  readonly deleted: number;
}

export interface Revision extends Note, Counts {
  readonly revision: number;
  /** Random. A database restored from a backup uses revision numbers a second time, but never their stamps. */
  readonly stamp: string;
  /** Milliseconds since the epoch. */
  readonly time: number;
}

export interface ObjectRecord extends ObjectAddress {
  readonly action: keyof Counts;
  /** The key fields. */
  readonly identity: Table;
  readonly before?: Table;
}

export interface EntriesRecord extends ListRef, Counts {}

export interface Retention {
  readonly maxRevisions: number;
  readonly maxBytes: number;
}

type RevisionRow = Omit<Revision, keyof Note> & Record<keyof Note, Column>;
type ObjectRecordRow = AddressRow & { action: keyof Counts; identity: string; before: string | null };
type EntriesRow = Counts & { type: ListRef['type']; name: Column; layer: Column };

/** Roughly what SQLite spends on a row besides its text. */
const ROW_BYTES = 48;

function revisionFromRow(row: RevisionRow): Revision {
  verified('revisions', row);
  return { ...row, user: fromColumn(row.user), command: fromColumn(row.command), message: fromColumn(row.message) };
}

function objectRecordFromRow(row: ObjectRecordRow): ObjectRecord {
  verified('object_changes', row);
  const before = row.before === null ? undefined : JSON.parse(row.before);
  return { ...addressFromRow(row), action: row.action, identity: JSON.parse(row.identity), before };
}

function entriesFromRow(row: EntriesRow): EntriesRecord {
  const { type, name, layer, added, changed, deleted } = verified('entry_changes', row);
  return { type, name: fromColumn(name), layer: fromColumn(layer), added, changed, deleted };
}

/**
 * An undo log: for each revision, what the objects that it touched were before. Read backwards it gives any retained
 * past state; and the objects named since a revision, with their present fields, bring a copy of that state up to date.
 */
export class History {
  constructor(
    private readonly sql: Sql,
    private readonly lists: ListStorage,
  ) {}

  latest(): number {
    return this.sql.number('SELECT max(revision) FROM revisions');
  }

  /** The earliest revision whose state can still be restored. */
  oldest(): number {
    return this.sql.number('SELECT min(revision) FROM revisions');
  }

  get(revision: number): Revision | undefined {
    const row = this.sql.get<RevisionRow>('SELECT * FROM revisions WHERE revision = ?', revision);
    return row && revisionFromRow(row);
  }

  /** About how much space the retained undo records take. */
  bytes(): number {
    return this.bytesThrough(this.latest()) - this.bytesThrough(this.oldest());
  }

  objectsOf(revision: number, limit: number): ObjectRecord[] {
    const text = 'SELECT * FROM object_changes WHERE revision = ? LIMIT ?';
    return this.sql.all<ObjectRecordRow>(text, revision, limit).map(objectRecordFromRow);
  }

  entriesOf(revision: number): EntriesRecord[] {
    return this.sql.all<EntriesRow>('SELECT * FROM entry_changes WHERE revision = ?', revision).map(entriesFromRow);
  }

  /** Each object touched after `revision`, with what it was at that revision. */
  objectsSince(revision: number, layer?: string): ObjectRecord[] {
    // Beside min(), SQLite takes the other columns from the row that has the minimum.
    const text = `SELECT min(revision), * FROM object_changes
      WHERE revision > ? AND layer = coalesce(?, layer) GROUP BY type, key, layer`;
    return this.sql
      .all<ObjectRecordRow>(text, revision, layer === undefined ? null : toColumn(layer))
      .map(objectRecordFromRow);
  }

  /** Each list whose entries changed after `revision`. */
  listsSince(revision: number): ListRef[] {
    const text = 'SELECT * FROM entry_changes WHERE revision > ? GROUP BY type, name, layer';
    return this.sql.all<EntriesRow>(text, revision).map(entriesFromRow);
  }

  /** The revisions after `revision` that changed what is in a layer, oldest first. */
  revisionsOfLayer(layer: string, revision: number): number[] {
    const from = (table: string): string =>
      `SELECT revision FROM ${table} WHERE revision > :revision AND layer = :layer`;
    const text = `${from('object_changes')} UNION ${from('entry_changes')} ORDER BY revision`;
    return this.sql.all<{ revision: number }>(text, { revision, layer: toColumn(layer) }).map((row) => row.revision);
  }

  record(summary: Omit<Revision, 'stamp'>, objects: Iterable<ObjectRecord>, entries: Iterable<EntriesRecord>): void {
    const { revision, time, user, command, message, added, changed, deleted } = summary;
    let bytes = ROW_BYTES + user.length + command.length + message.length + this.lists.undoBytes(revision);
    for (const record of objects) bytes += this.recordObject(revision, record);
    for (const list of entries) {
      const place = [revision, list.type, toColumn(list.name), toColumn(list.layer)];
      const counts = [list.added, list.changed, list.deleted];
      this.sql.run('INSERT INTO entry_changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)', ...withChecksum(...place, ...counts));
    }
    const row = withChecksum(
      ...[revision, randomBytes(8).toString('hex'), time, toColumn(user), toColumn(command), toColumn(message)],
      ...[added, changed, deleted, this.bytesThrough(revision - 1) + bytes],
    );
    this.sql.run('INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)', ...row);
  }

  /** Forgets the oldest revisions. The latest can always be undone, whatever its size. */
  prune({ maxRevisions, maxBytes }: Retention): void {
    const latest = this.latest();
    const text = 'SELECT revision FROM revisions WHERE bytes_so_far >= ? ORDER BY revision LIMIT 1';
    const oldestBySize = this.sql.number(text, this.bytesThrough(latest) - maxBytes);
    const oldest = Math.min(latest - 1, Math.max(latest - maxRevisions + 1, oldestBySize));
    if (oldest <= this.oldest()) return;
    this.sql.run('DELETE FROM revisions WHERE revision < ?', oldest);
    this.sql.run('DELETE FROM object_changes WHERE revision <= ?', oldest);
    this.sql.run('DELETE FROM entry_changes WHERE revision <= ?', oldest);
    this.lists.prune(oldest);
  }

  /** For a copy that has been taken back to `revision`. */
  forgetAfter(revision: number): void {
    for (const table of ['revisions', 'object_changes', 'entry_changes']) {
      this.sql.run(`DELETE FROM ${table} WHERE revision > ?`, revision);
    }
  }

  private recordObject(revision: number, record: ObjectRecord): number {
    const identity = JSON.stringify(record.identity);
    const before = record.before === undefined ? null : JSON.stringify(record.before);
    const text = 'INSERT INTO object_changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)';
    this.sql.run(text, ...withChecksum(revision, ...addressColumns(record), record.action, identity, before));
    return ROW_BYTES + record.key.length + identity.length + (before?.length ?? 0);
  }

  private bytesThrough(revision: number): number {
    return this.sql.number('SELECT bytes_so_far FROM revisions WHERE revision = ?', revision);
  }
}
