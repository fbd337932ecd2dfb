import { closeSync, constants, fstatSync, openSync, readFileSync, type Stats } from 'node:fs';
import { open } from 'node:fs/promises';

/** Keys, certificates and credentials are far smaller. A bundle of all public authorities has about 250 KiB. */
const MAX_BYTES = 4 * 1024 * 1024;
/** Without O_NONBLOCK, opening a FIFO waits for a writer. */
const FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;

function check(path: string, status: Stats): void {
  if (!status.isFile()) throw new Error(`${path} is not a regular file`);
  if (status.size > MAX_BYTES) throw new Error(`${path} is larger than 4 MiB`);
}

/** Reads a key, a certificate or a similar file that the configuration names. It never waits for a pipe or a device. */
export function readSmallFileSync(path: string): Buffer {
  const descriptor = openSync(path, FLAGS);
  try {
    check(path, fstatSync(descriptor));
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** As `readSmallFileSync`, for a thread that must go on working while a file system is slow. */
export async function readSmallFile(path: string): Promise<Buffer> {
  const file = await open(path, FLAGS);
  try {
    check(path, await file.stat());
    return await file.readFile();
  } finally {
    await file.close();
  }
}
