import { randomUUID } from 'node:crypto';
import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { field } from '../../schema/fields.js';
import { objectType } from '../../schema/registry.js';
import { integer } from '../../schema/scalars.js';
import { type Command, respond, sequence } from '../command.js';
import { processInformation, processUsage, versionInformation } from '../process-facts.js';
import { StatisticsView, statisticsFields } from '../statistics.js';

export const SERVER_GAUGES: readonly string[] = ['recursion-contexts-in-use', 'tcp-clients'];

export const SERVER_STATISTICS: readonly string[] = [
  'formerr-loop-dropped',
  'lookups',
  'malformed-requests-dropped',
  'rate-limited-requests',
  'recursion-contexts-in-use',
  'recursive-lookups',
  'requests-no-view',
  'requests-received',
  'requests-sent',
  'responses-received',
  'responses-sent',
  'suppressed-duplicate-queries',
  'tcp-clients',
  'tcp-connections-accepted',
  'tcp-connections-rejected',
  'tcp-requests-sent',
];

/** What only a running daemon can do. */
export interface Lifecycle {
  stop(): void;
  restart(): void;
  threadGroups(): Promise<Table>;
}

export function lifecycleCommands(lifecycle?: Lifecycle): Command[] {
  const ending = (name: 'stop' | 'restart', help: string): Command => ({
    name,
    help,
    run() {
      if (!lifecycle) throw new Refusal('not running', `${name} needs a daemon, and this is a database opened offline`);
      lifecycle[name]();
      return respond();
    },
  });
  return [
    ending('stop', 'Answers the queries in hand, and stops the daemon.'),
    ending('restart', 'Stops the daemon and starts it again, with empty caches.'),
    {
      name: 'server.usage',
      help: 'Shows the memory in use, and the CPU time of each group of threads.',
      run: async () =>
        respond({ ...processUsage(), ...(lifecycle && { 'thread-groups': await lifecycle.threadGroups() }) }),
    },
  ];
}

const allErrors: Command = {
  name: 'server.all-errors',
  help: 'Lists the objects that failed when they were put to use, with their errors.',
  fields: { 'max-results': field(integer(), 'Lists at most this many objects.') },
  async run(request, { runtime, configuration }) {
    const objects = new Map<string, Table & { errors: string[] }>();
    for (const { type, key, message } of (await runtime()).errors()) {
      const { keyFields } = objectType(type);
      const keys = Object.entries(configuration.active(type, key) ?? {}).filter(([name]) => keyFields.includes(name));
      const item = objects.get(`${type} ${key}`) ?? { object: type, ...Object.fromEntries(keys), errors: [] };
      item.errors.push(message);
      objects.set(`${type} ${key}`, item);
    }
    return sequence([...objects.values()].slice(0, Number(request['max-results'] ?? objects.size)));
  },
};

export function processCommands(): Command[] {
  const instanceId = randomUUID();
  const statistics = new StatisticsView(SERVER_STATISTICS, SERVER_GAUGES);
  return [
    { name: 'version', help: 'Shows the product and its version.', run: () => respond(versionInformation()) },
    {
      name: 'uuid',
      help: "Shows the server's identity, which stays with its database.",
      run: (_request, { configuration }) => respond({ uuid: configuration.store.id }),
    },
    {
      name: 'process-information',
      help: 'Shows how and when the process started.',
      run: () => respond(processInformation()),
    },
    {
      name: 'instance-information',
      help: 'Shows an identity that is new at each start. There are no partner processes.',
      run: () => respond({ 'instance-id': instanceId, partners: [] }),
    },
    {
      name: 'server.statistics',
      help: "Shows the server's counters.",
      fields: statisticsFields,
      run: async (request, { runtime }) =>
        respond(statistics.respond(request, (await (await runtime()).counters()).server)),
    },
    allErrors,
    ...lifecycleCommands(),
  ];
}
