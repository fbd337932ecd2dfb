import { writeFileSync } from 'node:fs';
import type Database from 'better-sqlite3';
import { codeOf } from '../base/errors.js';
import { connectSqlite } from '../base/sqlite.js';
import { WRITER_PATIENCE_MS, waitingForLock } from './access/lock-wait.js';
import { explainFailure } from './failure.js';
import { createTemporaryFile, removeDatabaseFiles } from './files.js';
import { History } from './history.js';
import { Integrity } from './integrity.js';
import { ListStorage } from './lists/storage.js';
import { Objects } from './objects.js';
import { Sql } from './sql.js';
import { State } from './state.js';

const CACHE_KIB = 4096;
/** After a large change, the write-ahead log is cut back to this size. */
const LOG_SIZE_LIMIT = 16 * 1024 * 1024;
/** A database up to this size is copied through memory. */
const MAX_BYTES_IN_MEMORY = 128 * 1024 * 1024;

export function openSqlite(file: string): Database.Database {
  const database = connectSqlite(file, { fileMustExist: true, timeout: WRITER_PATIENCE_MS });
  try {
    // FULL syncs the log at every commit. The default for WAL does not, and could lose acknowledged changes.
    waitingForLock(database, () => database.pragma('synchronous = FULL'));
    database.pragma(`cache_size = -${CACHE_KIB}`);
    database.pragma(`journal_size_limit = ${LOG_SIZE_LIMIT}`);
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Writes a compact, consistent copy to a temporary file, which the caller removes. */
export function exportDatabase(database: Database.Database, path: string): string {
  const file = createTemporaryFile();
  try {
    database.prepare('VACUUM INTO ?').run(file);
    return file;
  } catch (error) {
    removeDatabaseFiles(file);
    throw explainFailure(error, /^SQLITE_(CORRUPT|CONSTRAINT|ERROR)/.test(codeOf(error) ?? '') ? path : file);
  }
}

/** As `exportDatabase`, but several times as fast where it can copy the pages as they are, unused ones included. */
export function duplicateDatabase(database: Database.Database, path: string): string {
  const [pages, pageSize] = ['page_count', 'page_size'].map((name) => Number(database.pragma(name, { simple: true })));
  if (pages * pageSize > MAX_BYTES_IN_MEMORY) return exportDatabase(database, path);
  const file = createTemporaryFile();
  try {
    writeFileSync(file, database.serialize());
    return file;
  } catch (error) {
    removeDatabaseFiles(file);
    throw explainFailure(error, file);
  }
}

/** What a database holds, as seen by one connection. */
export interface Contents {
  readonly objects: Objects;
  readonly lists: ListStorage;
  readonly history: History;
  readonly state: State;
  readonly integrity: Integrity;
}

export function contentsOf(database: Database.Database): Contents {
  const sql = new Sql(database);
  const lists = new ListStorage(database);
  const [history, integrity] = [new History(sql, lists), new Integrity(sql, lists)];
  return { objects: new Objects(sql), lists, history, state: new State(sql), integrity };
}

/** Returns the name of a temporary copy of `path`, or removes that copy and refuses if it is damaged. */
export function verifiedCopy(copy: string, path: string): string {
  let database: Database.Database | undefined;
  try {
    database = openSqlite(copy);
    contentsOf(database).integrity.checkAll();
    return copy;
  } catch (error) {
    removeDatabaseFiles(copy);
    throw explainFailure(error, path);
  } finally {
    database?.close();
  }
}
