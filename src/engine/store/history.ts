import { randomBytes } from 'node:crypto';
import type { Role } from '../base/roles.js';
import type { Table } from '../base/value.js';
import { verified, withChecksum } from './checksums.js';
import type { ListRef, ListStorage } from './lists/storage.js';
import { type AddressRow, addressColumns, addressFromRow, type ObjectAddress } from './objects.js';
import { fromColumn, type Sql, type SqlColumn, toColumn } from './sql.js';

/** Who made a change, how, and why. */
export interface Note {
  readonly user: string;
  readonly command: string;
  readonly message: string;
  /** The feed that made the change, if one did. */
  readonly feed?: string;
  /** The channel or token by which the change came in. `user` is only what the client claims. */
  readonly channel?: string;
  /** Limits what the change may touch. It is not recorded. */
  readonly role?: Role;
}

export interface Counts {
  readonly added: number;
  readonly changed: number;
  readonly deleted: number;
}

export type ChangeAction = keyof Counts;

export interface Revision extends Note, Counts {
  readonly revision: number;
  /** Random. A database restored from a backup uses revision numbers a second time, but never their stamps. */
  readonly stamp: string;
  /** Milliseconds since the epoch. */
  readonly time: number;
}

export interface ObjectRecord extends ObjectAddress {
  readonly action: ChangeAction;
  /** The key fields. */
  readonly identity: Table;
  readonly before?: Table;
}

export interface EntriesRecord extends ListRef, Counts {}

export interface Retention {
  readonly maxRevisions: number;
  readonly maxBytes: number;
}

type RevisionRow = Omit<Revision, keyof Note> &
  Record<'user' | 'command' | 'message', SqlColumn> &
  Record<'feed' | 'channel', SqlColumn | null>;
type ObjectRecordRow = AddressRow & { action: keyof Counts; identity: string; before: string | null };
type EntriesRow = Counts & { type: ListRef['type']; name: SqlColumn; layer: SqlColumn };

/** Roughly what SQLite spends on a row besides its text. */
const ROW_BYTES = 48;
/** Each automatic revision adds up the sizes of those that are kept, so they must stay few. */
const MAX_AUTOMATIC_REVISIONS = 10_000;

