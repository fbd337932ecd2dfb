import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { rcodeNames } from '../../dns/constants.js';
import { RECURSION_COUNTERS } from '../../resolver/counters.js';
import { tuple } from '../../schema/containers.js';
import { domainName } from '../../schema/dns-types.js';
import { type Fields, field, required } from '../../schema/fields.js';
import { oneOf, reference } from '../../schema/scalars.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import { type Command, type CommandContext, respond } from '../command.js';
import { StatisticsView, statisticsFields } from '../statistics.js';

const STATISTICS: readonly string[] = [
  ...RECURSION_COUNTERS.filter((name) => name !== 'responses-received'),
  'queries',
  ...rcodeNames.names.map((rcode) => `responses-by-rcode.${rcode}`),
].sort();

const name = required(reference('resolver'), 'The resolver.');

async function ask(request: Table, { configuration, runtime }: CommandContext): Promise<Table> {
  const key = String(request.name);
  if (configuration.active('resolver', key) === undefined) {
    const known = [...configuration.activeOfType('resolver')].map((resolver) => resolver.key);
    throw new Refusal('not found', `there is no resolver ${excerpt(key)}${didYouMean(key, known)}`);
  }
  const [response] = await (await runtime()).askRecursor(request);
  return response;
}

function inspection(command: string, help: string, fields: Fields = {}): Command {
  return {
    name: command,
    help,
    fields: { name, ...fields },
    run: async (request, context) => respond(await ask(request, context)),
  };
}

const flush: Command = {
  name: 'resolver.flush',
  help: "Empties a resolver's cache, or a part of it.",
  fields: {
    name,
    target: field(tuple(oneOf('domain', 'name'), domainName), 'Only this domain with all below it, or only this name.'),
  },
  async run(request, context) {
    await ask(request, context);
    context.table.emit({ type: 'resolver.flush', name: request.name, target: request.target ?? ['domain', '.'] });
    return respond();
  },
};

function statistics(): Command {
  const views = new Map<string, StatisticsView>();
  return {
    name: 'resolver.statistics',
    help: "Shows a resolver's counters.",
    fields: { name, ...statisticsFields },
    async run(request, context) {
      const key = String(request.name);
      const state = await ask({ type: 'resolver.state', name: key }, context);
      const { resolvers } = await (await context.runtime()).counters();
      const view = views.get(key) ?? new StatisticsView(STATISTICS, ['active-recursions']);
      views.set(key, view);
      // A resolver that is made again under the same name counts from zero.
      for (const known of views.keys())
        if (context.configuration.active('resolver', known) === undefined) views.delete(known);
      const memory = state['cache-memory-in-use'];
      return respond({ name: key, ...view.respond(request, resolvers[key] ?? {}), 'cache-memory-in-use': memory });
    },
  };
}

export function resolverCommands(): Command[] {
  const domain = (help: string): Fields => ({ domain: required(domainName, help) });
  return [
    flush,
    statistics(),
    inspection('resolver.inspect', 'Shows what the cache holds for a name.', domain('The name.')),
    inspection(
      'resolver.inspect-delegation',
      'Shows the closest known zone cut at or above a name, and its servers.',
      domain('The zone, or a name in it.'),
    ),
    inspection(
      'resolver.inspect-forwarders',
      'Shows the forwarders for a name, and how they are doing.',
      domain('The forwarded domain, or a name in it.'),
    ),
    inspection('resolver.recursing', 'Lists the recursions in progress.'),
  ];
}
