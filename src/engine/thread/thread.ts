import { type MessagePort, parentPort, type ResourceLimits, Worker } from 'node:worker_threads';
import { Calls, type Methods } from './calls.js';
import { adoptWaitRules } from './shared-waits.js';

export interface ThreadPlan {
  /** Its group in `server.usage`. */
  readonly group: string;
  readonly script: URL;
  /** What the script finds in `workerData`. */
  readonly data?: object;
  readonly transfer?: MessagePort[];
  readonly limits: ResourceLimits;
}

/** Starts a worker thread and calls its methods. Open and later calls fail once the thread has ended. */
export class Thread<Remote extends Methods<Remote>> extends Calls<Remote> {
  readonly group: string;
  private readonly worker: Worker;
  private stopping = false;

  /** `crashed` is called if the thread ends without `stop`. */
  constructor({ group, script, data, transfer, limits }: ThreadPlan, crashed?: (error: Error) => void) {
    const worker = new Worker(script, { workerData: data, transferList: transfer, resourceLimits: limits });
    super(worker);
    this.group = group;
    this.worker = worker;
    let cause = new Error(`the ${group} thread has ended`);
    worker.on('error', (error) => (cause = error));
    worker.on('exit', () => {
      this.abandon(cause);
      if (!this.stopping) crashed?.(cause);
    });
  }

  /** With `reason`, open calls fail with it at once. */
  async stop(reason?: Error): Promise<void> {
    this.stopping = true;
    if (reason !== undefined) this.abandon(reason);
    await this.worker.terminate();
  }
}

/** A worker's calls to and from the thread that started it. */
export function parentCalls<Parent extends Methods<Parent> = object>(): Calls<Parent> {
  adoptWaitRules();
  return new Calls<Parent>(parentPort as MessagePort);
}
