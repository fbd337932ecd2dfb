import type { Table } from '../../base/value.js';
import { EVENT_NAMES } from '../../schema/event-names.js';
import { type Field, field } from '../../schema/fields.js';
import { string } from '../../schema/scalars.js';
import { type Command, type CommandDescription, fieldsOf, respond, sequence } from '../command.js';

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

export function describeCommand(command: CommandDescription): Table {
  const fields = Object.entries(fieldsOf(command)).map(([name, declared]) => describeField(name, declared));
  return { name: command.name, help: command.help, fields };
}

export const describeCommands: Command[] = [
  {
    name: 'commands',
    help: 'Describes each command and its fields.',
    fields: { name: field(string, 'Only this command.') },
    run({ name }, { table }) {
      const commands = typeof name === 'string' ? [table.find(name)] : [...table.commands()];
      return sequence(commands.sort((first, second) => (first.name < second.name ? -1 : 1)).map(describeCommand));
    },
  },
  {
    name: 'events',
    help: 'Lists the events that can be subscribed to.',
    run: () => respond({ events: [...EVENT_NAMES] }),
  },
];
