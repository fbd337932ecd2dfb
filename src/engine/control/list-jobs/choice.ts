import type { ChangeResult, Configuration } from '../../config/configuration.js';
import { LayerStack } from '../../config/layers.js';
import { MAX_EDIT_BYTES } from '../../store/lists/changes.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Store } from '../../store/store.js';
import { type ListJob, localJob } from './job.js';
import { commitRollback, type Rollback } from './list-change.js';

/** Less than this is dealt with in less time than a thread takes to start. */
const THREAD_FROM_BYTES = 256 * 1024;

export interface JobSize {
  /** Of the entries that come in. */
  readonly bytes: number;
  /** It goes through every entry that the list has, as a replacement or a dump does. */
  readonly readsList: boolean;
}

/** In a daemon, a long job gets a thread, so that neither queries nor other commands wait for it. */
function needsThread(store: Store, list: ListRef, { bytes, readsList }: JobSize): boolean {
  // More edits than an overlay takes mean a new index, which is built from all layers.
  if (store.loan() === undefined || (!readsList && bytes <= MAX_EDIT_BYTES)) return false;
  const stored = store.read((contents) =>
    new LayerStack(contents).names.reduce((sum, layer) => sum + contents.lists.size({ ...list, layer }), 0),
  );
  return bytes + stored >= THREAD_FROM_BYTES;
}

export async function startJob(configuration: Configuration, list: ListRef, size: JobSize): Promise<ListJob> {
  if (!needsThread(configuration.store, list, size)) return localJob(configuration, list);
  const { ThreadJob } = await import('./thread.js');
  return new ThreadJob(configuration, list);
}

/** Makes a revision that restores an earlier one, on a thread if that takes back much of a list. */
export async function runRollback(configuration: Configuration, rollback: Rollback): Promise<ChangeResult> {
  const { store } = configuration;
  const edits = store.read(({ history, lists }) =>
    history.listsSince(rollback.revision).map((list) => ({ list, bytes: lists.undoSize(list, rollback.revision) })),
  );
  if (!edits.some(({ list, bytes }) => needsThread(store, list, { bytes, readsList: false }))) {
    return commitRollback(configuration, rollback);
  }
  const { ThreadJob } = await import('./thread.js');
  return new ThreadJob(configuration).rollBack(rollback);
}

export async function withJob<Result>(
  starting: Promise<ListJob>,
  use: (job: ListJob) => Promise<Result>,
): Promise<Result> {
  const job = await starting;
  try {
    return await use(job);
  } finally {
    await job.close();
  }
}
