import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { codeOf, messageOf, Refusal } from '../../base/errors.js';
import { isDatabaseFile } from '../file-kind.js';

const CONFIGURATION_FILE = /\.(?:conf|json)$/i;

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch (error) {
    throw new Refusal('cannot read file', codeOf(error) === 'ENOENT' ? `${path} does not exist` : messageOf(error));
  }
}

/** Hidden names are left out: they are `.git`, and the lock and swap files of editors. */
function namesIn(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => !name.startsWith('.'))
    .sort();
}

function filesIn(folder: string, given: ReadonlySet<string>, warn: (message: string) => void): string[] {
  const paths = namesIn(folder).map((name) => join(folder, name));
  const folders = paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isDirectory());
  for (const path of folders) {
    if (!given.has(resolve(path)) && namesIn(path).some((name) => /\.conf$/i.test(name)))
      warn(`${path} holds *.conf files, which are not read unless that folder is given too`);
  }
  return paths.filter((path) => CONFIGURATION_FILE.test(path) && !folders.includes(path) && !isFolder(path));
}

/** The files that paths stand for, each once. A folder stands for the `*.conf` and `*.json` files in it. */
export function configurationFiles(paths: readonly string[], warn: (message: string) => void): string[] {
  const given = new Set(paths.map((path) => resolve(path)));
  const files = paths.flatMap((path) => {
    if (path === '-' || !isFolder(path)) return [path];
    const found = filesIn(path, given, warn);
    if (found.length === 0) throw new Refusal('nothing to load', `${path} holds no *.conf or *.json file`);
    return found;
  });
  const database = files.find(isDatabaseFile);
  if (database !== undefined)
    throw new Refusal('cannot read file', `${database} is a database; dumpconf turns it into text`);
  const identityOf = (file: string): string => (file === '-' ? file : `${statSync(file).dev}:${statSync(file).ino}`);
  return [...new Map(files.toReversed().map((file) => [identityOf(file), file])).values()].reverse();
}
