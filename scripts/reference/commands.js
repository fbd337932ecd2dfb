import { readdirSync } from 'node:fs';
import { BaseCommand } from '#dist/cli/base-command.js';
import { LEGACY_NAMES } from '#dist/cli/launch/legacy-names.js';
import { code, contents, prose, table } from './markdown.js';

function flagRows(flags = {}) {
  const shown = Object.entries(flags).filter(([, flag]) => !flag.hidden);
  return shown.map(([name, flag]) => {
    const value = flag.type === 'option' ? ` ${flag.helpValue ?? flag.options?.join('|') ?? 'VALUE'}` : '';
    const spelling = `${flag.char ? `-${flag.char}, ` : ''}--${flag.allowNo ? '[no-]' : ''}${name}${value}`;
    const hasDefault = flag.type === 'option' && ['string', 'number'].includes(typeof flag.default);
    const sentences = [
      prose(flag.summary ?? flag.description),
      flag.required && 'Required.',
      flag.multiple && 'May be repeated.',
      flag.options && flag.helpValue && `One of ${flag.options.map(code).join(', ')}.`,
      hasDefault && `Default: ${code(flag.default)}.`,
    ];
    return [code(spelling), sentences.filter(Boolean).join(' ')];
  });
}

function exampleText(example, name) {
  const text = typeof example === 'string' ? example : `# ${example.description}\n${example.command}`;
  return text.replaceAll('<%= config.bin %>', 'cacheserve').replaceAll('<%= command.id %>', name);
}

function commandSection([name, command]) {
  const args = Object.entries(command.args ?? {}).map(([key, arg]) => [key.toUpperCase(), arg]);
  const usage = ['cacheserve', name, '[FLAGS]', ...args.map(([key, arg]) => (arg.required ? key : `[${key}]`))].join(
    ' ',
  );
  const aliases = [...LEGACY_NAMES].filter(([, target]) => target === name).map(([alias]) => code(alias));
  const examples = (command.examples ?? []).map((example) => exampleText(example, name));
  const rows = [...args.map(([key, arg]) => [code(key), prose(arg.description)]), ...flagRows(command.flags)];
  return [
    `## ${name}`,
    `    ${usage}${command.strict === false ? ' ...' : ''}`,
    prose(command.summary),
    command.description?.split('\n\n').map(prose),
    aliases.length > 0 && `Also installed as ${aliases.join(' and ')}.`,
    table(['Argument or flag', 'Meaning'], rows),
    examples.length > 0 && `\`\`\`sh\n${examples.join('\n')}\n\`\`\``,
  ];
}

export async function commandsPage() {
  const files = readdirSync(new URL('../../dist/commands/', import.meta.url)).filter((file) => file.endsWith('.js'));
  const load = async (file) => [file.replace(/\.js$/, ''), (await import(`#dist/commands/${file}`)).default];
  const commands = (await Promise.all(files.sort().map(load))).filter(([, command]) => !command.hidden);
  return [
    '# Commands',
    contents(commands.map(([name]) => name)),
    'Every command also takes `--help`, `--json` and these:',
    table(['Flag', 'Meaning'], flagRows(BaseCommand.baseFlags)),
    commands.map(commandSection),
  ];
}
