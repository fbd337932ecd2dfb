import { existsSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';

const EXTENSION = '.vdb2';
const FILE_NAME = `cacheserve${EXTENSION}`;
const SYSTEM_DATABASE = join('/var/nom/cacheserve', FILE_NAME);

export function defaultDatabasePath(): string {
  if (process.getuid?.() === 0) return SYSTEM_DATABASE;
  const stateHome = process.env.XDG_STATE_HOME ?? '';
  return join(isAbsolute(stateHome) ? stateHome : join(homedir(), '.local', 'state'), 'cacheserve', FILE_NAME);
}

function isDefault(path: string): boolean {
  return path === SYSTEM_DATABASE || path === defaultDatabasePath();
}

/** The manuals type the default path without its extension, and the first release made a file of that name. */
export function namesakeWithoutExtension(path: string): string | undefined {
  const namesake = path.slice(0, -EXTENSION.length);
  return isDefault(path) && existsSync(namesake) && statSync(namesake).isFile() ? namesake : undefined;
}

function named(given: string): string {
  const path = resolve(given);
  if (existsSync(path)) return statSync(path).isDirectory() ? join(path, FILE_NAME) : path;
  if (given.endsWith('/')) return join(path, FILE_NAME);
  return existsSync(path + EXTENSION) || isDefault(path + EXTENSION) ? path + EXTENSION : path;
}

/**
 * The file that `-c GIVEN` means: itself, `GIVEN.vdb2` if only that exists, or the database in the folder `GIVEN`. The
 * default path means one database, with or without its extension.
 */
export function resolveDatabasePath(given: string | undefined): string {
  const path = given === undefined ? defaultDatabasePath() : named(given);
  return existsSync(path) ? path : (namesakeWithoutExtension(path) ?? path);
}
