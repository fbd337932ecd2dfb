import { accessSync, constants, existsSync } from 'node:fs';
import { codeOf, Refusal } from '../../base/errors.js';
import { connectSqlite } from '../../base/sqlite.js';
import { isTable } from '../../base/value.js';
import { createFileLike, followLinks } from '../files.js';
import type { State } from '../state.js';

/*
 * A daemon owns its database by holding a kernel lock on a file beside it, which ends with the process however that
 * ends. Node has no call for such locks, so the file is an empty SQLite database with an exclusive transaction open.
 *
 * The daemon takes the lock, then records itself in a write transaction, and only then reads its configuration. Any
 * other writer looks for an owner inside its own write transaction. So that writer either commits before the daemon
 * reads, or is refused.
 */

export interface Owner {
  readonly pid: number;
  /** Where the daemon takes commands; never holds the secret. */
  readonly channel: string;
}

export class DatabaseInUse extends Refusal {
  constructor(
    path: string,
    readonly owner: Owner | undefined,
  ) {
    const daemon = owner
      ? `the daemon with pid ${owner.pid}, on channel ${owner.channel}`
      : 'a daemon that is starting';
    super('database in use', `${path} belongs to ${daemon}`);
  }
}

const OWNER = 'owner';
/** Longer than another process holds the lock while it only tests it. */
const LOCK_PATIENCE_MS = 250;

function lockFileOf(path: string): string {
  return `${followLinks(path)}-lock`;
}

/** Returns a function that releases the lock, or nothing if another process holds it. */
export function takeLock(path: string): (() => void) | undefined {
  const file = lockFileOf(path);
  try {
    createFileLike(file, path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  // SQLite would open a file that it cannot write for reading, and then take no exclusive lock.
  accessSync(file, constants.R_OK | constants.W_OK);
  const lock = connectSqlite(file, { timeout: LOCK_PATIENCE_MS });
  try {
    lock.pragma('journal_mode = MEMORY');
    lock.exec('BEGIN EXCLUSIVE');
    return () => void lock.close();
  } catch (error) {
    lock.close();
    if (codeOf(error) === 'SQLITE_BUSY') return undefined;
    throw error;
  }
}

/** Whether a daemon has the database. */
export function isLocked(path: string): boolean {
  const file = lockFileOf(path);
  if (!existsSync(file)) return false;
  const lock = connectSqlite(file, { readonly: true, timeout: 0 });
  try {
    lock.pragma('schema_version');
    return false;
  } catch (error) {
    if (codeOf(error) === 'SQLITE_BUSY') return true;
    throw error;
  } finally {
    lock.close();
  }
}

export function recordOwner(state: State, owner: Owner): void {
  state.set(OWNER, { pid: String(owner.pid), channel: owner.channel });
}

/** The daemon that has the database now. A record without a lock is from a daemon that has ended. */
export function findOwner(state: State, path: string): Owner | undefined {
  const record = state.get(OWNER);
  if (!isTable(record) || !isLocked(path)) return undefined;
  return { pid: Number(record.pid), channel: String(record.channel) };
}
