import { historyField } from '#dist/engine/control/command.js';
import { builtInCommands } from '#dist/engine/control/commands/index.js';
import { lifecycleCommands, processCommands } from '#dist/engine/control/commands/process.js';
import { EVENT_NAMES } from '#dist/engine/schema/event-names.js';
import { objectType, objectTypes } from '#dist/engine/schema/registry.js';
import { code, contents, fieldTable, prose, table } from './markdown.js';

const METHODS = ['add', 'replace', 'update', 'delete', 'get', 'list', 'mget', 'count'];
/** The methods are the same for every type, so one type stands for all. */
const SAMPLE_TYPE = 'view';
const FIELD_NAMES = { expected: '(field ...)' };

function methodSection(command) {
  const own = objectType(SAMPLE_TYPE).fields;
  const options = Object.entries(command.fields)
    .filter(([name]) => !Object.hasOwn(own, name))
    .map(([name, field]) => [name, field.type.words?.includes('comment') ? { ...field, type: FIELD_NAMES } : field]);
  return [
    `### ${command.name.replace(SAMPLE_TYPE, 'TYPE')}`,
    prose(command.help.replaceAll(SAMPLE_TYPE, 'TYPE')),
    fieldTable(Object.fromEntries(options)),
  ];
}

function commandSection({ name, help, fields = {}, writes }) {
  return [`### ${name}`, prose(help) + (writes ? ' Makes a revision.' : ''), fieldTable(fields)];
}

export function channelCommandsPage() {
  const all = [...builtInCommands(), ...processCommands(), ...lifecycleCommands()];
  const commands = new Map(all.map((command) => [command.name, command]));
  const methodNames = new Set(objectTypes.flatMap(({ name }) => METHODS.map((method) => `${name}.${method}`)));
  const others = [...commands.keys()].filter((name) => !methodNames.has(name)).sort();
  const singletons = objectTypes.filter(({ singleton }) => singleton).map(({ name }) => code(name));
  const events = EVENT_NAMES.filter((name) => !name.endsWith('.changed')).map((name) => [code(name)]);
  return [
    '# Command Channel commands',
    'What `tell` and scripts can send. The commands of statmon and telemetry are under [monitoring](../monitoring.md).',
    'A command that makes a revision also takes `history`:',
    fieldTable({ history: historyField }),
    '## Object methods',
    'Every [type of object](objects.md) has these methods. The first three take its fields, `delete` and `get` its key ' +
      'fields, and the last three any key field or reference to narrow by. Their other fields are below.',
    `${singletons.join(', ')} exist once, so they have no \`list\`, \`mget\` or \`count\`.`,
    METHODS.map((method) => methodSection(commands.get(`${SAMPLE_TYPE}.${method}`))),
    '## Other commands',
    contents(others),
    others.map((name) => commandSection(commands.get(name))),
    '## Events',
    'A change to any object raises `TYPE.changed`. The other events are:',
    table(['Event'], events),
  ];
}
