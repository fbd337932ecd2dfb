import { closeSync, openSync, readSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import { Refusal } from '../base/errors.js';
import { ListStorage } from './lists/storage.js';

/** "CSRV", in the place that SQLite's file header keeps for telling applications apart. */
const APPLICATION_ID = 0x43535256;
const SQLITE_MAGIC = 'SQLite format 3\0';
const HEADER = { size: 100, version: 60, applicationId: 68 };

const FIRST_TABLES = `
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
`;

/** The step at index N takes a database from format N to N + 1. A released step is never edited: add another. */
const MIGRATIONS: readonly ((database: Database) => void)[] = [
  (database) => {
    database.pragma(`application_id = ${APPLICATION_ID}`);
    database.exec(FIRST_TABLES);
    ListStorage.createTables(database);
  },
];

export const FORMAT_VERSION = MIGRATIONS.length;

function refuseNewer(path: string, version: number): void {
  if (version <= FORMAT_VERSION) return;
  const detail = `${path} has format ${version}, and this release reads up to ${FORMAT_VERSION}; upgrade cacheserve`;
  throw new Refusal('database is too new', detail);
}

/** Looks at the file without SQLite, which might recover a journal or add files beside a database that is not ours. */
export function checkHeader(path: string): void {
  const header = Buffer.alloc(HEADER.size);
  const descriptor = openSync(path, 'r');
  try {
    readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  const isSqlite = header.toString('latin1', 0, SQLITE_MAGIC.length) === SQLITE_MAGIC;
  if (!isSqlite || header.readUInt32BE(HEADER.applicationId) !== APPLICATION_ID) {
    const advice = isSqlite ? 'is the SQLite file of another program' : 'is something else; loadconf reads text dumps';
    throw new Refusal('not a cacheserve database', `${path} ${advice}`);
  }
  refuseNewer(path, header.readUInt32BE(HEADER.version));
}

/** Brings an empty or older database to the current format, in one transaction. */
export function migrate(database: Database, path: string): void {
  const readVersion = (): number => Number(database.pragma('user_version', { simple: true }));
  if (readVersion() === FORMAT_VERSION) return;
  const upgrade = database.transaction(() => {
    const version = readVersion();
    refuseNewer(path, version);
    for (const step of MIGRATIONS.slice(version)) step(database);
    database.pragma(`user_version = ${FORMAT_VERSION}`);
  });
  upgrade.immediate();
}
