// The far end of a `ThreadJob`.
import { parentPort, workerData } from 'node:worker_threads';
import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { Configuration } from '../../config/configuration.js';
import type { ListRef } from '../../store/lists/storage.js';
import { Store, type StoreLoan } from '../../store/store.js';
import type { ConfigUpdate } from '../../store/update.js';
import { ListWork } from './job.js';
import { commitRollback } from './list-change.js';
import type { Outcome, WithResult, WorkerCalls } from './thread.js';

let started: ListWork | undefined;

function work(): ListWork {
  started ??= new ListWork(workerData as ListRef);
  return started;
}

async function withStore<Result>(loan: StoreLoan, use: (store: Store) => Promise<Result>): Promise<Result> {
  const store = Store.borrow(loan);
  try {
    return await use(store);
  } finally {
    store.close();
  }
}

/** Makes a change, and gathers what the main thread has to pass on. */
function change<Result>(
  loan: StoreLoan,
  make: (configuration: Configuration) => Promise<Result>,
): Promise<WithResult<Result>> {
  return withStore(loan, async (store) => {
    store.contents.lists.forgoOverlays();
    const events: Table[] = [];
    const updates: ConfigUpdate[] = [];
    const configuration = new Configuration(store, { now: Date.now, log() {}, emit: (event) => events.push(event) });
    configuration.follow((update) => void updates.push(update));
    const result = await make(configuration);
    return { result, update: updates[0], events };
  });
}

const calls: WorkerCalls = {
  add: (chunk) => work().add(chunk),
  read: (path, options) => work().read(path, options),
  commit: (loan, commit) => change(loan, (configuration) => work().commit(configuration, commit)),
  rollBack: (loan, rollback) => change(loan, (configuration) => commitRollback(configuration, rollback)),
  dump: (loan, path) => withStore(loan, (store) => work().dump(store, path)),
};

async function outcomeOf(name: keyof WorkerCalls, args: unknown[]): Promise<Outcome> {
  try {
    return { kind: 'done', value: await Reflect.apply(calls[name], calls, args) };
  } catch (error) {
    if (error instanceof Refusal) return { kind: 'refused', reason: error.reason, detail: error.detail };
    return { kind: 'failed', error };
  }
}

parentPort?.on('message', async ({ name, args }) => parentPort?.postMessage(await outcomeOf(name, args)));
