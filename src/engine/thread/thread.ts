import { type MessagePort, type ResourceLimits, Worker } from 'node:worker_threads';
import { Calls, type Methods } from './calls.js';
import type { MainThread } from '../../daemon/threads/protocol.js';

export interface ThreadOwner extends Pick<MainThread, 'log' | 'emit'>, Partial<Pick<MainThread, 'saveKeyState'>> {
  /** A thread has ended by itself. The daemon cannot go on without it. */
  crashed(error: Error): void;
}

export interface ThreadPlan {
  /** Its group in `server.usage`. */
  readonly group: string;
  readonly script: string;
  readonly data: object;
  readonly transfer?: MessagePort[];
  readonly limits: ResourceLimits;
}

/** The main thread's handle on a worker. */
export class Thread<Remote extends Methods<Remote>> extends Calls<Remote> {
  readonly group: string;
  private readonly worker: Worker;
  private stopping = false;

  constructor({ group, script, data, transfer, limits }: ThreadPlan, owner: ThreadOwner) {
    const worker = new Worker(new URL(script, import.meta.url), {
      workerData: data,
      transferList: transfer,
      resourceLimits: limits,
    });
    super(worker);
    this.group = group;
    this.worker = worker;
    this.serve(owner as MainThread);
    let cause = new Error(`the ${group} thread has ended`);
    worker.on('error', (error) => (cause = error));
    worker.on('exit', () => {
      this.abandon(cause);
      if (!this.stopping) owner.crashed(cause);
    });
  }

  async stop(): Promise<void> {
    this.stopping = true;
    await this.worker.terminate();
  }
}
