import { BaseCommand } from '#dist/cli/base-command.js';
import { argumentsOf, examplesOf, flagRows, legacyNamesOf, loadCommands, usageOf } from './declarations.js';
import { code, contents, prose, table } from './markdown.js';

function commandSection([name, command]) {
  const aliases = legacyNamesOf(name).map(code);
  const examples = examplesOf(name, command);
  const args = argumentsOf(command).map(([key, arg]) => [code(key), prose(arg.description)]);
  return [
    `## ${name}`,
    `    ${usageOf(name, command)}`,
    prose(command.summary),
    command.description?.split('\n\n').map(prose),
    aliases.length > 0 && `Also installed as ${aliases.join(' and ')}.`,
    table(['Argument or flag', 'Meaning'], [...args, ...flagRows(command.flags, { code, prose })]),
    examples.length > 0 && `\`\`\`sh\n${examples.join('\n')}\n\`\`\``,
  ];
}

export async function commandsPage() {
  const commands = await loadCommands();
  return [
    '# Commands',
    contents(commands.map(([name]) => name)),
    'Every command also takes `--help`, `--json` and these:',
    table(['Flag', 'Meaning'], flagRows(BaseCommand.baseFlags, { code, prose })),
    commands.map(commandSection),
  ];
}
