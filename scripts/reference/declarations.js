// What the commands declare, for the reference and the man pages.
import { readdirSync } from 'node:fs';
import { LEGACY_NAMES } from '#dist/cli/launch/legacy-names.js';

/** Pairs of a name and a command's class. */
export async function loadCommands() {
  const files = readdirSync(new URL('../../dist/commands/', import.meta.url)).filter((file) => file.endsWith('.js'));
  const load = async (file) => [file.replace(/\.js$/, ''), (await import(`#dist/commands/${file}`)).default];
  return (await Promise.all(files.sort().map(load))).filter(([, command]) => !command.hidden);
}

/** Pairs of a flag's spelling and its meaning. `code` and `prose` mark up text for the page's format. */
export function flagRows(flags, { code, prose }) {
  const shown = Object.entries(flags ?? {}).filter(([, flag]) => !flag.hidden);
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

export function argumentsOf(command) {
  return Object.entries(command.args ?? {}).map(([key, arg]) => [key.toUpperCase(), arg]);
}

export function usageOf(name, command) {
  const args = argumentsOf(command).map(([key, arg]) => (arg.required ? key : `[${key}]`));
  return ['cacheserve', name, '[FLAGS]', ...args, ...(command.strict === false ? ['...'] : [])].join(' ');
}

export function examplesOf(name, command) {
  return (command.examples ?? []).map((example) => {
    const text = typeof example === 'string' ? example : `# ${example.description}\n${example.command}`;
    return text.replaceAll('<%= config.bin %>', 'cacheserve').replaceAll('<%= command.id %>', name);
  });
}

export function legacyNamesOf(name) {
  return [...LEGACY_NAMES].filter(([, target]) => target === name).map(([alias]) => alias);
}
