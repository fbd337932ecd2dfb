import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { type Command, respond, sequence } from '../../engine/control/command.js';
import type { Reply } from '../../engine/control/target.js';
import type { IntervalData } from '../../engine/monitor/live/reports.js';
import { type Fields, field, required, tableOf } from '../../engine/schema/fields.js';
import { SOURCE_PREFIX, type Source } from '../../engine/schema/query-filter.js';
import {
  hasOneRow,
  pointInTime,
  positiveDuration,
  type ReportDefinition,
  type Search,
  searchOf,
} from '../../engine/schema/query-search.js';
import { integer, nonEmptyString } from '../../engine/schema/scalars.js';
import type { Store } from '../../engine/store/store.js';
import { excerpt } from '../../engine/text/suggest.js';
import type { Recording } from './recording.js';

/** Each one looks at every query. */
const MAX_REPORTS = 64;
/** The rows of an interval are kept in memory, and sent in one response. */
const MAX_ROWS = 1000;
const MAX_INTERVALS = 10_000;

const naming = { name: required(nonEmptyString, 'The name of the report.') };
const timing = {
  interval: required(positiveDuration, 'The length of each interval.', { alias: 'duration' }),
  'max-intervals': field(integer(1, MAX_INTERVALS), 'How many finished intervals to keep.', { default: '100' }),
};
const dataFields = {
  ...naming,
  'start-time': field(pointInTime, 'A time in the interval; the last finished one unless given.', { alias: 'start' }),
};

function describeInterval({ start, end, complete }: IntervalData): Table {
  return { 'start-time': String(start / 1000), 'end-time': String(end / 1000), complete: String(complete) };
}

/** The reports on one source. Their definitions are kept in the database, outside its revisions. */
export class ReportCommands {
  private readonly name: string;

  constructor(
    private readonly source: Source,
    private readonly recording: Recording,
    private readonly store: Store,
  ) {
    this.name = `${SOURCE_PREFIX[source]}report`;
  }

  definitions(): ReportDefinition[] {
    return this.saved().map((report) => {
      const { interval, 'max-intervals': maxIntervals } = tableOf(timing).decode(report);
      const { summary, filter }: Search = searchOf(this.source).decode(report.search);
      const maxResults = Math.min(summary.maxResults ?? MAX_ROWS, MAX_ROWS);
      return { name: String(report.name), interval, maxIntervals, filter, summary: { ...summary, maxResults } };
    });
  }

  list(): Command[] {
    const whole = { ...naming, search: required(searchOf(this.source), 'What to work out.'), ...timing };
    const command = (verb: string, help: string, fields: Fields, run: Command['run']): Command => {
      return { name: `${this.name}.${verb}`, help, fields, run };
    };
    return [
      command('add', 'Runs a search over consecutive intervals, as queries arrive.', whole, (request) =>
        this.add(request),
      ),
      command('replace', 'Changes a report, which starts anew.', whole, (request) => this.save(request, request)),
      command('delete', 'Removes a report.', naming, (request) => this.save(request)),
      command('get', 'Shows a report and its intervals.', naming, async (request) =>
        respond(await this.describe(this.find(request))),
      ),
      command('mget', 'Shows all reports and their intervals.', {}, async () =>
        sequence(await Promise.all(this.saved().map((report) => this.describe(report)))),
      ),
      command('list', 'Lists the names of the reports.', {}, () =>
        sequence(this.saved().map(({ name }) => ({ name }))),
      ),
      command('data', 'Gives the result for one interval.', dataFields, (request) => this.data(request)),
    ];
  }

  private saved(): Table[] {
    return (this.store.state.get(`${this.name}s`) ?? []) as Table[];
  }

  private find({ name }: Table): Table {
    const report = this.saved().find((other) => other.name === name);
    if (report === undefined) throw new Refusal('not found', `${this.name} ${excerpt(String(name))}`);
    return report;
  }

  private add(request: Table): Promise<Reply> {
    const saved = this.saved();
    if (saved.some(({ name }) => name === request.name)) {
      throw new Refusal('already exists', `${this.name} ${excerpt(String(request.name))}`);
    }
    if (saved.length >= MAX_REPORTS) throw new Refusal('too many reports', `there may be at most ${MAX_REPORTS}`);
    return this.keep(saved, request);
  }

  /** Takes out the report that `request` names, and puts `replacement` in. */
  private save(request: Table, replacement?: Table): Promise<Reply> {
    const { name } = this.find(request);
    return this.keep(
      this.saved().filter((report) => report.name !== name),
      replacement,
    );
  }

  private async keep(others: Table[], request?: Table): Promise<Reply> {
    const { type: _, ...report } = request ?? {};
    const reports = request === undefined ? others : [...others, report];
    reports.sort((one, other) => (one.name < other.name ? -1 : 1));
    this.store.state.set(`${this.name}s`, reports);
    await this.recording.change(this.source, { reports: this.definitions() });
    return respond();
  }

  private async intervals(report: Table): Promise<IntervalData[]> {
    return (await this.recording.thread?.call('reportIntervals', this.source, String(report.name))) ?? [];
  }

  private async describe(report: Table): Promise<Table> {
    return { ...report, status: (await this.intervals(report)).map(describeInterval) };
  }

  private async data(request: Table): Promise<Reply> {
    const report = this.find(request);
    const { name, 'start-time': time } = tableOf(dataFields).decode(request);
    const intervals = await this.intervals(report);
    const interval =
      time === undefined
        ? (intervals.findLast(({ complete }) => complete) ?? intervals.at(-1))
        : intervals.find(({ start, end }) => start <= time && time < end);
    if (interval === undefined) throw new Refusal('not found', `no such interval is kept; see ${this.name}.get`);
    const rows = (await this.recording.thread?.call('reportRows', this.source, name, interval.start)) ?? [];
    const { kind } = searchOf(this.source).decode(report.search).summary;
    return respond({ name, ...describeInterval(interval), ...(hasOneRow(kind) ? rows[0] : { results: rows }) });
  }
}
