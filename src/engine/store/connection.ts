import Database from 'better-sqlite3';
import { History } from './history.js';
import { ListStorage } from './lists/storage.js';
import { WRITER_PATIENCE_MS, waitingForLock } from './lock-wait.js';
import { Objects } from './objects.js';
import { Sql } from './sql.js';
import { State } from './state.js';

const CACHE_KIB = 4096;
/** After a large change, the write-ahead log is cut back to this size. */
const LOG_SIZE_LIMIT = 16 * 1024 * 1024;

export function openDatabase(file: string): Database.Database {
  const database = new Database(file, { fileMustExist: true, timeout: WRITER_PATIENCE_MS });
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

/** What a database holds, as seen by one connection. */
export interface Contents {
  readonly objects: Objects;
  readonly lists: ListStorage;
  readonly history: History;
  readonly state: State;
}

export function contentsOf(database: Database.Database): Contents {
  const sql = new Sql(database);
  const lists = new ListStorage(database);
  return { objects: new Objects(sql), lists, history: new History(sql, lists), state: new State(sql) };
}