function revisionFromRow(row: RevisionRow): Revision {
  verified('revisions', row);
  const [user, command, message] = [row.user, row.command, row.message].map(fromColumn);
  const [feed, channel] = [row.feed, row.channel].map((cell) => (cell === null ? undefined : fromColumn(cell)));
  return { ...row, user, command, message, feed, channel };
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
 * An undo log: for each revision, the earlier fields of the objects that it touched. Reading it backwards gives any kept
 * past state. It also tells which objects changed since a revision, which is what a follower needs to catch up.
 *
 * Automatic revisions, which change only list entries, have a budget apart from the operator's own. The oldest of them
 * are forgotten first, which leaves gaps in the numbers. Across a gap, their lists go back only as far as is known.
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

  /** The newest revision that is kept below this number. */
  before(revision: number): Revision | undefined {
    const text = 'SELECT * FROM revisions WHERE revision < ? ORDER BY revision DESC LIMIT 1';
    const row = this.sql.get<RevisionRow>(text, revision);
    return row && revisionFromRow(row);
  }

  /** How many revisions are kept. */
  count(): number {
    return this.sql.number('SELECT count(*) FROM revisions');
  }

  /** False if an automatic revision after this one has been forgotten. */
  isCompleteSince(revision: number): boolean {
    return this.sql.number('SELECT count(*) FROM revisions WHERE revision > ?', revision) === this.latest() - revision;
  }

  /** About how much space the retained undo records take. */
  bytes(): number {
    return this.bytesThrough(this.latest()) - this.bytesThrough(this.oldest()) + this.automaticTotals().bytes;
  }

  /** SQLite reads a negative limit as none. */
  objectsOf(revision: number, limit = -1): ObjectRecord[] {
    const text = 'SELECT * FROM object_changes WHERE revision = ? LIMIT ?';
    return this.sql.all<ObjectRecordRow>(text, revision, limit).map(objectRecordFromRow);
  }

  /** What one revision did to the objects of a type, or to those with one key. */
  objectsOfType(revision: number, type: string, key?: string): ObjectRecord[] {
    const text = 'SELECT * FROM object_changes WHERE revision = ? AND type = ?';
    const rows =
      key === undefined
        ? this.sql.all<ObjectRecordRow>(text, revision, type)
        : this.sql.all<ObjectRecordRow>(`${text} AND key = ?`, revision, type, toColumn(key));
    return rows.map(objectRecordFromRow);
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

  record(
    summary: Omit<Revision, 'stamp'>,
    objects: Iterable<ObjectRecord>,
    entries: Iterable<EntriesRecord>,
    isAutomatic = false,
  ): void {
    const { revision, time, user, command, message, feed, channel, added, changed, deleted } = summary;
    let bytes = ROW_BYTES + user.length + command.length + message.length + this.lists.undoBytes(revision);
    for (const record of objects) bytes += this.recordObject(revision, record);
    for (const list of entries) {
      const place = [revision, list.type, toColumn(list.name), toColumn(list.layer)];
      const counts = [list.added, list.changed, list.deleted];
      this.sql.run('INSERT INTO entry_changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)', ...withChecksum(...place, ...counts));
    }
    const row = withChecksum(
      ...[revision, randomBytes(8).toString('hex'), time, toColumn(user), toColumn(command), toColumn(message)],
      ...[added, changed, deleted, this.bytesThrough(revision - 1) + (isAutomatic ? 0 : bytes)],
      feed === undefined ? null : toColumn(feed),
      ...(isAutomatic ? [this.ownThrough(revision - 1), bytes] : [this.ownThrough(revision - 1) + 1, null]),
      channel === undefined ? null : toColumn(channel),
    );
    this.sql.run('INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)', ...row);
  }

  /** Forgets the oldest revisions of each kind. The latest of each kind can always be undone, whatever its size. */
  prune(retention: Retention): void {
    this.pruneOwn(retention);
    this.pruneAutomatic(retention);
  }

  /** Deletes the later revisions, in a copy that was rolled back to `revision`. */
  forgetAfter(revision: number): void {
    for (const table of ['revisions', 'object_changes', 'entry_changes']) {
      this.sql.run(`DELETE FROM ${table} WHERE revision > ?`, revision);
    }
  }

  /** Changes the earlier fields that are kept of each object of a type, in a copy of the database. */
  rewriteEarlierFields(type: string, rewrite: (fields: Table) => Table): void {
    const text = 'SELECT * FROM object_changes WHERE type = ?';
    const rows = this.sql.all<ObjectRecordRow & { revision: number }>(text, type);
    this.sql.run('DELETE FROM object_changes WHERE type = ?', type);
    for (const row of rows) {
      const record = objectRecordFromRow(row);
      this.recordObject(row.revision, { ...record, before: record.before && rewrite(record.before) });
    }
  }

  private pruneOwn({ maxRevisions, maxBytes }: Retention): void {
    const latest = this.latest();
    const firstWith = (column: string, least: number): number =>
      this.sql.number(`SELECT revision FROM revisions WHERE ${column} >= ? ORDER BY revision LIMIT 1`, least);
    let oldest = Math.max(
      firstWith('own_so_far', this.ownThrough(latest) - maxRevisions + 1),
      firstWith('bytes_so_far', this.bytesThrough(latest) - maxBytes),
    );
    const isLatestOwn = this.ownThrough(oldest) === this.ownThrough(latest);
    if (isLatestOwn) oldest = this.before(oldest)?.revision ?? 0;
    if (oldest <= this.oldest()) return;
    this.sql.run('DELETE FROM revisions WHERE revision < ?', oldest);
    this.sql.run('DELETE FROM object_changes WHERE revision <= ?', oldest);
    this.sql.run('DELETE FROM entry_changes WHERE revision <= ?', oldest);
    this.lists.prune(oldest);
  }

  /** The oldest revision of all stays, because it marks how far back the others can be undone. */
  private pruneAutomatic({ maxRevisions, maxBytes }: Retention): void {
    let { count, bytes } = this.automaticTotals();
    const text = `SELECT revision, automatic_bytes AS size FROM revisions
      WHERE automatic_bytes IS NOT NULL AND revision > ? AND revision < ? ORDER BY revision LIMIT 1`;
    while (count > Math.min(maxRevisions, MAX_AUTOMATIC_REVISIONS) || bytes > maxBytes) {
      const row = this.sql.get<{ revision: number; size: number }>(text, this.oldest(), this.latest());
      if (row === undefined) return;
      this.sql.run('DELETE FROM revisions WHERE revision = ?', row.revision);
      this.sql.run('DELETE FROM entry_changes WHERE revision = ?', row.revision);
      this.lists.forget(row.revision);
      count--;
      bytes -= row.size;
    }
  }

  private automaticTotals(): { count: number; bytes: number } {
    const text = `SELECT count(*) AS count, total(automatic_bytes) AS bytes FROM revisions
      WHERE automatic_bytes IS NOT NULL AND revision > ?`;
    return this.sql.all<{ count: number; bytes: number }>(text, this.oldest())[0];
  }

  private ownThrough(revision: number): number {
    return this.sql.number('SELECT own_so_far FROM revisions WHERE revision = ?', revision);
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
