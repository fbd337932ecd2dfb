import type { Database } from 'better-sqlite3';
import { type Cell, CHECKED_TABLES, checksumOf, type TableName } from './checksums.js';
import { refuseDamagedFormat1 } from './format-1-check.js';
import { packedCells } from './lists/blocks.js';

/** "CSRV", in the place that SQLite's file header keeps for telling applications apart. */
export const APPLICATION_ID = 0x43535256;

const FORMAT_1_TABLES = `
  CREATE TABLE objects (
    type TEXT, key TEXT, layer TEXT, fields TEXT NOT NULL,
    PRIMARY KEY (type, key, layer)
  ) WITHOUT ROWID;
  CREATE TABLE links (
    target_type TEXT, target_key TEXT, type TEXT, key TEXT, layer TEXT,
    PRIMARY KEY (target_type, target_key, type, key, layer)
  ) WITHOUT ROWID;
  CREATE TABLE revisions (
    revision INTEGER PRIMARY KEY, stamp TEXT NOT NULL, time INTEGER NOT NULL,
    user TEXT NOT NULL, command TEXT NOT NULL, message TEXT NOT NULL,
    added INTEGER NOT NULL, changed INTEGER NOT NULL, deleted INTEGER NOT NULL, bytes_so_far INTEGER NOT NULL
  );
  CREATE TABLE object_changes (
    revision INTEGER, type TEXT, key TEXT, layer TEXT, action TEXT NOT NULL, identity TEXT NOT NULL, before TEXT,
    PRIMARY KEY (revision, type, key, layer)
  ) WITHOUT ROWID;
  CREATE TABLE entry_changes (
    revision INTEGER, type TEXT, name TEXT, layer TEXT,
    added INTEGER NOT NULL, changed INTEGER NOT NULL, deleted INTEGER NOT NULL,
    PRIMARY KEY (revision, type, name, layer)
  ) WITHOUT ROWID;
  CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE lists (
    id INTEGER PRIMARY KEY, type TEXT NOT NULL, name TEXT NOT NULL, layer TEXT NOT NULL,
    count INTEGER NOT NULL, size INTEGER NOT NULL, version INTEGER NOT NULL,
    UNIQUE (type, name, layer)
  );
  CREATE TABLE list_blocks (
    id INTEGER PRIMARY KEY, list INTEGER NOT NULL, first BLOB NOT NULL, records BLOB NOT NULL,
    UNIQUE (list, first)
  );
  CREATE TABLE list_undo (
    id INTEGER PRIMARY KEY, list INTEGER NOT NULL, revision INTEGER NOT NULL, records BLOB NOT NULL
  );
  CREATE INDEX list_undo_by_list ON list_undo (list, revision);
  CREATE INDEX list_undo_by_revision ON list_undo (revision);
`;

function toFormat1(database: Database): void {
  database.pragma(`application_id = ${APPLICATION_ID}`);
  database.exec(FORMAT_1_TABLES);
}

const FORMAT_1_TABLE_NAMES: readonly TableName[] = [
  'objects',
  'links',
  'state',
  'lists',
  'list_blocks',
  'list_undo',
  'revisions',
  'object_changes',
  'entry_changes',
];

/**
 * `own_so_far` and `bytes_so_far` leave automatic revisions out. Those have their size in `automatic_bytes`, which is
 * null for the others.
 */
const FEED_COLUMNS = `
  ALTER TABLE revisions ADD COLUMN feed TEXT;
  ALTER TABLE revisions ADD COLUMN own_so_far INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE revisions ADD COLUMN automatic_bytes INTEGER;
  UPDATE revisions SET own_so_far = revision;
  CREATE INDEX automatic_revisions ON revisions (revision, automatic_bytes) WHERE automatic_bytes IS NOT NULL;
`;

/** The first databases of format 2 were written without packed names. */
export function lacksPackedNames(database: Database): boolean {
  const columns = database.pragma('table_info(list_blocks)') as { name: string }[];
  return !columns.some(({ name }) => name === 'packed');
}

/** Stores the packed form beside each block of names. A damaged block gets none, and is refused when it is read. */
export function addPackedNames(database: Database): void {
  database.exec('ALTER TABLE list_blocks ADD COLUMN packed BLOB');
  database.exec('ALTER TABLE list_blocks ADD COLUMN packed_checksum INTEGER');
  const blocks = "SELECT id FROM list_blocks WHERE list IN (SELECT id FROM lists WHERE type = 'name-list')";
  const read = database.prepare('SELECT list, records, checksum FROM list_blocks WHERE id = ?').raw();
  const write = database.prepare('UPDATE list_blocks SET packed = ?, packed_checksum = ? WHERE id = ?');
  for (const id of database.prepare(blocks).pluck().all()) {
    const [list, records, checksum] = (read.get(id) ?? []) as [number, Buffer, number];
    if (checksum === checksumOf(list, records)) write.run(...packedCells(records, checksum), id);
  }
}

/** Gives every row a checksum, packs names, and lets history name the feed or the channel that a revision came from. */
function toFormat2(database: Database): void {
  database.exec(FEED_COLUMNS);
  database.exec('ALTER TABLE revisions ADD COLUMN channel TEXT');
  refuseDamagedFormat1(database);
  database.function('checksum_of', { varargs: true }, (...cells) => checksumOf(...(cells as Cell[])));
  for (const table of FORMAT_1_TABLE_NAMES) {
    database.exec(`ALTER TABLE ${table} ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0`);
    database.exec(`UPDATE ${table} SET checksum = checksum_of(${CHECKED_TABLES[table].columns.join(', ')})`);
  }
  addPackedNames(database);
}

/** The step at index N takes a database from format N to N + 1. A released step is never edited: add another. */
export const MIGRATIONS: readonly ((database: Database) => void)[] = [toFormat1, toFormat2];
