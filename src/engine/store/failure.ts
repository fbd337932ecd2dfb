import { dirname } from 'node:path';
import { codeOf, messageOf, Refusal } from '../base/errors.js';
import { findForbiddenFile } from './access/permissions.js';

export class DiskFull extends Refusal {
  constructor(path: string) {
    super('disk full', `there is no space left for ${path}; nothing was changed`);
  }
}

export class ReadOnly extends Refusal {
  constructor(path: string) {
    const cause = findForbiddenFile(path);
    const detail = cause === undefined ? `${path} or its folder cannot be written` : `cannot change ${path}: ${cause}`;
    super('database is read-only', `${detail}; nothing was changed`);
  }
}

/** What is stored is not what was written. `path` is added by `explainFailure`. */
export class DamagedDatabase extends Refusal {
  constructor(
    readonly finding: string,
    readonly path?: string,
  ) {
    super('database is damaged', `${path === undefined ? '' : `${path}: `}${finding}; restore it from a backup`);
  }
}

/** Turns a failure of SQLite or the file system into a refusal that names the cause. Other errors pass unchanged. */
export function explainFailure(error: unknown, path: string): unknown {
  if (error instanceof DamagedDatabase && error.path === undefined) return new DamagedDatabase(error.finding, path);
  const code = codeOf(error) ?? '';
  const isAny = (...prefixes: string[]): boolean => prefixes.some((prefix) => code.startsWith(prefix));
  if (isAny('SQLITE_FULL', 'ENOSPC', 'EDQUOT', 'SQLITE_IOERR_SHMSIZE')) return new DiskFull(path);
  if (isAny('SQLITE_READONLY', 'EROFS')) return new ReadOnly(path);
  if (isAny('EACCES', 'EPERM', 'SQLITE_CANTOPEN', 'SQLITE_PERM')) {
    const cause = findForbiddenFile(path) ?? 'check the owner and mode of it and of its folder';
    return new Refusal('permission denied', `cannot open ${path}: ${cause}`);
  }
  if (isAny('ENOENT', 'ENOTDIR')) return new Refusal('no such folder', dirname(path));
  if (isAny('SQLITE_BUSY')) {
    return new Refusal('database is busy', `another process is still writing to ${path}; nothing was changed`);
  }
  if (isAny('SQLITE_CORRUPT', 'SQLITE_NOTADB')) return new DamagedDatabase(messageOf(error), path);
  // Our statements are fixed, so these mean that the stored description of the tables has changed.
  if (
    isAny('SQLITE_ERROR') &&
    /^(no such (table|column)|unsupported file format|table \w+ has)/.test(messageOf(error))
  ) {
    return new DamagedDatabase(messageOf(error), path);
  }
  if (isAny('SQLITE_IOERR', 'EIO', 'EFBIG')) {
    return new Refusal('disk error', `${path}: ${code}; the disk is failing, or a quota or file size limit is reached`);
  }
  return error;
}

export function explainingFailures<Result>(path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw explainFailure(error, path);
  }
}
