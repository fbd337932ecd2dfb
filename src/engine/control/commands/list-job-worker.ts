// The far end of a `ThreadJob`.
import { parentPort, workerData } from 'node:worker_threads';
import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import type { ListRef } from '../../store/list-storage.js';
import { Store, type StoreLoan } from '../../store/store.js';
import type { ConfigUpdate } from '../../store/update.js';
import { Configuration } from '../configuration.js';
import { ListWork } from './list-job.js';
import type { Outcome, WorkerCalls } from './list-job-thread.js';

const work = new ListWork(workerData as ListRef);

async function withStore<Result>(loan: StoreLoan, use: (store: Store) => Promise<Result>): Promise<Result> {
  const store = Store.borrow(loan);
  try {
    return await use(store);
  } finally {
    store.close();
  }
}

const calls: WorkerCalls = {
  add: (chunk) => work.add(chunk),
  read: (path, options) => work.read(path, options),
  commit: (loan, commit) =>
    withStore(loan, async (store) => {
      store.contents.lists.forgoOverlays();
      const events: Table[] = [];
      const updates: ConfigUpdate[] = [];
      const configuration = new Configuration(store, { now: Date.now, log() {}, emit: (event) => events.push(event) });
      configuration.follow((update) => void updates.push(update));
      const loaded = await work.commit(configuration, commit);
      return { loaded, update: updates[0], events };
    }),
  dump: (loan, path) => withStore(loan, (store) => work.dump(store, path)),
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
