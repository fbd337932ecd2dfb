import { randomUUID } from 'node:crypto';
import { Refusal } from '../base/errors.js';
import { requireRole } from '../base/roles.js';
import { type Command, defineCommand } from '../control/command.js';
import { commandDescriptions, describeCommand } from '../control/commands/describe.js';
import { processInformation, versionInformation } from '../control/process-facts.js';
import { checkFields, partition } from '../control/request.js';
import { nothing, one } from '../control/result.js';
import type { Dispatcher } from '../control/target.js';
import { listOf } from '../schema/containers.js';
import { field, required } from '../schema/fields.js';
import { boolean, oneOf, string } from '../schema/scalars.js';
import { lenient } from '../schema/type.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import type { SnmpAgent } from './agent.js';
import { ENGINE_TYPES, listOfWords, typeByName } from './directives.js';

interface AgentContext {
  readonly agent: SnmpAgent;
  readonly uuid: string;
  stop(): void;
}

const engineField = { engine: required(string, "The name of the engine's channel.") };
const eventList = lenient(listOf(string), (value) => (typeof value === 'string' ? listOfWords(value) : value));

const commands: Command<AgentContext>[] = [
  defineCommand({
    name: 'load-driver',
    help: 'Starts to watch an engine.',
    access: 'admin',
    fields: {
      ...engineField,
      'engine-type': field(oneOf(...ENGINE_TYPES), 'Needed unless the engine has the name of its type.'),
      events: field(eventList, 'The events that become notifications; all by default.'),
      'request-minimal-events': field(boolean, 'Send no notifications for this engine.'),
    },
    result: nothing,
    async run({ engine, 'engine-type': type = typeByName(engine), events, ...args }, { agent }) {
      if (type === undefined) throw new Refusal('invalid request', `engine ${excerpt(engine)} needs an engine-type`);
      await agent.load({ engine, type, events, minimalEvents: args['request-minimal-events'] });
    },
  }),
  defineCommand({
    name: 'unload-driver',
    help: 'Stops watching an engine.',
    access: 'admin',
    fields: engineField,
    result: nothing,
    run: ({ engine }, { agent }) => agent.unload(engine),
  }),
  defineCommand({
    name: 'show-drivers',
    help: 'Lists the engines being watched, by type.',
    access: 'read',
    result: one({ drivers: 'The engines of each type.' }),
    run(_args, { agent }) {
      const drivers: Record<string, string[]> = {};
      for (const { settings } of agent.drivers.values())
        drivers[settings.type] = [...(drivers[settings.type] ?? []), settings.engine];
      return { drivers };
    },
  }),
  defineCommand({
    name: 'pid',
    help: 'Returns the process id.',
    access: 'read',
    result: one({ pid: 'The process id.' }),
    run: () => ({ pid: process.pid }),
  }),
  defineCommand({
    name: 'process-information',
    help: 'Describes the process.',
    access: 'read',
    result: one('How and when it started.'),
    run: () => processInformation(),
  }),
  defineCommand({
    name: 'stop',
    help: 'Ends the agent.',
    access: 'admin',
    result: nothing,
    run: (_args, { stop }) => void setImmediate(stop),
  }),
  defineCommand({
    name: 'uuid',
    help: 'Returns an id that is new at each start.',
    access: 'read',
    result: one({ uuid: 'The id.' }),
    run: (_args, { uuid }) => ({ uuid }),
  }),
  defineCommand({
    name: 'instance-information',
    help: 'Returns the same id as uuid. There are no partner processes.',
    access: 'read',
    result: one({ 'instance-id': 'The id.', partners: 'Always empty.' }),
    run: (_args, { uuid }) => ({ 'instance-id': uuid, partners: [] }),
  }),
  defineCommand({
    name: 'version',
    help: "Returns the agent's version.",
    access: 'read',
    result: one('The vendor, product, platform and version.'),
    run: () => versionInformation('SNMPAgent'),
  }),
  defineCommand({
    name: 'commands',
    help: 'Describes every command.',
    access: 'read',
    result: commandDescriptions,
    run: () => commands.map(describeCommand),
  }),
];

/** What the agent's own channel serves. */
export function agentDispatcher(agent: SnmpAgent, stop: () => void): Dispatcher {
  const context = { agent, stop, uuid: randomUUID() };
  const names = commands.map(({ name }) => name);
  return {
    async dispatch(request, session) {
      const type = String(request.type);
      const command = commands.find(({ name }) => name === type);
      if (command === undefined) throw new Refusal('unknown command', excerpt(type) + didYouMean(type, names));
      requireRole(session, command.access, type);
      return command.run(checkFields(command.fields ?? {}, partition(request, ['type']).others), context);
    },
  };
}
