import { randomBytes } from 'node:crypto';
import { open, rename, rm, writeFile } from 'node:fs/promises';
import { codeOf, messageOf, Refusal } from '../../base/errors.js';
import type { Configuration } from '../../config/configuration.js';
import { type ListEdit, ListEditBuilder } from '../../lists/edit.js';
import type { Reading, ReadOptions } from '../../lists/readers/read.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Store } from '../../store/store.js';
import { type Load, type Loaded, loadEntries } from './list-change.js';

export type Remarks = Pick<Reading, 'skipped' | 'warnings'>;
export type Commit = Pick<Load, 'note' | 'check'> & { readonly replace: boolean };

/** One load or dump of one list, wherever it runs. Each call must be over before the next, and `close` comes last. */
export interface ListJob {
  /** Takes the next piece of an upload. */
  add(chunk: Uint8Array): Promise<void>;
  /** Takes the entries from a file instead. */
  read(path: string, options: ReadOptions): Promise<Remarks>;
  commit(commit: Commit): Promise<Loaded>;
  dump(path: string): Promise<void>;
  close(): Promise<void>;
}

async function writeWhole(path: string, pieces: Iterable<string>): Promise<void> {
  const temporary = `${path}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    const file = await open(temporary, 'wx');
    try {
      await writeFile(file, pieces);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error instanceof Refusal
      ? error
      : new Refusal('cannot write file', `${path}: ${codeOf(error) ?? messageOf(error)}`);
  }
}

/** The work of a job, on whichever thread has this. */
export class ListWork {
  private readonly builder: ListEditBuilder;
  private fromFile?: ListEdit;

  constructor(private readonly list: ListRef) {
    this.builder = new ListEditBuilder(list.type);
  }

  add(chunk: Uint8Array): void {
    this.builder.addChunk(chunk);
  }

  async read(path: string, options: ReadOptions): Promise<Remarks> {
    const { readListFile } = await import('../../lists/readers/read.js');
    const { edit, skipped, warnings } = await readListFile(path, options);
    this.fromFile = edit;
    return { skipped, warnings };
  }

  commit(configuration: Configuration, { replace, ...load }: Commit): Promise<Loaded> {
    return loadEntries(configuration, {
      ...load,
      list: this.list,
      edit: this.fromFile ?? this.builder.finish(replace),
    });
  }

  async dump(store: Store, path: string): Promise<void> {
    const { nativeText } = await import('../../lists/native-text.js');
    const pieces = store.stream(({ lists }) => nativeText(this.list.type, lists.chunks(this.list)));
    await writeWhole(path, pieces);
  }
}

/** A job on the calling thread. */
export function localJob(configuration: Configuration, list: ListRef): ListJob {
  const work = new ListWork(list);
  return {
    add: async (chunk) => work.add(chunk),
    read: (path, options) => work.read(path, options),
    commit: async (commit) => work.commit(configuration, commit),
    dump: (path) => work.dump(configuration.store, path),
    close: async () => {},
  };
}
