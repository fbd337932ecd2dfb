import { historyField } from '#dist/engine/control/command.js';
import { builtInCommands, loadFeatureCommands } from '#dist/engine/control/commands/index.js';
import { EVENT_NAMES } from '#dist/engine/schema/event-names.js';
import { objectType, objectTypes } from '#dist/engine/schema/registry.js';
import { code, contents, fieldTable, prose, table } from './markdown.js';

const ALL_COMMANDS = [...builtInCommands(), ...(await loadFeatureCommands())];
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
    `${prose(command.help.replaceAll(SAMPLE_TYPE, 'TYPE'))} Access: ${code(command.access)}${command.writes ? ', or `lists` for lists and their nodes' : ''}.`,
    fieldTable(Object.fromEntries(options)),
    resultSection(command.result),
  ];
}

function resultSection({ kind, help }) {
  if (kind === 'nothing') return [];
  const lead = kind === 'sequence' ? 'Each item of the sequence' : 'The response';
  if (typeof help === 'string') return `${lead}: ${prose(help[0].toLowerCase() + help.slice(1))}`;
  const rows = Object.entries(help).map(([name, text]) => [code(name), prose(text)]);
  return table([lead, 'Meaning'], rows);
}

function commandSection({ name, help, access, fields = {}, writes, result }) {
  const facts = `${writes ? ' Makes a revision.' : ''} Access: ${code(access)}.`;
  return [`### ${name}`, prose(help) + facts, fieldTable(fields), resultSection(result)];
}

export function channelCommandsPage() {
  const commands = new Map(ALL_COMMANDS.map((command) => [command.name, command]));
  const methodNames = new Set(objectTypes.flatMap(({ name }) => METHODS.map((method) => `${name}.${method}`)));
  const others = [...commands.keys()].filter((name) => !methodNames.has(name)).sort();
  const singletons = objectTypes.filter(({ singleton }) => singleton).map(({ name }) => code(name));
  const events = EVENT_NAMES.filter((name) => !name.endsWith('.changed')).map((name) => [code(name)]);
  return [
    '# Command Channel commands',
    'What `tell` and scripts can send. Each command has an access level: `read`; `lists`, which changes lists and ' +
      'their entries; `write`, which changes any object; or `admin`, which acts on the server and its files.',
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
