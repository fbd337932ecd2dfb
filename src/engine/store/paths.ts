import { existsSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';

const EXTENSION = '.vdb2';
const FILE_NAME = `cacheserve${EXTENSION}`;

export function defaultDatabasePath(): string {
  if (process.getuid?.() === 0) return join('/var/nom/cacheserve', FILE_NAME);
  const stateHome = process.env.XDG_STATE_HOME ?? '';
  return join(isAbsolute(stateHome) ? stateHome : join(homedir(), '.local', 'state'), 'cacheserve', FILE_NAME);
}

/** The file that `-c GIVEN` means: itself, `GIVEN.vdb2` if only that exists, or the database in the folder `GIVEN`. */
export function resolveDatabasePath(given: string | undefined): string {
  if (given === undefined) return defaultDatabasePath();
  const path = resolve(given);
  if (existsSync(path)) return statSync(path).isDirectory() ? join(path, FILE_NAME) : path;
  if (given.endsWith('/')) return join(path, FILE_NAME);
  return existsSync(path + EXTENSION) ? path + EXTENSION : path;
}
