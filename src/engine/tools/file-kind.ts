import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { resolveDatabasePath } from '../store/paths.js';

const SQLITE_HEADER = Buffer.from('SQLite format 3\0');

/** Never reads from a pipe or device, whose bytes would be lost to the next reader. */
export function isDatabaseFile(path: string): boolean {
  let descriptor: number | undefined;
  try {
    if (!statSync(path).isFile()) return false;
    descriptor = openSync(path, 'r');
    const start = Buffer.alloc(SQLITE_HEADER.length);
    readSync(descriptor, start);
    return start.equals(SQLITE_HEADER);
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Whether `-c PATH` would find a database. */
export function namesDatabase(path: string): boolean {
  return path !== '-' && isDatabaseFile(resolveDatabasePath(path));
}
