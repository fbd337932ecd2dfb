// Man pages from the declarations of the commands: cacheserve(1), one page for each command, and the original's names.
import { BaseCommand } from '#dist/cli/base-command.js';
import { argumentsOf, examplesOf, flagRows, legacyNamesOf, loadCommands, usageOf } from '../reference/declarations.js';
import { MANIFEST } from './tools.js';

const FILES = [
  ['/var/nom/cacheserve/cacheserve.vdb2', 'The database of the service, and the default one for root.'],
  ['/etc/channel.conf, ~/.nom/channel.conf', 'The addresses and secrets of channels. NOM_CHANNEL_CONF names one more.'],
  ['/etc/default/cacheserve', 'CACHESERVE_OPTIONS here gives the service further flags.'],
  ['share/doc/cacheserve/manual', 'The manual, under /usr or the folder that holds the archive.'],
];
const EXIT_STATUS = '0 when done, 1 when refused or failed, and 2 for wrong usage, unless a command says otherwise.';
const COMMON_FLAGS = [
  ['-h, --help', 'Show the help of a command.'],
  ['--json', 'Print the result as JSON.'],
];

/** Text that roff prints as it is, so that a command can be copied from the page. */
function literal(text = '') {
  const escapes = { '\\': '\\e', '-': '\\-', "'": '\\(aq', '`': '\\(ga', '~': '\\(ti', '^': '\\(ha' };
  return text
    .replace(/[\\\-'`~^]/g, (character) => escapes[character])
    .replace(
      /[^\0-\x7f]/gu,
      (character) => `\\[u${character.codePointAt(0).toString(16).toUpperCase().padStart(4, '0')}]`,
    )
    .replace(/^\./gm, '\\&.');
}

const sentence = (text = '') => literal(text.replace(/\s*\n\s*/g, ' '));
const paragraphs = (...texts) =>
  texts
    .filter(Boolean)
    .flatMap((text) => text.split('\n\n').map(sentence))
    .join('\n.PP\n');
const terms = (rows) => rows.map(([term, meaning]) => `.TP\n\\fB${literal(term)}\\fR\n${sentence(meaning)}`).join('\n');
const rowsOf = (flags) => flagRows(flags, { code: String, prose: (text) => text });

function page(name, summary, sections) {
  const parts = Object.entries(sections).filter(([, text]) => text);
  const head = `.TH ${literal(name.toUpperCase())} 1 "" "cacheserve ${MANIFEST.version}"\n.nh\n.ad l`;
  const title = `.SH NAME\n${literal(name)} \\- ${sentence(summary.replace(/\.$/, ''))}`;
  return `${[head, title, ...parts.map(([heading, text]) => `.SH ${heading}\n${text}`)].join('\n')}\n`;
}

function commandPage(title, name, command) {
  const examples = examplesOf(name, command).map(literal);
  const aliases = legacyNamesOf(name);
  return page(title, command.summary, {
    SYNOPSIS: literal(usageOf(name, command)),
    DESCRIPTION: paragraphs(
      command.summary,
      command.description,
      aliases.length > 0 && `Also installed as ${aliases.join(' and ')}.`,
    ),
    ARGUMENTS: terms(argumentsOf(command).map(([key, { description }]) => [key, description])),
    OPTIONS: terms(rowsOf(command.flags)),
    EXAMPLES: examples.length > 0 && `.nf\n${examples.join('\n')}\n.fi`,
    'SEE ALSO': '\\fBcacheserve\\fR(1), for the flags and exit statuses that all commands share.',
  });
}

/** The text of each page, by its name. */
export async function manPages() {
  const commands = await loadCommands();
  const overview = page('cacheserve', 'caching DNS resolver, and its configuration tools', {
    SYNOPSIS: 'cacheserve COMMAND [FLAGS]',
    DESCRIPTION: paragraphs(`${MANIFEST.description}.`, 'Without a command, it runs the server, as serve does.'),
    COMMANDS: terms(commands.map(([name, { summary }]) => [name, `${summary} See cacheserve-${name}(1).`])),
    OPTIONS: terms([...COMMON_FLAGS, ...rowsOf(BaseCommand.baseFlags)]),
    FILES: terms(FILES),
    'EXIT STATUS': EXIT_STATUS,
  });
  const pages = new Map([['cacheserve', overview]]);
  for (const [name, command] of commands) {
    for (const title of [`cacheserve-${name}`, ...legacyNamesOf(name)]) {
      pages.set(title, commandPage(title, name, command));
    }
  }
  return pages;
}
