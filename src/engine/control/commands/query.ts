import { Refusal } from '../../base/errors.js';
import { isTable, type Table, type Value } from '../../base/value.js';
import { policySimulation, serverQuery, viewSelectorQuery } from '../../query/inspect/fields.js';
import { RULE_EFFECTS } from '../../request/rule-hits.js';
import { required } from '../../schema/fields.js';
import { reference } from '../../schema/scalars.js';
import { excerpt } from '../../text/suggest.js';
import { type Command, type CommandContext, defineCommand } from '../command.js';
import { manyTables, one } from '../result.js';
import { StatisticsView, statisticsFields, statisticsHelp } from '../statistics.js';

const GAUGES = ['current-entry-count', 'current-limited-count', 'expiring-entry-age'];
const STATISTICS = ['all-indications', ...GAUGES, 'indications-by-bps', 'indications-by-qps', 'uses'];

const name = required(reference('ratelimiter'), 'The ratelimiter.');

/** The baseline of each ratelimiter. One that is changed counts from zero again, so it also gets a new baseline. */
class RatelimiterBaselines {
  private readonly byName = new Map<string, { readonly created: Value; readonly view: StatisticsView }>();

  of(ratelimiter: string, created: Value): StatisticsView {
    const before = this.byName.get(ratelimiter);
    const view = before?.created === created ? before.view : new StatisticsView(STATISTICS, GAUGES);
    this.byName.set(ratelimiter, { created, view });
    return view;
  }
}

class RuleListBaselines extends Map<string, StatisticsView> {}

/** Passes the request to the thread that has a query engine. */
async function ask({ request, runtime }: CommandContext): Promise<Table[]> {
  return (await runtime()).askQueryEngine(request);
}

async function askForOne(_args: unknown, context: CommandContext): Promise<Table> {
  return (await ask(context))[0];
}

export const queryCommands: Command[] = [
  defineCommand({
    name: 'server.query',
    help: 'Handles a query as if a client had sent it, and shows the response and the policies that ran.',
    access: 'read',
    fields: serverQuery.fields,
    result: one('The response, the view and resolver that gave it, and the policies that ran.'),
    run: askForOne,
  }),
  defineCommand({
    name: 'policy.simulate',
    help: 'Shows which policies match a query. It counts in no ratelimiter and raises no event.',
    access: 'read',
    fields: policySimulation.fields,
    result: one('The policies that match.'),
    run: askForOne,
  }),
  defineCommand({
    name: 'view-selector.query',
    help: 'Shows which view-selector, view and resolver a client gets.',
    access: 'read',
    fields: viewSelectorQuery.fields,
    result: one('The view-selector, view and resolver.'),
    run: askForOne,
  }),
  defineCommand({
    name: 'ratelimiter.statistics',
    help: "Returns a ratelimiter's counters.",
    access: 'read',
    fields: { name, ...statisticsFields },
    result: one({ name: name.help, 'creation-time': 'When it was made or last changed.', ...statisticsHelp }),
    async run(args, context) {
      const [{ 'creation-time': created, totals }] = await ask(context);
      const counts = Object.entries(isTable(totals) ? totals : {}).map(([name, count]) => [name, Number(count)]);
      const view = context.table.state.of(RatelimiterBaselines).of(args.name, created);
      const response = view.respond(args, Object.fromEntries(counts));
      if (Number(response['reset-time']) < Number(created)) response['reset-time'] = created;
      return { name: args.name, 'creation-time': created, ...response };
    },
  }),
  defineCommand({
    name: 'rule-list.statistics',
    help: 'Counts the queries that the rules of a list blocked, rewrote, truncated, let through or only logged.',
    access: 'read',
    fields: { name: required(reference('rule-list'), 'The rule-list.'), ...statisticsFields },
    result: one({ name: 'The rule-list.', ...statisticsHelp }),
    async run(args, { table, configuration, runtime }) {
      const views = table.state.of(RuleListBaselines);
      const exists = (list: string): boolean => configuration.active('rule-list', list) !== undefined;
      for (const known of views.keys()) if (!exists(known)) views.delete(known);
      if (!exists(args.name)) throw new Refusal('not found', `there is no rule-list ${excerpt(args.name)}`);
      await runtime();
      const view = views.get(args.name) ?? new StatisticsView(RULE_EFFECTS);
      views.set(args.name, view);
      return { name: args.name, ...view.respond(args, (await table.counters()).ruleLists?.[args.name] ?? {}) };
    },
  }),
  defineCommand({
    name: 'ratelimiter.limited',
    help: 'Lists the groups that went over the limit in the last five minutes.',
    access: 'read',
    fields: { name },
    result: manyTables('One group, and how often it was limited.'),
    run: (_args, context) => ask(context),
  }),
];
