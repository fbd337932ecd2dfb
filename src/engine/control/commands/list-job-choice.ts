import { MAX_EDIT_BYTES } from '../../store/list-changes.js';
import type { ListRef } from '../../store/list-storage.js';
import type { Configuration } from '../configuration.js';
import { LayerStack } from '../layers.js';
import { type ListJob, localJob } from './list-job.js';

/** Less than this is dealt with in less time than a thread takes to start. */
const THREAD_FROM_BYTES = 256 * 1024;

export interface JobSize {
  /** Of the entries that come in. */
  readonly bytes: number;
  /** It goes through every entry that the list has, as a replacement or a dump does. */
  readonly readsList: boolean;
}

/** In a daemon, a long job gets a thread, so that neither queries nor other commands wait for it. */
export async function startJob(configuration: Configuration, list: ListRef, size: JobSize): Promise<ListJob> {
  const { store } = configuration;
  const stored = store.read((contents) =>
    new LayerStack(contents).names.reduce((sum, layer) => sum + contents.lists.size({ ...list, layer }), 0),
  );
  // More edits than an overlay takes mean a new index, which is built from all layers.
  const bytes = size.bytes + (size.readsList || size.bytes > MAX_EDIT_BYTES ? stored : 0);
  if (bytes < THREAD_FROM_BYTES || store.loan() === undefined) return localJob(configuration, list);
  const { ThreadJob } = await import('./list-job-thread.js');
  return new ThreadJob(configuration, list);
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
