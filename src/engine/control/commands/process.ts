import { randomUUID } from 'node:crypto';
import { features } from '../../../features/index.js';
import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { field } from '../../schema/fields.js';
import { objectType } from '../../schema/registry.js';
import { integer } from '../../schema/scalars.js';
import { type Command, defineCommand } from '../command.js';
import { processInformation, processUsage, usageHelp, versionInformation } from '../process-facts.js';
import { manyTables, nothing, one } from '../result.js';
import { StatisticsView, statisticsFields, statisticsHelp } from '../statistics.js';

export const SERVER_GAUGES: readonly string[] = ['recursion-contexts-in-use', 'tcp-clients'];

export const SERVER_STATISTICS: readonly string[] = [
  'bad-cookie-responses',
  'decided-by-policy',
  'formerr-loop-dropped',
  'lookups',
  'malformed-requests-dropped',
  'rate-limited-requests',
  'recursion-contexts-in-use',
  'recursive-lookups',
  'requests-no-view',
  'requests-received',
  'requests-sent',
  'responses-not-sent',
  'responses-received',
  'responses-sent',
  'suppressed-duplicate-queries',
  'tcp-clients',
  'tcp-connections-accepted',
  'tcp-connections-evicted',
  'tcp-connections-rejected',
  'tcp-requests-sent',
  'udp-receive-drops',
];

class ServerState {
  readonly instanceId = randomUUID();
  readonly statistics = new StatisticsView(
    [...SERVER_STATISTICS, ...features.flatMap(({ counters = [] }) => counters.map(({ name }) => name))].sort(),
    SERVER_GAUGES,
  );
}

function endingCommand(name: 'stop' | 'restart', help: string): Command {
  return defineCommand({
    name,
    help,
    access: 'admin',
    storesNothing: true,
    result: nothing,
    run(_args, { table: { lifecycle } }) {
      if (!lifecycle) throw new Refusal('not running', `${name} needs a daemon, and this is a database opened offline`);
      lifecycle[name]();
    },
  });
}

export const processCommands: Command[] = [
  defineCommand({
    name: 'version',
    help: 'Shows the product and its version.',
    access: 'read',
    everyChannel: true,
    result: one('The vendor, product, platform and version.'),
    run: () => versionInformation(),
  }),
  defineCommand({
    name: 'uuid',
    help: "Shows the server's identity, which stays with its database.",
    access: 'read',
    everyChannel: true,
    result: one({ uuid: 'The identity.' }),
    run: (_args, { configuration }) => ({ uuid: configuration.store.id }),
  }),
  defineCommand({
    name: 'process-information',
    help: 'Shows how and when the process started.',
    access: 'read',
    everyChannel: true,
    result: one('Its arguments, pid, start-time, host-name, working-directory and node-id, and the current-time.'),
    run: () => processInformation(),
  }),
  defineCommand({
    name: 'instance-information',
    help: 'Shows an identity that is new at each start. There are no partner processes.',
    access: 'read',
    everyChannel: true,
    result: one({ 'instance-id': 'The identity.', partners: 'An empty list.' }),
    run: (_args, { table }) => ({ 'instance-id': table.state.of(ServerState).instanceId, partners: [] }),
  }),
  defineCommand({
    name: 'server.statistics',
    help: "Shows the server's counters.",
    access: 'read',
    fields: statisticsFields,
    result: one(statisticsHelp),
    run: async (args, { table }) =>
      table.state.of(ServerState).statistics.respond(args, (await table.counters()).server),
  }),
  defineCommand({
    name: 'server.all-errors',
    help: 'Lists the objects that failed when they were put to use, with their errors.',
    access: 'read',
    fields: { 'max-results': field(integer(), 'Lists at most this many objects.') },
    result: manyTables('The type and key of an object, and its errors.'),
    async run({ 'max-results': limit }, { runtime, configuration }) {
      const objects = new Map<string, Table & { errors: string[] }>();
      for (const { type, key, message } of (await runtime()).errors()) {
        const { keyFields } = objectType(type);
        const keys = Object.entries(configuration.active(type, key) ?? {}).filter(([name]) => keyFields.includes(name));
        const item = objects.get(`${type} ${key}`) ?? { object: type, ...Object.fromEntries(keys), errors: [] };
        item.errors.push(message);
        objects.set(`${type} ${key}`, item);
      }
      return [...objects.values()].slice(0, limit);
    },
  }),
  endingCommand('stop', 'Answers the queries in hand, and stops the daemon.'),
  endingCommand('restart', 'Stops the daemon and starts it again, with empty caches.'),
  defineCommand({
    name: 'server.usage',
    help: 'Shows the memory in use, and the CPU time of each group of threads.',
    access: 'read',
    result: one({ ...usageHelp, 'thread-groups': 'The number of threads and the CPU seconds of each group.' }),
    run: async (_args, { table }) => ({ ...processUsage(), 'thread-groups': await table.lifecycle?.threadGroups() }),
  }),
];
