import { randomUUID } from 'node:crypto';
import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { respond, sequence } from '../control/command.js';
import { describeCommand } from '../control/commands/describe.js';
import { processInformation, versionInformation } from '../control/process-facts.js';
import { checkFields, partition } from '../control/request.js';
import type { Dispatcher, Reply } from '../control/target.js';
import { listOf } from '../schema/containers.js';
import { type Fields, field, required } from '../schema/fields.js';
import { boolean, oneOf, string } from '../schema/scalars.js';
import { lenient } from '../schema/type.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import type { SnmpAgent } from './agent.js';
import { ENGINE_TYPES, type EngineType, listOfWords, typeByName } from './directives.js';

interface AgentCommand {
  readonly name: string;
  readonly help: string;
  readonly fields?: Fields;
  run(request: Table): Reply | Promise<Reply>;
}

const engineField = { engine: required(string, "The name of the engine's channel.") };
const eventList = lenient(listOf(string), (value) => (typeof value === 'string' ? listOfWords(value) : value));

function driverCommands(agent: SnmpAgent): AgentCommand[] {
  const load = async (request: Table): Promise<Reply> => {
    const minimal = request['request-minimal-events'];
    const engine = String(request.engine);
    const type = (request['engine-type'] as EngineType | undefined) ?? typeByName(engine);
    if (type === undefined) throw new Refusal('invalid request', `engine ${excerpt(engine)} needs an engine-type`);
    await agent.load({
      engine,
      type,
      events: Array.isArray(request.events) ? request.events.map(String) : undefined,
      minimalEvents: minimal === undefined ? undefined : minimal === 'true',
    });
    return respond();
  };
  const show = (): Reply => {
    const drivers: Record<string, string[]> = {};
    for (const { settings } of agent.drivers.values())
      drivers[settings.type] = [...(drivers[settings.type] ?? []), settings.engine];
    return respond({ drivers });
  };
  const fields = {
    ...engineField,
    'engine-type': field(oneOf(...ENGINE_TYPES), 'Needed unless the engine has the name of its type.'),
    events: field(eventList, 'The events that become notifications; all by default.'),
    'request-minimal-events': field(boolean, 'Send no notifications for this engine.'),
  };
  return [
    { name: 'load-driver', help: 'Starts to watch an engine.', fields, run: load },
    {
      name: 'unload-driver',
      help: 'Stops watching an engine.',
      fields: engineField,
      run: ({ engine }) => agent.unload(String(engine)).then(() => respond()),
    },
    { name: 'show-drivers', help: 'Lists the engines being watched, by type.', run: show },
  ];
}

function processCommands(stop: () => void): AgentCommand[] {
  const uuid = randomUUID();
  const stopSoon = (): Reply => {
    setImmediate(stop);
    return respond();
  };
  return [
    { name: 'pid', help: 'Returns the process id.', run: () => respond({ pid: String(process.pid) }) },
    { name: 'process-information', help: 'Describes the process.', run: () => respond(processInformation()) },
    { name: 'stop', help: 'Ends the agent.', run: stopSoon },
    { name: 'uuid', help: 'Returns an id that is new at each start.', run: () => respond({ uuid }) },
    { name: 'version', help: "Returns the agent's version.", run: () => respond(versionInformation('SNMPAgent')) },
  ];
}

/** What the agent's own channel serves. */
export function agentDispatcher(agent: SnmpAgent, stop: () => void): Dispatcher {
  const commands: AgentCommand[] = [
    ...driverCommands(agent),
    ...processCommands(stop),
    { name: 'commands', help: 'Describes every command.', run: () => sequence(commands.map(describeCommand)) },
  ];
  return {
    async dispatch(request) {
      const type = String(request.type);
      const command = commands.find(({ name }) => name === type);
      if (command === undefined)
        throw new Refusal(
          'unknown command',
          excerpt(type) +
            didYouMean(
              type,
              commands.map(({ name }) => name),
            ),
        );
      return command.run(checkFields(command.fields ?? {}, partition(request, ['type']).others));
    },
  };
}
