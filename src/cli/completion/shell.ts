import { basename } from 'node:path';
import type { Command } from '@oclif/core';
import { connect } from '../../engine/channel/client.js';
import { channelNames, DEFAULT_CHANNEL } from '../../engine/channel/conf.js';
import type { Target } from '../../engine/control/target.js';
import { LEGACY_NAMES } from '../launch/legacy-names.js';
import { statisticNames } from '../stats/columns.js';
import { Catalog } from './catalog.js';
import { type Completion, completeRequest } from './request.js';

type Described = Pick<Command.Cached, 'id' | 'flags' | 'args' | 'hidden'>;
type Flag = Command.Flag.Cached;
type ShellCompletion = Completion | 'files';

/** What stands between the command and the word being completed. */
interface Typed {
  readonly flags: Record<string, string | undefined>;
  readonly positionals: string[];
  /** The flag whose value comes next. */
  readonly awaiting?: Flag;
}

/** Tab must not make the shell hang, so a slow server gives no candidates. */
const TIMEOUT_SECONDS = 2;
const PATH_VALUE = /FILE|DB|DIR|FOLDER|PATH/i;
/** Names come from a server and go to a shell, so only those are offered that need no quoting. */
const SAFE_IN_SHELL = /^[\w.,:=/+-]+$/;

/** The last word is the one being typed, and may be empty or inside an open quote. */
function splitLine(line: string): string[] {
  const words = line.match(/(?:"[^"]*"?|'[^']*'?|\\.?|[^\s"'\\])+/gs) ?? [];
  const plain = words.map((word) => word.replace(/"([^"]*)"?|'([^']*)'?|\\(.?)/gs, '$1$2$3'));
  return line.endsWith(words.at(-1) ?? '') ? plain : [...plain, ''];
}

function findFlag({ flags }: Described, text: string): Flag | undefined {
  return Object.values(flags).find(({ name, char }) => text === `--${name}` || text === `-${char}`);
}

function readTyped(command: Described, words: readonly string[]): Typed {
  const typed: Typed = { flags: {}, positionals: [] };
  for (let index = 0; index < words.length; index++) {
    const [, name, attached] = /^(-[^=]+)(?:=(.*))?$/s.exec(words[index]) ?? [];
    const flag = name === undefined ? undefined : findFlag(command, name);
    if (name === undefined) typed.positionals.push(words[index]);
    if (flag?.type !== 'option') continue;
    if (attached === undefined && index === words.length - 1) return { ...typed, awaiting: flag };
    typed.flags[flag.name] = attached ?? words[++index];
  }
  return typed;
}

function matching(word: string, candidates: Iterable<string>): Completion {
  return { word, candidates: [...candidates].filter((candidate) => candidate.startsWith(word)).sort() };
}

async function withCatalog<Result>(flags: Typed['flags'], use: (catalog: Catalog) => Promise<Result>): Promise<Result> {
  const { configuration, channel = DEFAULT_CHANNEL } = flags;
  const target: Target =
    configuration === undefined
      ? await connect(channel, { timeout: TIMEOUT_SECONDS })
      : await (await import('../flags/target.js')).openTarget({ configuration }, {});
  return use(new Catalog(target)).finally(() => target.close());
}

async function completeValue(flag: Flag, { flags }: Typed, word: string): Promise<ShellCompletion> {
  if (flag.type === 'option' && flag.options !== undefined) return matching(word, flag.options);
  if (flag.name === 'channel') return matching(word, channelNames());
  if (flag.name === 'statistics') return matching(word.slice(word.lastIndexOf(',') + 1), statisticNames());
  if (flag.name === 'object-type') {
    const { objectTypes } = await import('../../engine/schema/registry.js');
    return matching(
      word,
      objectTypes.map(({ name }) => name),
    );
  }
  const type = flags['object-type'];
  const named: Record<string, string | undefined> = {
    name: type?.endsWith('-node') ? undefined : (type ?? 'name-list'),
    list: type?.replace(/-node$/, '-list'),
    layer: 'layer',
    policy: 'policy',
    view: 'view',
  };
  const owner = named[flag.name];
  if (owner !== undefined)
    return matching(word, await withCatalog(flags, (catalog) => catalog.objectNames(owner, word)));
  return flag.type === 'option' && PATH_VALUE.test(String(flag.helpValue)) ? 'files' : matching(word, []);
}

async function completeTell({ flags, positionals }: Typed, word: string): Promise<Completion> {
  const words = [...positionals];
  const channel = flags.configuration === undefined ? (flags.channel ?? words.shift()) : DEFAULT_CHANNEL;
  if (channel === undefined) return matching(word, channelNames());
  return withCatalog({ ...flags, channel }, (catalog) => completeRequest(catalog, [...words, word].join(' ')));
}

async function completeArgument(command: Described, words: readonly string[], word: string): Promise<ShellCompletion> {
  const typed = readTyped(command, words);
  if (typed.awaiting !== undefined) return completeValue(typed.awaiting, typed, word);
  const [, name, value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
  const flag = name === undefined ? undefined : findFlag(command, name);
  if (flag !== undefined) return completeValue(flag, typed, value);
  if (command.id === 'tell' && !word.startsWith('-')) return completeTell(typed, word);
  const declared = Object.values(command.args);
  if (word.startsWith('-') || declared.length === 0) {
    const visible = Object.values(command.flags).filter(({ hidden }) => !hidden);
    return matching(word, ['--help', ...visible.map((one) => `--${one.name}`)]);
  }
  const options = declared[typed.positionals.length]?.options;
  return options === undefined ? 'files' : matching(word, options);
}

async function complete(commands: readonly Described[], line: string): Promise<ShellCompletion> {
  const [executable, ...words] = splitLine(line);
  const word = words.pop() ?? '';
  let id = LEGACY_NAMES.get(basename(executable));
  id ??= (words[0] ?? word).startsWith('-') ? 'serve' : words.shift();
  if (id === undefined || id === 'help') {
    return matching(
      word,
      commands.filter(({ hidden }) => !hidden).map((command) => command.id),
    );
  }
  const command = commands.find((candidate) => candidate.id === id);
  return command === undefined ? 'files' : completeArgument(command, words, word);
}

/** The lines that the shell scripts expect for a command line that is typed up to the cursor. */
export async function completeShellLine(commands: readonly Described[], line: string): Promise<string[]> {
  const completion = await complete(commands, line);
  if (completion === 'files') return ['files'];
  return ['words', String(completion.word.length), ...completion.candidates.filter((one) => SAFE_IN_SHELL.test(one))];
}
