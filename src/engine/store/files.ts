import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { codeOf } from '../base/errors.js';

const SIDE_FILES = ['-wal', '-shm'];
const TEMPORARY_NAME = /^\.cacheserve-(\d+)-[0-9a-f]{12}(-wal|-shm|-journal)?$/;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** The process may run on another host or in a container that shares the folder, so the file must also be old. */
const ABANDONED_AFTER_MS = 3_600_000;

function removeAbandonedFiles(folder: string): void {
  for (const name of fs.readdirSync(folder)) {
    const pid = TEMPORARY_NAME.exec(name)?.[1];
    if (pid === undefined || isRunning(Number(pid))) continue;
    const status = fs.lstatSync(join(folder, name), { throwIfNoEntry: false });
    if (status === undefined || ![0, status.uid].includes(process.getuid?.() ?? -1)) continue;
    if (Date.now() - status.mtimeMs > ABANDONED_AFTER_MS) fs.rmSync(join(folder, name), { force: true });
  }
}

/** When root makes a file for a daemon, it belongs to the owner of the first of `models` that root does not own. */
export function ownerFor(...models: string[]): fs.Stats | undefined {
  if (process.geteuid?.() !== 0) return undefined;
  return models.map((model) => fs.statSync(model, { throwIfNoEntry: false })).find((status) => status?.uid);
}

/** Makes an empty file that only its owner can read. It fails if the name is taken. */
function createPrivateFile(file: string, owner: fs.Stats | undefined): void {
  const descriptor = fs.openSync(file, 'wx', 0o600);
  try {
    if (owner !== undefined) fs.fchownSync(descriptor, owner.uid, owner.gid);
  } catch {
    // Root may not give files away on some network file systems, and in some containers.
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Makes an empty file beside a database, which the database's daemon can open. */
export function createFileLike(file: string, database: string): void {
  createPrivateFile(file, ownerFor(dirname(file), database));
}

/** Makes an empty private file, and removes those that killed processes left. */
export function createTemporaryFile(folder: string = tmpdir(), owner?: fs.Stats): string {
  const file = join(folder, `.cacheserve-${process.pid}-${randomBytes(6).toString('hex')}`);
  createPrivateFile(file, owner);
  removeAbandonedFiles(folder);
  return file;
}

/** A temporary file that will become a database in `folder`. SQLite gives its side files the same owner. */
export function createTemporaryDatabase(folder: string): string {
  return createTemporaryFile(folder, ownerFor(folder));
}

export function removeDatabaseFiles(file: string): void {
  for (const ending of ['', ...SIDE_FILES]) fs.rmSync(file + ending, { force: true });
}

/** False for a missing file, and for an empty one as `mktemp` makes. */
export function hasContent(path: string): boolean {
  const status = fs.statSync(path, { throwIfNoEntry: false });
  return status !== undefined && (status.size > 0 || !status.isFile());
}

export function isWritable(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Whether SQLite can read the database where it is without leaving side files that its owner cannot write. */
export function isUsableInPlace(path: string): boolean {
  const file = fs.realpathSync(path);
  return (isWritable(file) && isWritable(dirname(file))) || SIDE_FILES.every((ending) => fs.existsSync(file + ending));
}

/** Copies a database and its log. No process may have that database open. */
export function copyToTemporaryFile(path: string): string {
  const copy = createTemporaryFile();
  const file = fs.realpathSync(path);
  try {
    for (const ending of ['', '-wal'].filter((candidate) => fs.existsSync(file + candidate))) {
      fs.copyFileSync(file + ending, copy + ending);
      fs.chmodSync(copy + ending, 0o600);
    }
    return copy;
  } catch (error) {
    removeDatabaseFiles(copy);
    throw error;
  }
}

/** Resolves a symbolic link, even one whose target does not exist yet. */
export function followLinks(path: string): string {
  if (fs.existsSync(path)) return fs.realpathSync(path);
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  return resolve(dirname(path), fs.readlinkSync(path));
}

/** Gives a finished database its name, durably. False if another process got there first. */
export function publishFile(file: string, path: string): boolean {
  // The log of a database that was deleted would be replayed into this one. Only files that were there before any
  // database are such leftovers: later ones belong to a process that has just created it.
  const leftovers = SIDE_FILES.map((ending) => path + ending).filter((side) => fs.existsSync(side));
  if (hasContent(path)) return false;
  for (const side of leftovers) fs.rmSync(side, { force: true });
  try {
    fs.linkSync(file, path);
  } catch {
    // The name is taken, or this file system has no hard links.
    if (hasContent(path)) return false;
    fs.renameSync(file, path);
  }
  const folder = fs.openSync(dirname(path), 'r');
  try {
    fs.fsyncSync(folder);
  } finally {
    fs.closeSync(folder);
  }
  return true;
}
