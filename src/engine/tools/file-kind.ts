import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { resolveDatabasePath } from '../store/paths.js';

const SQLITE_HEADER = Buffer.from('SQLite format 3\0');

/** The first bytes, filled up with zeros. Never reads from a pipe or device, whose bytes would be lost to the next reader. */
function startOf(path: string): Buffer | undefined {
  let descriptor: number | undefined;
  try {
    if (!statSync(path).isFile()) return undefined;
    descriptor = openSync(path, 'r');
    const start = Buffer.alloc(SQLITE_HEADER.length);
    readSync(descriptor, start);
    return start;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function isDatabaseFile(path: string): boolean {
  return startOf(path)?.equals(SQLITE_HEADER) === true;
}

/** A database that has lost its header, or all its bytes, must not pass for an empty text file. */
function isWipedDatabase(path: string): boolean {
  return path.endsWith('.vdb2') && startOf(path)?.every((byte) => byte === 0) === true;
}

/** Whether `-c PATH` would find a database, even a damaged one. */
export function namesDatabase(path: string): boolean {
  if (path === '-') return false;
  const resolved = resolveDatabasePath(path);
  return isDatabaseFile(resolved) || isWipedDatabase(resolved);
}
