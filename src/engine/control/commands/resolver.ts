import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { rcodeNames } from '../../dns/constants.js';
import { formatName, ROOT } from '../../dns/name.js';
import { RECURSION_COUNTERS } from '../../resolver/counters.js';
import type { DomainInspection, ResolverRequest } from '../../resolver/inspect/request.js';
import { tuple } from '../../schema/containers.js';
import { domainName } from '../../schema/dns-types.js';
import { field, required } from '../../schema/fields.js';
import { oneOf, reference } from '../../schema/scalars.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import { type Command, type CommandContext, defineCommand } from '../command.js';
import { nothing, one } from '../result.js';
import { StatisticsView, statisticsFields, statisticsHelp } from '../statistics.js';

const STATISTICS: readonly string[] = [
  ...RECURSION_COUNTERS.filter((name) => name !== 'responses-received'),
  'queries',
  ...rcodeNames.names.map((rcode) => `responses-by-rcode.${rcode}`),
].sort();

const name = required(reference('resolver'), 'The resolver.');

/** Passes the request to the recursion threads. */
async function ask(request: ResolverRequest, { configuration, runtime }: CommandContext): Promise<Table> {
  const key = request.name;
  if (configuration.active('resolver', key) === undefined) {
    const known = [...configuration.activeOfType('resolver')].map((resolver) => resolver.key);
    throw new Refusal('not found', `there is no resolver ${excerpt(key)}${didYouMean(key, known)}`);
  }
  const [response] = await (await runtime()).askRecursor(request);
  return response;
}

/** The baseline of each resolver's statistics. */
class ResolverBaselines extends Map<string, StatisticsView> {}

function inspection(type: DomainInspection, help: string, result: string, domainHelp: string): Command {
  return defineCommand({
    name: type,
    help,
    access: 'read',
    fields: { name, domain: required(domainName, domainHelp) },
    result: one(result),
    run: ({ name, domain }, context) => ask({ type, name, domain: formatName(domain) }, context),
  });
}

export const resolverCommands: Command[] = [
  defineCommand({
    name: 'resolver.flush',
    help: "Empties a resolver's cache, or a part of it.",
    access: 'write',
    storesNothing: true,
    fields: {
      name,
      target: field(
        tuple(oneOf('domain', 'name'), domainName),
        'Only this domain with all below it, or only this name.',
      ),
    },
    result: nothing,
    async run({ name, target: [extent, domain] = ['domain', ROOT] }, context) {
      const target: [string, string] = [extent, formatName(domain)];
      await ask({ type: 'resolver.flush', name, target }, context);
      context.table.emit({ type: 'resolver.flush', name, target });
    },
  }),
  defineCommand({
    name: 'resolver.statistics',
    help: "Shows a resolver's counters.",
    access: 'read',
    fields: { name, ...statisticsFields },
    result: one({ name: name.help, ...statisticsHelp, 'cache-memory-in-use': 'The bytes that its cache holds.' }),
    async run(args, context) {
      const { name } = args;
      const state = await ask({ type: 'resolver.state', name }, context);
      const { resolvers } = await context.table.counters();
      const views = context.table.state.of(ResolverBaselines);
      const view = views.get(name) ?? new StatisticsView(STATISTICS, ['active-recursions', 'flooded-zones']);
      views.set(name, view);
      // A resolver that is made again under the same name counts from zero.
      for (const known of views.keys())
        if (context.configuration.active('resolver', known) === undefined) views.delete(known);
      const memory = state['cache-memory-in-use'];
      return { name, ...view.respond(args, resolvers[name] ?? {}), 'cache-memory-in-use': memory };
    },
  }),
  inspection(
    'resolver.inspect',
    'Shows what the cache holds for a name.',
    'The cached records of each type.',
    'The name.',
  ),
  inspection(
    'resolver.inspect-delegation',
    'Shows the closest known zone cut at or above a name, and its servers.',
    'The zone, and the addresses and state of its servers.',
    'The zone, or a name in it.',
  ),
  inspection(
    'resolver.inspect-forwarders',
    'Shows the forwarders for a name, and how they are doing.',
    'The address and state of each forwarder.',
    'The forwarded domain, or a name in it.',
  ),
  defineCommand({
    name: 'resolver.recursing',
    help: 'Lists the recursions in progress.',
    access: 'read',
    fields: { name },
    result: one('The name and type of each, in resolutions, and any flooded-zones.'),
    run: ({ name }, context) => ask({ type: 'resolver.recursing', name }, context),
  }),
];
