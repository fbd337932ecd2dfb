import type { Table } from '../../base/value.js';
import { EVENT_NAMES } from '../../schema/event-names.js';
import { type Field, field } from '../../schema/fields.js';
import { string } from '../../schema/scalars.js';
import { type Command, defineCommand, fieldsOf } from '../command.js';
import { manyTables, one } from '../result.js';

function describeField(name: string, { type, help, required, default: byDefault }: Field): Table {
  return {
    name,
    syntax: type.expected,
    help,
    required: String(required),
    ...(byDefault === undefined ? {} : { default: byDefault }),
    ...(type.words === undefined ? {} : { values: [...type.words] }),
    ...(type.refersTo === undefined ? {} : { 'refers-to': type.refersTo }),
  };
}

export function describeCommand(command: Command<never>): Table {
  const fields = Object.entries(fieldsOf(command)).map(([name, declared]) => describeField(name, declared));
  return { name: command.name, help: command.help, fields };
}

export const commandDescriptions = manyTables({
  name: 'The command.',
  help: 'What it does.',
  fields: 'The name, syntax and help of each argument.',
});

export const eventNames = one({ events: 'The names of the events.' });

export const describeCommands: Command[] = [
  defineCommand({
    name: 'commands',
    help: 'Describes each command and its fields.',
    access: 'read',
    everyChannel: true,
    fields: { name: field(string, 'Only this command.') },
    result: commandDescriptions,
    async run({ name }, { table }) {
      await table.loadFeatures();
      const commands = name === undefined ? [...table.commands()] : [table.find(name)];
      return commands.sort((first, second) => (first.name < second.name ? -1 : 1)).map(describeCommand);
    },
  }),
  defineCommand({
    name: 'events',
    help: 'Lists the events that can be subscribed to.',
    access: 'read',
    everyChannel: true,
    result: eventNames,
    run: () => ({ events: EVENT_NAMES }),
  }),
];
