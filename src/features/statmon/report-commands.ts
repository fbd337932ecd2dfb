import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { type Command, type CommandContext, defineCommand } from '../../engine/control/command.js';
import { many, nothing, one, type ReturnedTable } from '../../engine/control/result.js';
import type { IntervalData } from '../../engine/monitor/live/reports.js';
import { field } from '../../engine/schema/fields.js';
import { type RecordSource, SOURCE_PREFIX } from '../../engine/schema/monitoring/query-filter.js';
import { hasOneRow, pointInTime } from '../../engine/schema/monitoring/query-search.js';
import { reportFields, type SavedReports } from './reports.js';
import Statmon from './service.js';

const REPORT_HELP = 'The fields of the report, and in status the start and end of each interval that is kept.';

function describeInterval({ start, end, complete }: IntervalData): ReturnedTable {
  return { 'start-time': start / 1000, 'end-time': end / 1000, complete };
}

async function describeReport(reports: SavedReports, report: Table): Promise<ReturnedTable> {
  return { ...report, status: (await reports.intervals(reports.decode(report).name)).map(describeInterval) };
}

function givenReport({ request: { type: _, ...report } }: CommandContext): Table {
  return report;
}

export function reportCommands(source: RecordSource): Command[] {
  const kind = `${SOURCE_PREFIX[source]}report`;
  const fields = reportFields(source);
  const reportsOf = ({ table }: CommandContext): SavedReports => table.service(Statmon).reports[source];
  return [
    defineCommand({
      name: `${kind}.add`,
      help: 'Runs a search over consecutive intervals, as queries arrive.',
      access: 'write',
      fields,
      result: nothing,
      run: ({ name }, context) => reportsOf(context).add(name, givenReport(context)),
    }),
    defineCommand({
      name: `${kind}.replace`,
      help: 'Changes a report, which starts anew.',
      access: 'write',
      fields,
      result: nothing,
      run: ({ name }, context) => reportsOf(context).replace(name, givenReport(context)),
    }),
    defineCommand({
      name: `${kind}.delete`,
      help: 'Removes a report.',
      access: 'write',
      fields: { name: fields.name },
      result: nothing,
      run: ({ name }, context) => reportsOf(context).replace(name),
    }),
    defineCommand({
      name: `${kind}.get`,
      help: 'Shows a report and its intervals.',
      access: 'read',
      fields: { name: fields.name },
      result: one(REPORT_HELP),
      run: ({ name }, context) => describeReport(reportsOf(context), reportsOf(context).find(name)),
    }),
    defineCommand({
      name: `${kind}.mget`,
      help: 'Shows all reports and their intervals.',
      access: 'read',
      result: many(REPORT_HELP),
      run(_args, context) {
        const reports = reportsOf(context);
        return Promise.all(reports.all().map((report) => describeReport(reports, report)));
      },
    }),
    defineCommand({
      name: `${kind}.list`,
      help: 'Lists the names of the reports.',
      access: 'read',
      result: many({ name: fields.name.help }),
      run: (_args, context) => Array.from(reportsOf(context).all(), ({ name }) => ({ name })),
    }),
    defineCommand({
      name: `${kind}.data`,
      help: 'Gives the result for one interval.',
      access: 'read',
      fields: {
        name: fields.name,
        'start-time': field(pointInTime, 'A time in the interval; the last finished one unless given.', {
          alias: 'start',
        }),
      },
      result: one('The interval, and what the search returns. Several rows are in results.'),
      async run({ name, 'start-time': time }, context) {
        const reports = reportsOf(context);
        const { summary } = reports.decode(reports.find(name));
        const intervals = await reports.intervals(name);
        const interval =
          time === undefined
            ? (intervals.findLast(({ complete }) => complete) ?? intervals.at(-1))
            : intervals.find(({ start, end }) => start <= time && time < end);
        if (interval === undefined) throw new Refusal('not found', `no such interval is kept; see ${kind}.get`);
        const rows = await reports.rows(name, interval);
        return { name, ...describeInterval(interval), ...(hasOneRow(summary.kind) ? rows[0] : { results: rows }) };
      },
    }),
  ];
}
