import { codeOf, messageOf, Refusal } from '../../base/errors.js';
import { replaceFile, type Write } from '../../base/system/atomic-file.js';
import { type ChangeResult, type Committed, commitChange, type Turn } from '../../config/commit.js';
import { applyUndo } from '../../config/history/undo.js';
import { type ListEdit, ListEditBuilder } from '../../lists/edit.js';
import type { ListReading, ReadOptions } from '../../lists/readers/read.js';
import type { ListRef } from '../../store/lists/storage.js';
import { Store, type StoreLoan } from '../../store/store.js';
import { type LoadOptions, type LoadResult, loadEntries, type UndoOptions } from './list-change.js';

/** The store itself on the thread that owns it, and a loan of it on any other. */
export type StoreAccess = Store | StoreLoan;

export type ReadRemarks = Pick<ListReading, 'skipped' | 'warnings'>;

export async function withStore<Result>(
  access: StoreAccess,
  use: (store: Store) => Result | Promise<Result>,
): Promise<Result> {
  if (access instanceof Store) return use(access);
  const store = Store.borrow(access);
  try {
    // Only the owner's connection knows how full the overlays of the query threads are.
    store.contents.lists.forgoOverlays();
    return await use(store);
  } finally {
    store.close();
  }
}

async function writeWhole(path: string, pieces: Iterable<string>): Promise<void> {
  const produce = async (write: Write): Promise<void> => {
    for (const piece of pieces) await write(Buffer.from(piece));
  };
  try {
    await replaceFile(path, produce, { mode: 0o666 });
  } catch (error) {
    throw error instanceof Refusal
      ? error
      : new Refusal('cannot write file', `${path}: ${codeOf(error) ?? messageOf(error)}`);
  }
}

/** The steps of a list job. The same code runs on the main thread or on the job's own, so arguments must be cloneable. */
export class ListWork {
  private builder?: ListEditBuilder;
  private edit?: ListEdit;

  constructor(protected readonly list: ListRef) {}

  /** Does nothing. Its reply shows that the job's thread is running. */
  started(): void {}

  /** Takes the next piece of an upload. */
  add(chunk: Uint8Array): void {
    this.builder ??= new ListEditBuilder(this.list.type);
    this.builder.addChunk(chunk);
  }

  /** Takes all entries at once. */
  take(edit: ListEdit): void {
    this.edit = edit;
  }

  /** Takes the entries of a file. */
  async read(path: string, options: ReadOptions): Promise<ReadRemarks> {
    const { readListFile } = await import('../../lists/readers/read.js');
    const { edit, skipped, warnings } = await readListFile(path, options);
    this.take(edit);
    return { skipped, warnings };
  }

  commit(access: StoreAccess, turn: Turn, options: LoadOptions): Promise<Committed<LoadResult>> {
    const edit = this.edit ?? (this.builder ?? new ListEditBuilder(this.list.type)).finish(options.replace);
    return withStore(access, (store) => loadEntries(store, turn, this.list, edit, options));
  }

  /** Takes back every list and object, not only this job's list. */
  undo(access: StoreAccess, turn: Turn, options: UndoOptions): Promise<Committed<ChangeResult>> {
    const { note } = options;
    return withStore(access, (store) => commitChange(store, turn, note, (draft) => applyUndo(draft, options), options));
  }

  async dump(access: StoreAccess, path: string): Promise<void> {
    const { nativeText } = await import('../../lists/native-text.js');
    const { list } = this;
    await withStore(access, (store) =>
      writeWhole(
        path,
        store.stream(({ lists }) => nativeText(list.type, lists.chunks(list))),
      ),
    );
  }
}
