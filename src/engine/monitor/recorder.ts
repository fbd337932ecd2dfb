import { isDeepStrictEqual } from 'node:util';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { Filter, RecordSource } from '../schema/monitoring/query-filter.js';
import { Anonymizer } from './anonymize.js';
import { describeRecord } from './describe.js';
import { compileFilter, type RecordTest, selectRecords } from './filter.js';
import { KafkaQueue } from './kafka/queue.js';
import { nameTotals, zeroTotals } from './kafka/statistics.js';
import { Reports } from './live/reports.js';
import { ThresholdWatch } from './live/threshold.js';
import { QueryRecordCursor } from './record.js';
import { Mode, Ring, type RingMemory } from './ring.js';
import { modeOf, NOT_RECORDING, type SourceSettings } from './settings.js';
import { Querystore, SMALL_RUN_SIZE, type StoreStatus } from './storage/querystore.js';

interface Run {
  readonly records: Uint8Array;
  readonly count: number;
}

function select(run: Run, test: RecordTest | undefined): Run {
  if (test === undefined) return run;
  const { kept, rejected } = selectRecords(run.records, test);
  return { records: kept, count: run.count - rejected };
}

/** Takes the records of one source from its rings to the querystore, Kafka, thresholds and reports. */
export class Recorder {
  readonly reports: Reports;
  private readonly rings: readonly Ring[];
  private settings = NOT_RECORDING;
  private tests: { readonly all?: RecordTest; readonly store?: RecordTest } = {};
  private anonymizer?: Anonymizer;
  private store?: Querystore;
  private kafka?: KafkaQueue;
  private thresholds: ThresholdWatch[] = [];
  private readonly kafkaTotals = zeroTotals();
  private readonly storeTotals = { written: 0, dropped: 0 };
  private readonly totals = { received: 0, filtered: 0, produced: 0, missed: 0 };

  constructor(
    private readonly source: RecordSource,
    rings: readonly RingMemory[],
    private readonly host: Host,
  ) {
    this.rings = rings.map((memory) => new Ring(memory));
    this.reports = new Reports(source);
  }

  /** Takes effect at once, and leaves alone what is unchanged. It settles when what was replaced has finished. */
  async configure(settings: SourceSettings): Promise<void> {
    this.drain();
    const { store, kafka } = this;
    this.settings = settings;
    this.tests = { all: this.compile(settings.filter), store: this.compile(settings.querystore?.filter) };
    this.anonymizer = settings.anonymization && new Anonymizer(settings.anonymization.key, this.source);
    this.reports.configure(settings.reports, settings.reportMaxMemory, this.host.now());
    this.configureThresholds();
    this.configureStore();
    if (!isDeepStrictEqual(settings.kafka, kafka?.settings)) {
      this.kafka = settings.kafka && new KafkaQueue(settings.kafka, this.kafkaTotals);
    }
    for (const ring of this.rings) ring.mode = modeOf(settings);
    await Promise.all([store === this.store || store?.close(), kafka === this.kafka || kafka?.close()]);
  }

  /** To be called several times a second. It never waits for the disk or the network. */
  tick(): void {
    this.drain();
    const now = this.host.now();
    for (const threshold of this.thresholds) threshold.tick(now);
    this.reports.tick(now);
    this.store?.tick(now);
  }

  /** Settles when the queries answered so far can be searched. */
  async flush(): Promise<void> {
    this.drain();
    await this.store?.flush();
  }

  storeStatus(): StoreStatus | undefined {
    return this.store?.status();
  }

  thresholdStatistics(all: boolean, id?: string): Table[] {
    const wanted = this.thresholds.filter(({ threshold }) => id === undefined || threshold.id === id);
    return wanted.map((watch) => watch.statistics(all));
  }

  /** Totals since this recorder was made, by the names of `monitoring.statistics`. */
  statistics(): Record<string, number> {
    return {
      ...nameTotals(this.kafkaTotals),
      'records-produced': this.totals.produced,
      'records-received': this.totals.received,
      'records-not-produced': this.totals.filtered,
      'records-missed': this.totals.missed,
      'querystore-records-written': this.storeTotals.written,
      'querystore-records-dropped': this.storeTotals.dropped,
    };
  }

  errors(): string[] {
    return [this.store?.error, this.kafka?.error].filter((error) => error !== undefined);
  }

  private compile(filter: Filter | undefined): RecordTest | undefined {
    return filter?.length ? compileFilter(filter, this.source) : undefined;
  }

  private configureThresholds(): void {
    const before = this.thresholds;
    this.thresholds = this.settings.thresholds.map(
      (threshold) =>
        before.find((watch) => isDeepStrictEqual(watch.threshold, threshold)) ??
        new ThresholdWatch(threshold, this.source, this.host),
    );
    for (const watch of before) if (!this.thresholds.includes(watch)) watch.close();
  }

  private configureStore(): void {
    const wanted = this.settings.querystore;
    if (wanted && isDeepStrictEqual(wanted.location, this.store?.location)) this.store?.setBounds(wanted.bounds);
    else this.store = wanted && new Querystore(wanted.location, wanted.bounds, this.storeTotals, this.host);
  }

  private drain(): void {
    const recording = modeOf(this.settings) !== Mode.off;
    // Kafka's queue takes or drops a run whole.
    const runSize = this.store && !this.kafka ? this.store.runSize : SMALL_RUN_SIZE;
    for (const ring of this.rings) {
      ring.drain(runSize, (records, count) => recording && this.distribute(records, count));
      this.totals.missed += ring.takeDropped();
    }
  }

  /** The records are still in the ring, where they are changed in place; whoever keeps them makes a copy. */
  private distribute(given: Uint8Array, givenCount: number): void {
    const run = select({ records: given, count: givenCount }, this.tests.all);
    const { records, count } = run;
    this.totals.received += givenCount;
    this.totals.filtered += givenCount - count;
    this.totals.produced += count;
    const forStore = select(run, this.tests.store);
    if (this.settings.anonymization?.of === 'records') for (const one of [run, forStore]) this.anonymize(one.records);
    if (forStore.count > 0) this.store?.add(forStore.records, forStore.count);
    if (count > 0) this.kafka?.add(count, records.length, () => this.encoderOf(records));
    if (this.thresholds.length + this.settings.reports.length > 0) this.analyze(records);
  }

  private anonymize(records: Uint8Array): void {
    for (const record = new QueryRecordCursor(records); record.advance(); ) this.anonymizer?.apply(record);
  }

  private analyze(records: Uint8Array): void {
    for (const record = new QueryRecordCursor(records); record.advance(); ) {
      this.anonymizer?.apply(record);
      for (const threshold of this.thresholds) threshold.add(record);
      this.reports.add(record);
    }
  }

  private encoderOf(records: Uint8Array): () => string[] {
    const copy = Buffer.allocUnsafeSlow(records.length).fill(records);
    const { answers, nodeId } = this.settings;
    const head = `{"type":"${this.source === 'queries' ? 'query' : 'auth-query'}","node-id":"${nodeId}",`;
    return () => {
      const messages: string[] = [];
      for (const record = new QueryRecordCursor(copy); record.advance(); ) {
        const fields = JSON.stringify(describeRecord(record, this.source, answers === 'everywhere'));
        messages.push(head + fields.slice(1));
      }
      return messages;
    };
  }
}
