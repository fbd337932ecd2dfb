import { accessSync, constants, existsSync, type Stats, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { followLinks } from '../files.js';

const { R_OK, W_OK, X_OK } = constants;

function allows(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

function describe(path: string, { uid, mode }: Stats, verb: string): string {
  const facts = `owner uid ${uid}, mode ${(mode & 0o777).toString(8).padStart(4, '0')}`;
  return `${path} (${facts}) cannot be ${verb} by uid ${process.getuid?.()}`;
}

function closedFolder(path: string): string | undefined {
  let folder = dirname(path);
  while (!existsSync(folder)) folder = dirname(folder);
  return allows(folder, X_OK) ? undefined : describe(folder, statSync(folder), 'entered');
}

/** Names the file or folder of a database that this process may not use, with its owner and mode. */
export function findForbiddenFile(path: string): string | undefined {
  const closed = closedFolder(path);
  if (closed !== undefined) return closed;
  const real = followLinks(path);
  const files = ['', '-wal', '-shm', '-lock'].map((ending) => real + ending).filter((file) => existsSync(file));
  const unreadable = files.find((file) => !allows(file, R_OK));
  if (unreadable !== undefined) return describe(unreadable, statSync(unreadable), 'read');
  const unwritable = [...files, dirname(real)].find((file) => existsSync(file) && !allows(file, W_OK));
  return unwritable && describe(unwritable, statSync(unwritable), 'written');
}
