import { connectToParent } from '../../daemon/threads/parent.js';
import type { Table } from '../../engine/base/value.js';
import { replayRecords, type SearchScope, summarize } from '../../engine/monitor/search/scan.js';
import type { Summary } from '../../engine/schema/monitoring/query-search.js';
import { nameThread } from '../../engine/thread/name.js';

export type SearchJob = Summary | { readonly kind: 'replay'; readonly maxResults?: number };

export interface SearchThread {
  open(id: number, scope: SearchScope, job: SearchJob): void;
  /** The next rows, which may be none; undefined at the end. */
  next(id: number): Promise<Table[] | undefined>;
  close(id: number): void;
}

nameThread('stat');
const searches = new Map<number, AsyncGenerator<Table[], undefined>>();

connectToParent().main.serve<SearchThread>({
  open(id, scope, job) {
    searches.set(id, job.kind === 'replay' ? replayRecords(scope, job.maxResults) : summarize(scope, job));
  },
  next: async (id) => (await searches.get(id)?.next())?.value,
  close(id) {
    searches.delete(id);
  },
});
