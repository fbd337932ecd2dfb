import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import type { IntervalData } from '../../engine/monitor/live/reports.js';
import { type Field, FieldSet, field, required } from '../../engine/schema/fields.js';
import { type RecordSource, SOURCE_PREFIX } from '../../engine/schema/monitoring/query-filter.js';
import {
  positiveDuration,
  type ReportDefinition,
  type Search,
  searchOf,
} from '../../engine/schema/monitoring/query-search.js';
import { integer, nonEmptyString } from '../../engine/schema/scalars.js';
import type { Store } from '../../engine/store/store.js';
import { excerpt } from '../../engine/text/suggest.js';
import type { Recording } from './recording.js';

/** The number is limited because each report processes every query. */
const MAX_REPORTS = 64;
/** The rows of an interval are kept in memory, and sent in one response. */
const MAX_ROWS = 1000;
const MAX_INTERVALS = 10_000;

type ReportFields = {
  readonly name: Field<string>;
  readonly search: Field<Search>;
  readonly interval: Field<number>;
  readonly 'max-intervals': Field<number>;
};

export function reportFields(source: RecordSource): ReportFields {
  return {
    name: required(nonEmptyString, 'The name of the report.'),
    search: required(searchOf(source), 'What to work out.'),
    interval: required(positiveDuration, 'The length of each interval.', { alias: 'duration' }),
    'max-intervals': field(integer(1, MAX_INTERVALS), 'How many finished intervals to keep.', { default: '100' }),
  };
}

/** The reports on one source. Their canonical fields are kept in the database, outside its revisions. */
export class SavedReports {
  private readonly kind: string;

  constructor(
    private readonly source: RecordSource,
    private readonly recording: Recording,
    private readonly store: Store,
  ) {
    this.kind = `${SOURCE_PREFIX[source]}report`;
  }

  all(): Table[] {
    return (this.store.state.get(`${this.kind}s`) ?? []) as Table[];
  }

  find(name: string): Table {
    const report = this.all().find((other) => other.name === name);
    if (report === undefined) throw new Refusal('not found', `${this.kind} ${excerpt(name)}`);
    return report;
  }

  decode(report: Table): ReportDefinition {
    const fields = new FieldSet(reportFields(this.source)).decode(report);
    const { name, interval, 'max-intervals': maxIntervals } = fields;
    const { summary, filter } = fields.search;
    const maxResults = Math.min(summary.maxResults ?? MAX_ROWS, MAX_ROWS);
    return { name, interval, maxIntervals, filter, summary: { ...summary, maxResults } };
  }

  definitions(): ReportDefinition[] {
    return this.all().map((report) => this.decode(report));
  }

  async add(name: string, report: Table): Promise<void> {
    await this.store.unlocked();
    const saved = this.all();
    if (saved.some((other) => other.name === name))
      throw new Refusal('already exists', `${this.kind} ${excerpt(name)}`);
    if (saved.length >= MAX_REPORTS) throw new Refusal('too many reports', `there may be at most ${MAX_REPORTS}`);
    return this.save([...saved, report]);
  }

  /** Without a replacement, it deletes the report. */
  async replace(name: string, replacement?: Table): Promise<void> {
    await this.store.unlocked();
    this.find(name);
    const others = this.all().filter((report) => report.name !== name);
    return this.save(replacement === undefined ? others : [...others, replacement]);
  }

  async intervals(name: string): Promise<IntervalData[]> {
    return (await this.recording.thread?.call('reportIntervals', this.source, name)) ?? [];
  }

  async rows(name: string, { start }: IntervalData): Promise<Table[]> {
    return (await this.recording.thread?.call('reportRows', this.source, name, start)) ?? [];
  }

  private async save(reports: Table[]): Promise<void> {
    reports.sort((one, other) => (one.name < other.name ? -1 : 1));
    this.store.state.set(`${this.kind}s`, reports);
    await this.recording.change(this.source, { reports: this.definitions() });
  }
}
