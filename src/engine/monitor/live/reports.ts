import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../../base/value.js';
import type { RecordSource } from '../../schema/monitoring/query-filter.js';
import type { ReportDefinition } from '../../schema/monitoring/query-search.js';
import { compileFilter, type RecordTest } from '../filter.js';
import type { QueryRecordCursor } from '../record.js';
import { type Aggregator, createAggregator } from '../search/aggregate.js';
import { MAX_GROUPS } from '../search/tally.js';

/** An interval stays open this long after its end, for the records that are still on their way. */
const GRACE_MILLISECONDS = 1000;
/** What a group with a long name takes on the heap. */
const GROUP_SIZE = 400;
const MIN_GROUPS = 16;
const INTERVAL_OVERHEAD = 200;
/** Whatever `report-max-memory` says, the finished intervals of both sources must fit the heap of their thread. */
const MAX_FINISHED_BYTES = 256 * 1024 * 1024;

interface FinishedInterval {
  readonly start: number;
  /** The rows as JSON, whose size is known, and which is far smaller than objects. */
  readonly rows: string;
}

export interface IntervalData {
  /** Milliseconds since the epoch. */
  readonly start: number;
  readonly end: number;
  readonly complete: boolean;
}

function sizeOf({ rows }: FinishedInterval): number {
  return rows.length + INTERVAL_OVERHEAD;
}

/** One search over consecutive intervals, which start at multiples of their length since the epoch. */
class Report {
  readonly finished: FinishedInterval[] = [];
  finishedBytes = 0;
  capacity = MAX_GROUPS;
  private readonly open = new Map<number, Aggregator>();
  private readonly test: RecordTest;
  private readonly length: number;
  private oldestOpen: number;

  constructor(
    readonly definition: ReportDefinition,
    private readonly source: RecordSource,
    private readonly created: number,
  ) {
    this.test = compileFilter(definition.filter, source);
    this.length = definition.interval * 1000;
    this.oldestOpen = this.startOf(created);
  }

  add(record: QueryRecordCursor): void {
    if (this.test(record)) this.aggregator(Math.max(this.startOf(record.time), this.oldestOpen)).add(record);
  }

  tick(now: number): void {
    const { maxIntervals } = this.definition;
    const due = this.startOf(now - GRACE_MILLISECONDS);
    // After a jump of the clock, the intervals in between would all be empty or never end.
    if (now < this.oldestOpen - GRACE_MILLISECONDS || due - this.oldestOpen > (maxIntervals + 2) * this.length) {
      this.open.clear();
      this.oldestOpen = due;
      while ((this.finished.at(-1)?.start ?? -Infinity) >= due) this.forget(-1);
    }
    for (; this.oldestOpen < due; this.oldestOpen += this.length) {
      const interval = { start: this.oldestOpen, rows: JSON.stringify(this.openRows(this.oldestOpen, now)) };
      this.finished.push(interval);
      this.finishedBytes += sizeOf(interval);
      this.open.delete(this.oldestOpen);
      if (this.finished.length > maxIntervals) this.forget(0);
    }
  }

  /** Drops the first or the last finished interval. */
  forget(place: 0 | -1): void {
    this.finishedBytes -= sizeOf(this.finished.splice(place, 1)[0]);
  }

  intervals(now: number): IntervalData[] {
    const starts = this.finished.map(({ start }) => start);
    for (let start = this.oldestOpen; start <= now; start += this.length) starts.push(start);
    return starts.map((start) => ({
      start,
      end: start + this.length,
      complete: start < this.oldestOpen && start >= this.created,
    }));
  }

  rows(start: number, now: number): Table[] {
    const finished = this.finished.find((interval) => interval.start === start);
    return finished ? (JSON.parse(finished.rows) as Table[]) : this.openRows(start, now);
  }

  private openRows(start: number, now: number): Table[] {
    const watched = Math.min(now, start + this.length) - Math.max(start, this.created);
    return this.aggregator(start).rows(watched / 1000);
  }

  private startOf(time: number): number {
    return Math.floor(time / this.length) * this.length;
  }

  private aggregator(start: number): Aggregator {
    let aggregator = this.open.get(start);
    if (aggregator === undefined) {
      aggregator = createAggregator(this.definition.summary, this.source, this.capacity);
      this.open.set(start, aggregator);
    }
    return aggregator;
  }
}

/** The reports on one source. Half of their memory is for the intervals in progress, half for the finished ones. */
export class Reports {
  private reports: Report[] = [];
  private maxMemory = Infinity;

  constructor(private readonly source: RecordSource) {}

  /** A report whose definition is unchanged keeps its intervals. */
  configure(definitions: readonly ReportDefinition[], maxMemory: number, now: number): void {
    this.maxMemory = maxMemory;
    this.reports = definitions.map(
      (definition) =>
        this.reports.find((report) => isDeepStrictEqual(report.definition, definition)) ??
        new Report(definition, this.source, now),
    );
    // Two intervals of each report are open during the grace period.
    const groups = Math.floor(maxMemory / 2 / (2 * this.reports.length * GROUP_SIZE));
    for (const report of this.reports) report.capacity = Math.max(MIN_GROUPS, Math.min(groups, MAX_GROUPS));
  }

  add(record: QueryRecordCursor): void {
    for (const report of this.reports) report.add(record);
  }

  tick(now: number): void {
    for (const report of this.reports) report.tick(now);
    this.forgetOldest();
  }

  find(name: string): Pick<Report, 'intervals' | 'rows'> | undefined {
    return this.reports.find((report) => report.definition.name === name);
  }

  private forgetOldest(): void {
    const allowed = Math.min(this.maxMemory / 2, MAX_FINISHED_BYTES);
    while (this.reports.reduce((sum, report) => sum + report.finishedBytes, 0) > allowed) {
      this.reports
        .filter(({ finished }) => finished.length > 0)
        .reduce((one, other) => (other.finished[0].start < one.finished[0].start ? other : one))
        .forget(0);
    }
  }
}
