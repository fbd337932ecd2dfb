import { randomBytes } from 'node:crypto';
import { rmSync, type Stats } from 'node:fs';
import { type FileHandle, open, realpath, rename, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, Refusal } from '../errors.js';
import { stringToOctets } from '../octets.js';
import { announceIfSlow } from '../waits.js';
import { describeSystemError } from './system-error.js';

export type Write = (data: string | Uint8Array) => Promise<void>;

/** Dumps and backups hold secrets, so only the owner may read a new file. */
const NEW_FILE_MODE = 0o600;
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Deletes `path` if the process ends before the returned function is called. */
function removeAtExit(path: string): () => void {
  const remove = (): void => rmSync(path, { force: true });
  const endBySignal = (signal: NodeJS.Signals): void => {
    release();
    process.kill(process.pid, signal);
  };
  const release = (): void => {
    remove();
    process.off('exit', remove);
    for (const signal of ENDING_SIGNALS) process.off(signal, endBySignal);
  };
  process.on('exit', remove);
  // A process that handles a signal itself, as the daemon does, decides whether to end.
  for (const signal of ENDING_SIGNALS) if (process.listenerCount(signal) === 0) process.on(signal, endBySignal);
  return release;
}

async function withFile<T>(
  path: string,
  flags: string,
  use: (file: FileHandle) => Promise<T>,
  mode = NEW_FILE_MODE,
): Promise<T> {
  const opening = open(path, flags, mode);
  // Only a pipe or a device is opened with 'w'.
  const file = await (flags === 'w' ? announceIfSlow(opening, `waiting for a reader of ${path}`) : opening);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

function writerFor(file: FileHandle): Write {
  return (data) => file.writeFile(typeof data === 'string' ? stringToOctets(data) : data);
}

/**
 * Puts a new file in the place of whatever has that name, whole or not at all. It takes the owner and mode of `old`,
 * or else has `mode` less the umask.
 */
export async function replaceFile<T>(
  path: string,
  produce: (write: Write) => Promise<T>,
  { old, mode }: { readonly old?: Stats; readonly mode?: number } = {},
): Promise<T> {
  const temporary = join(dirname(path), `.${basename(path).slice(0, 100)}.${randomBytes(4).toString('hex')}.tmp`);
  const release = removeAtExit(temporary);
  try {
    const result = await withFile(
      temporary,
      'wx',
      async (file) => {
        const produced = await produce(writerFor(file));
        if (old !== undefined) {
          if (process.geteuid?.() === 0) await file.chown(old.uid, old.gid);
          await file.chmod(old.mode & 0o777);
        }
        await file.sync();
        return produced;
      },
      mode,
    );
    await rename(temporary, path);
    await withFile(dirname(path), 'r', (folder) => folder.sync());
    return result;
  } finally {
    release();
  }
}

/**
 * Lets `produce` write a file that appears whole or not at all. An existing file keeps its mode, a symbolic link is
 * followed, and a device or pipe is written directly.
 */
export async function writeFileAtomically<T>(path: string, produce: (write: Write) => Promise<T>): Promise<T> {
  try {
    const old = await stat(path).catch(() => undefined);
    if (old === undefined) return await replaceFile(path, produce);
    if (old.isFile()) return await replaceFile(await realpath(path), produce, { old });
    return await withFile(path, 'w', (file) => produce(writerFor(file)));
  } catch (error) {
    if (error instanceof Refusal || codeOf(error) === undefined) throw error;
    throw new Refusal(`cannot write ${path}`, describeSystemError(error));
  }
}
