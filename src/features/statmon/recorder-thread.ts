import { setTimeout as sleep } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';
import { connectToParent } from '../../daemon/threads/parent.js';
import type { Table } from '../../engine/base/value.js';
import type { IntervalData } from '../../engine/monitor/live/reports.js';
import { Recorder } from '../../engine/monitor/recorder.js';
import type { RingMemory } from '../../engine/monitor/ring.js';
import type { SourceSettings } from '../../engine/monitor/settings.js';
import type { StoreStatus } from '../../engine/monitor/storage/querystore.js';
import { type RecordSource, SOURCES } from '../../engine/schema/monitoring/query-filter.js';
import { nameThread } from '../../engine/thread/name.js';
import { fitInMessage } from './fitting.js';

export interface RecorderState {
  readonly statistics: Record<string, number>;
  readonly errors: string[];
  readonly store?: StoreStatus;
}

export interface RecorderThread {
  configure(source: RecordSource, settings: SourceSettings): Promise<void>;
  /** With `settle`, the state once the queries answered so far are on disk. */
  state(source: RecordSource, settle: boolean): Promise<RecorderState>;
  thresholds(source: RecordSource, all: boolean, id?: string): Table[];
  reportIntervals(source: RecordSource, name: string): IntervalData[];
  reportRows(source: RecordSource, name: string, start: number): Table[];
}

const TICK_MILLISECONDS = 100;
/** A disk that hangs must not hold up a command for longer. */
const PATIENCE_MILLISECONDS = 3000;

async function withPatience(work: Promise<void>): Promise<void> {
  await Promise.race([work, sleep(PATIENCE_MILLISECONDS, undefined, { ref: false })]);
}

nameThread('stat');
const { main, host } = connectToParent();
const rings = workerData as Readonly<Record<RecordSource, readonly RingMemory[]>>;
const recorders: Readonly<Record<RecordSource, Recorder>> = {
  queries: new Recorder('queries', rings.queries, host),
  exchanges: new Recorder('exchanges', rings.exchanges, host),
};

function current(source: RecordSource): Recorder {
  recorders[source].tick();
  return recorders[source];
}

setInterval(() => {
  for (const source of SOURCES) recorders[source].tick();
}, TICK_MILLISECONDS);

main.serve<RecorderThread>({
  configure: (source, settings) => withPatience(recorders[source].configure(settings)),
  async state(source, settle) {
    const recorder = current(source);
    if (settle) await withPatience(recorder.flush());
    return { statistics: recorder.statistics(), errors: recorder.errors(), store: recorder.storeStatus() };
  },
  thresholds(source, all, id) {
    const statistics = current(source).thresholdStatistics(all, id);
    const fitted = fitInMessage(statistics.map(({ targets = [] }) => targets as Table[]));
    return statistics.map((one, index) => ('targets' in one ? { ...one, targets: fitted[index] } : one));
  },
  reportIntervals: (source, name) => current(source).reports.find(name)?.intervals(host.now()) ?? [],
  reportRows: (source, name, start) =>
    fitInMessage([current(source).reports.find(name)?.rows(start, host.now()) ?? []])[0],
});
