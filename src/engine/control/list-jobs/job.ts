import { Refusal } from '../../base/errors.js';
import type { ChangeResult, Committed, Turn } from '../../config/commit.js';
import type { Configuration } from '../../config/configuration.js';
import { applyUndo, listsToUndo } from '../../config/history/undo.js';
import { LayerStack } from '../../config/layers.js';
import { native } from '../../net/native.js';
import { MAX_EDIT_BYTES } from '../../store/lists/changes.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { Store } from '../../store/store.js';
import { type Caller, callsTo, type Methods } from '../../thread/calls.js';
import { Thread } from '../../thread/thread.js';
import type { LoadOptions, LoadResult, UndoOptions } from './list-change.js';
import { ListWork, type StoreAccess } from './work.js';

/** A smaller job is done in less time than a thread takes to start. */
const THREAD_FROM_BYTES = 256 * 1024;
/** List work is done on bytes, and makes little garbage. */
const LIMITS = { maxYoungGenerationSizeMb: 6 };

export interface JobSize {
  /** The bytes of the entries that come in. */
  readonly bytes: number;
  /** The job goes through every entry that the list has, as a replacement or a dump does. */
  readonly readsList: boolean;
}

/** A class of work, and the script that serves an instance of it on a thread. */
export interface WorkKind<Work> {
  readonly Work: new (list: ListRef) => Work;
  readonly script: URL;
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

/**
 * Runs work on one list: here if it is short, else on a thread of low priority with its own connection to the database.
 * The thread ends with the job, which frees its memory. Each call must be over before the next, and `close` comes last.
 */
export class Job<Work extends Methods<Work>> {
  readonly call: Caller<Work>['call'];
  private readonly thread?: Thread<Work>;
  private isStopped = false;
  private isCommitting = false;

  constructor(
    private readonly configuration: Configuration,
    { Work, script }: WorkKind<Work>,
    list: ListRef,
    size: JobSize,
  ) {
    if (needsThread(configuration.store, list, size)) {
      const data = { script: script.href, list };
      this.thread = new Thread({ group: 'list', script: new URL('./start.js', import.meta.url), data, limits: LIMITS });
    }
    const caller: Caller<Work> = this.thread ?? callsTo(new Work(list));
    this.call = (method, ...args) => caller.call(method, ...args);
  }

  /** Runs the call that commits, after all earlier changes. It ends the job. */
  change<Result>(commit: (access: StoreAccess, turn: Turn) => Promise<Committed<Result>>): Promise<Result> {
    this.isCommitting = true;
    // The thread ends first, so that its memory is free before the query threads get the new index.
    const change = this.configuration.commit((turn) => commit(this.access(), turn).finally(() => this.stop()));
    // A change that gives up waiting for the database never starts.
    return change.finally(() => this.stop());
  }

  /** A commit is never cancelled: the database could then hold a revision that the query threads never get. */
  async close(): Promise<void> {
    if (!this.isCommitting) await this.stop();
  }

  protected access(): StoreAccess {
    const { store } = this.configuration;
    const access = this.thread === undefined ? store : store.loan();
    if (access === undefined) throw new Error('a list job needs a database that this process has claimed');
    return access;
  }

  private async stop(): Promise<void> {
    if (this.thread === undefined || this.isStopped) return;
    this.isStopped = true;
    await this.thread.stop(new Refusal('cancelled', 'the list job has ended'));
    native?.releaseMemory();
  }
}

/** One load or dump of one list. */
export class ListJob extends Job<ListWork> {
  constructor(configuration: Configuration, list: ListRef, size: JobSize) {
    super(configuration, { Work: ListWork, script: new URL('./worker.cjs', import.meta.url) }, list, size);
  }

  commit(options: LoadOptions): Promise<LoadResult> {
    return this.change((access, turn) => this.call('commit', access, turn, options));
  }

  dump(path: string): Promise<void> {
    return this.call('dump', this.access(), path);
  }
}

export async function withJob<Running extends { close(): Promise<void> }, Result>(
  job: Running,
  use: (job: Running) => Promise<Result>,
): Promise<Result> {
  try {
    return await use(job);
  } finally {
    await job.close();
  }
}

/** Makes a revision that undoes earlier ones, on a thread if that changes much of a list. */
export function runUndo(configuration: Configuration, options: UndoOptions): Promise<ChangeResult> {
  const { store } = configuration;
  const edits = store.read((contents) => listsToUndo(contents, options)).map((edit) => ({ ...edit, readsList: false }));
  const large = edits.find((edit) => needsThread(store, edit.list, edit));
  if (large === undefined) return configuration.change(options.note, (draft) => applyUndo(draft, options), options);
  const job = new ListJob(configuration, large.list, large);
  return job.change((access, turn) => job.call('undo', access, turn, options));
}
