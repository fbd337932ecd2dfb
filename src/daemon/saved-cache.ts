// The file of `save-cache`: a line that names it, then blocks, then an empty block. Each block has its length before it
// and a checksum after it. A checksum covers the one before it too, so a missing or moved block is noticed.
import { createHash } from 'node:crypto';
import { constants, existsSync, rmSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { messageOf } from '../engine/base/errors.js';
import { replaceFile } from '../engine/base/system/atomic-file.js';
import { followLinks } from '../engine/store/files.js';
import type { Log } from './process/log-limit.js';
import type { Recursors } from './threads/recursors.js';

const MAGIC = Buffer.from('cacheserve saved cache 1\n');
const LENGTH_BYTES = 4;
const CHECKSUM_BYTES = 32;
const MAX_BLOCK_BYTES = 256 * 2 ** 20;
/** With the wait for queries, this stays below the 30 seconds after which a stopping daemon is ended. */
const SAVE_MILLISECONDS = 15_000;

type RecursorCalls = Recursors['first'];

function fileOf(database: string): string {
  return `${followLinks(database)}-cache`;
}

function checksumOf(previous: Uint8Array, block: Uint8Array): Buffer {
  return createHash('sha256').update(previous).update(block).digest();
}

async function readExactly(file: FileHandle, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, null);
  if (bytesRead < length) throw new Error('it is cut short');
  return buffer;
}

async function* readBlocks(path: string): AsyncGenerator<Uint8Array> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    if (!(await file.stat()).isFile()) throw new Error('it is not a regular file');
    let checksum = await readExactly(file, MAGIC.length);
    if (!checksum.equals(MAGIC)) throw new Error('it is damaged, or has another format');
    for (;;) {
      const length = (await readExactly(file, LENGTH_BYTES)).readUInt32BE();
      if (length > MAX_BLOCK_BYTES) throw new Error('it is damaged');
      const block = await readExactly(file, length);
      checksum = checksumOf(checksum, block);
      if (!checksum.equals(await readExactly(file, CHECKSUM_BYTES))) throw new Error('it is damaged');
      if (length === 0) return;
      yield block;
    }
  } finally {
    await file.close();
  }
}

/** Loads all of `blocks` or none, and logs which. `origin` names them in the log. */
export async function importCaches(
  recursor: RecursorCalls,
  blocks: AsyncIterable<Uint8Array>,
  origin: string,
  log: Log,
): Promise<void> {
  try {
    for await (const block of blocks) await recursor.call('importCacheBlock', block);
  } catch (error) {
    await recursor.call('endCacheImport', false);
    log('warning', `ignored ${origin}: ${messageOf(error)}`);
    return;
  }
  const { entries, skipped } = await recursor.call('endCacheImport', true);
  for (const reason of skipped) log('notice', `did not load the cache of ${reason}`);
  log('info', `loaded ${entries} entries from ${origin}`);
}

export async function loadSavedCache(database: string, recursor: RecursorCalls, log: Log): Promise<void> {
  const path = fileOf(database);
  if (existsSync(path)) await importCaches(recursor, readBlocks(path), `the saved cache ${path}`, log);
}

/** A file is good for one start only: after a crash, it would bring back what was flushed since. */
export function removeSavedCache(database: string): void {
  rmSync(fileOf(database), { force: true });
}

export async function saveCache(database: string, recursor: RecursorCalls, log: Log): Promise<void> {
  const path = fileOf(database);
  const deadline = performance.now() + SAVE_MILLISECONDS;
  let checksum: Buffer = MAGIC;
  const framed = (block: Uint8Array): Buffer => {
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32BE(block.length);
    checksum = checksumOf(checksum, block);
    return Buffer.concat([length, block, checksum]);
  };
  const isWhole = await replaceFile(path, async (write) => {
    await write(MAGIC);
    let block = await recursor.call('exportCacheBlock', true);
    for (; block && performance.now() < deadline; block = await recursor.call('exportCacheBlock', false)) {
      await write(framed(block));
    }
    await write(framed(Buffer.alloc(0)));
    return block === undefined;
  });
  if (isWhole) log('info', `saved the cache in ${path}`);
  else log('warning', `saved only a part of the cache in ${path}: the limit is ${SAVE_MILLISECONDS / 1000} seconds`);
}
