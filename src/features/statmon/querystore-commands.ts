import { Refusal } from '../../engine/base/errors.js';
import { formatSeconds } from '../../engine/base/seconds.js';
import type { Table } from '../../engine/base/value.js';
import { type Command, type CommandContext, defineCommand } from '../../engine/control/command.js';
import { manyTables, one, type ReturnedTable } from '../../engine/control/result.js';
import type { SearchScope } from '../../engine/monitor/search/scan.js';
import { type DecodedFields, field } from '../../engine/schema/fields.js';
import { type Filter, type RecordSource, SOURCE_PREFIX } from '../../engine/schema/monitoring/query-filter.js';
import {
  decodeSearch,
  filterField,
  hasOneRow,
  periodFields,
  SUMMARY_HELP,
  SUMMARY_KINDS,
  type SummaryKind,
  searchFields,
} from '../../engine/schema/monitoring/query-search.js';
import { integer } from '../../engine/schema/scalars.js';
import { MONITORING_OBJECTS, type Recording } from './recording.js';
import Statmon from './service.js';

type Period = DecodedFields<typeof periodFields>;

async function status(source: RecordSource, recording: Recording): Promise<ReturnedTable> {
  const { store, statistics, errors } = await recording.state(source, true);
  const { fields, settings } = recording.of(source);
  const problems = errors.length > 0 ? { errors } : {};
  if (settings.querystore === undefined || store === undefined) return { active: false, ...problems };
  const { location, bounds } = settings.querystore;
  return {
    active: true,
    configuration: {
      ...(fields.querystore as Table),
      directory: location.directory,
      duration: bounds.duration,
      'max-size': bounds.maxSize,
    },
    count: store.count,
    size: store.size,
    files: store.files,
    ...(store.count > 0 && { 'start-time': formatSeconds(store.first), 'end-time': formatSeconds(store.last) }),
    'records-dropped': statistics['querystore-records-dropped'] + statistics['records-missed'],
    ...problems,
  };
}

async function scopeOf(
  source: RecordSource,
  period: Period,
  filter: Filter,
  context: CommandContext,
): Promise<SearchScope> {
  const { duration, interval } = period;
  if (duration && interval) throw new Refusal('invalid request', "give 'duration' or 'interval', not both");
  const now = context.host.now();
  const { recording } = context.table.service(Statmon);
  const { store } = await recording.state(source, true);
  const { settings, obstacle } = recording.of(source);
  if (settings.querystore === undefined) {
    const advice = `turn it on with ${MONITORING_OBJECTS[source].name}.update querystore={}`;
    throw new Refusal('no querystore', obstacle ?? advice);
  }
  const { location, bounds } = settings.querystore;
  const [start, to] = interval ?? [now - (duration ?? Infinity) * 1000, Infinity];
  const from = Math.max(start, now - bounds.duration * 1000);
  // When no period is given, a rate is taken over the time since the oldest record.
  const rateFrom = duration || interval ? from : Math.min(Math.max(from, store?.first ?? from), now - 1000);
  const seconds = (Math.min(to, now) - rateFrom) / 1000;
  return { source, location, from, to, seconds, filter, anonymizationKey: settings.anonymization?.key };
}

function summaryCommand(source: RecordSource, kind: SummaryKind): Command {
  const declaration = {
    name: `${SOURCE_PREFIX[source]}querystore.${kind}`,
    help: SUMMARY_HELP[kind],
    access: 'read',
    fields: { ...periodFields, ...searchFields(kind, source) },
  } as const;
  const search = async (period: Period, context: CommandContext): Promise<AsyncIterable<Table>> => {
    const { summary, filter } = decodeSearch(kind, source, context.request);
    return context.table.service(Statmon).searches.run(await scopeOf(source, period, filter, context), summary);
  };
  if (!hasOneRow(kind)) return defineCommand({ ...declaration, result: manyTables('One group.'), run: search });
  return defineCommand({
    ...declaration,
    result: one('The figure that was asked for.'),
    async run(period, context) {
      let result: Table = {};
      for await (const row of await search(period, context)) result = row;
      return result;
    },
  });
}

export function querystoreCommands(source: RecordSource): Command[] {
  return [
    defineCommand({
      name: `${SOURCE_PREFIX[source]}querystore.status`,
      help: 'Shows its settings and what it holds.',
      access: 'read',
      result: one('Whether it is active, and then its configuration, count, size, files and time span.'),
      run: (_args, { table }) => status(source, table.service(Statmon).recording),
    }),
    ...SUMMARY_KINDS.map((kind) => summaryCommand(source, kind)),
    defineCommand({
      name: `${SOURCE_PREFIX[source]}querystore.replay`,
      help: 'Lists the queries themselves, oldest first.',
      access: 'read',
      fields: { ...periodFields, ...filterField(source), 'max-results': field(integer(1), 'Stop after this many.') },
      result: manyTables('The properties of one query.'),
      async run(args, context) {
        const scope = await scopeOf(source, args, args.filter, context);
        return context.table.service(Statmon).searches.run(scope, { kind: 'replay', maxResults: args['max-results'] });
      },
    }),
  ];
}
