import { Worker } from 'node:worker_threads';
import { Refusal } from '../../base/errors.js';
import type { ChangeResult, Committed, Configuration } from '../../config/configuration.js';
import type { ReadOptions } from '../../lists/readers/read.js';
import { native } from '../../net/native.js';
import type { ListRef } from '../../store/lists/storage.js';
import type { StoreLoan } from '../../store/store.js';
import type { Commit, ListJob, Remarks } from './job.js';
import type { Loaded, Rollback } from './list-change.js';

export type WithResult<Result> = Committed & { readonly result: Result };

export interface WorkerCalls {
  add(chunk: Uint8Array): void;
  read(path: string, options: ReadOptions): Promise<Remarks>;
  commit(loan: StoreLoan, commit: Commit): Promise<WithResult<Loaded>>;
  rollBack(loan: StoreLoan, rollback: Rollback): Promise<WithResult<ChangeResult>>;
  dump(loan: StoreLoan, path: string): Promise<void>;
}

export type Outcome =
  | { readonly kind: 'done'; readonly value: unknown }
  | { readonly kind: 'refused'; readonly reason: string; readonly detail?: string }
  | { readonly kind: 'failed'; readonly error: unknown };

/** List work is done on bytes, and makes little garbage. */
const LIMITS = { maxYoungGenerationSizeMb: 6 };

/**
 * A job on a thread of its own, at low priority and with its own connection to the database. The thread ends with the
 * job, and its working memory with it.
 */
export class ThreadJob implements ListJob {
  private readonly worker: Worker;
  private settle?: (outcome: Outcome) => void;
  private ended?: Outcome;
  private isCommitting = false;

  constructor(
    private readonly configuration: Configuration,
    list?: ListRef,
  ) {
    const script = new URL('./start.js', import.meta.url);
    this.worker = new Worker(script, { workerData: list, resourceLimits: LIMITS });
    this.worker.on('message', (outcome: Outcome) => this.settle?.(outcome));
    this.worker.on('error', (error) => this.end({ kind: 'failed', error }));
    this.worker.on('exit', () => this.end({ kind: 'refused', reason: 'cancelled', detail: 'the list job has ended' }));
  }

  add(chunk: Uint8Array): Promise<void> {
    return this.call('add', chunk);
  }

  read(path: string, options: ReadOptions): Promise<Remarks> {
    return this.call('read', path, options);
  }

  commit(commit: Commit): Promise<Loaded> {
    return this.change(() => this.call('commit', this.loan(), commit));
  }

  /** The one kind of job that needs no list. */
  rollBack(rollback: Rollback): Promise<ChangeResult> {
    return this.change(() => this.call('rollBack', this.loan(), rollback));
  }

  dump(path: string): Promise<void> {
    return this.call('dump', this.loan(), path);
  }

  /** A commit runs to its end, or the database could hold a revision that the query threads never get. */
  async close(): Promise<void> {
    if (!this.isCommitting) await this.stop();
  }

  private async change<Result>(commit: () => Promise<WithResult<Result>>): Promise<Result> {
    this.isCommitting = true;
    // The thread ends first, so that its memory is back before the old index is given up.
    const { result } = await this.configuration.changeElsewhere(() => commit().finally(() => this.stop()));
    return result;
  }

  private async stop(): Promise<void> {
    await this.worker.terminate();
    native?.releaseMemory();
  }

  private loan(): StoreLoan {
    const loan = this.configuration.store.loan();
    if (loan === undefined) throw new Error('a list job needs a database that this process has claimed');
    return loan;
  }

  private end(outcome: Outcome): void {
    this.ended ??= outcome;
    this.settle?.(this.ended);
  }

  private async call<Name extends keyof WorkerCalls>(
    name: Name,
    ...args: Parameters<WorkerCalls[Name]>
  ): Promise<Awaited<ReturnType<WorkerCalls[Name]>>> {
    const outcome =
      this.ended ??
      (await new Promise<Outcome>((resolve) => {
        this.settle = resolve;
        this.worker.postMessage({ name, args });
      }));
    this.settle = undefined;
    if (outcome.kind === 'refused') throw new Refusal(outcome.reason, outcome.detail);
    if (outcome.kind === 'failed') throw outcome.error;
    return outcome.value as Awaited<ReturnType<WorkerCalls[Name]>>;
  }
}
