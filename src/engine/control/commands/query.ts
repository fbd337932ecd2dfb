import { isTable, type Table } from '../../base/value.js';
import type { Configuration } from '../../config/configuration.js';
import { policySimulation, serverQuery, viewSelectorQuery } from '../../query/inspect/fields.js';
import { required } from '../../schema/fields.js';
import { reference } from '../../schema/scalars.js';
import { type Command, type CommandContext, respond, sequence } from '../command.js';
import { StatisticsView, statisticsFields } from '../statistics.js';
import type { Reply } from '../target.js';

const GAUGES = ['current-entry-count', 'current-limited-count', 'expiring-entry-age'];
const STATISTICS = ['all-indications', ...GAUGES, 'indications-by-bps', 'indications-by-qps', 'uses'];

const name = required(reference('ratelimiter'), 'The ratelimiter.');

interface Baseline {
  readonly created: string;
  readonly view: StatisticsView;
}

const baselines = new WeakMap<Configuration, Map<string, Baseline>>();

async function ask(request: Table, context: CommandContext): Promise<Table[]> {
  return (await context.runtime()).askQueryEngine(request);
}

async function askForOne(request: Table, context: CommandContext): Promise<Reply> {
  return respond((await ask(request, context))[0]);
}

/** A ratelimiter that is changed counts from zero again, so it also gets a new baseline. */
function baselineOf(configuration: Configuration, ratelimiter: string, created: string): StatisticsView {
  const known = baselines.get(configuration) ?? new Map<string, Baseline>();
  const before = known.get(ratelimiter);
  const view = before?.created === created ? before.view : new StatisticsView(STATISTICS, GAUGES);
  baselines.set(configuration, known.set(ratelimiter, { created, view }));
  return view;
}

async function ratelimiterStatistics(request: Table, context: CommandContext): Promise<Reply> {
  const [{ 'creation-time': created, totals }] = await ask(request, context);
  const counts = Object.entries(isTable(totals) ? totals : {}).map(([statistic, count]) => [statistic, Number(count)]);
  const view = baselineOf(context.configuration, String(request.name), String(created));
  const response = view.respond(request, Object.fromEntries(counts));
  if (Number(response['reset-time']) < Number(created)) response['reset-time'] = created;
  return respond({ name: request.name, 'creation-time': created, ...response });
}

export const queryCommands: Command[] = [
  {
    name: 'server.query',
    help: 'Handles a query as if a client had sent it, and shows the response and the policies that ran.',
    fields: serverQuery.fields,
    run: askForOne,
  },
  {
    name: 'policy.simulate',
    help: 'Shows which policies match a query. It counts in no ratelimiter and raises no event.',
    fields: policySimulation.fields,
    run: askForOne,
  },
  {
    name: 'view-selector.query',
    help: 'Shows which view-selector, view and resolver a client gets.',
    fields: viewSelectorQuery.fields,
    run: askForOne,
  },
  {
    name: 'ratelimiter.statistics',
    help: "Returns a ratelimiter's counters.",
    fields: { name, ...statisticsFields },
    run: ratelimiterStatistics,
  },
  {
    name: 'ratelimiter.limited',
    help: 'Lists the groups that went over the limit in the last five minutes.',
    fields: { name },
    run: async (request, context) => sequence(await ask(request, context)),
  },
];
