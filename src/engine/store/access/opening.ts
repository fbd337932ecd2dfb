// The special cases of opening a database: a new one, and one that an older release is serving.
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Database } from 'better-sqlite3';
import { Refusal } from '../../base/errors.js';
import { notices } from '../../base/notices.js';
import { exportDatabase } from '../connection.js';
import { DamagedDatabase } from '../failure.js';
import { createTemporaryDatabase, followLinks, hasContent } from '../files.js';
import { FORMAT_VERSION, formatOf } from '../format.js';
import { defaultDatabasePath, namesakeWithoutExtension } from '../paths.js';
import { isLocked } from './ownership.js';

/**
 * A crash or a failed copy can leave a database with no bytes. But scripts also give tools a file from `mktemp`, so a
 * tool that creates databases takes an empty file, unless the files beside it show that a daemon has used it.
 */
function refuseEmptyFile(path: string, mayFill: boolean): void {
  if (statSync(path, { throwIfNoEntry: false }) === undefined) return;
  if (mayFill && !['-lock', '-wal'].some((ending) => existsSync(followLinks(path) + ending))) return;
  throw new DamagedDatabase('the file is empty (to start with a new database, delete it)');
}

/** For a `path` without content. Returns the temporary file in which a new database is built. */
export function startNewDatabase(path: string, creates: boolean): string {
  refuseEmptyFile(path, creates);
  if (!creates) throw new Refusal('no such database', `${path}; serve or loadconf creates one`);
  if (path === defaultDatabasePath()) mkdirSync(dirname(path), { recursive: true });
  return createTemporaryDatabase(dirname(followLinks(path)));
}

/** For a daemon that is about to serve `path`. */
export function checkServedPath(path: string): void {
  if (!hasContent(path)) refuseEmptyFile(path, false);
  const unused = namesakeWithoutExtension(path);
  if (unused !== undefined) notices.warn(`there are two default databases: ${path} is served, and ${unused} is not`);
}

/** A daemon of an older release has the database. `copy` is a temporary file with its contents, for reading. */
export class OlderDaemon extends Refusal {
  constructor(
    path: string,
    readonly copy: string,
  ) {
    super('database in use', `${path} belongs to a daemon of an older release`);
  }
}

/** That daemon could no longer write to the database if its format changed. */
export function refuseUpgradeUnderDaemon(database: Database, path: string): void {
  if (formatOf(database) < FORMAT_VERSION && isLocked(path))
    throw new OlderDaemon(path, exportDatabase(database, path));
}
