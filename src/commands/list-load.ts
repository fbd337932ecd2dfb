import { statSync } from 'node:fs';
import { Args, Flags, type Interfaces } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { confirmFlag } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { readingFlags, readingOptionsOfFlags } from '../cli/flags/reading-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { layerFlag, messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { openInput, urlFlags } from '../cli/flags/url-flags.js';
import { summarizeLoad } from '../cli/output/list-summary.js';
import { type Progress, startProgress } from '../cli/output/progress.js';
import { describeProblem } from '../engine/base/errors.js';
import { withoutSecrets } from '../engine/base/secrets.js';
import { findLists, uploadList } from '../engine/client/list-client.js';
import type { Loaded } from '../engine/control/list-jobs/list-change.js';
import type { Target } from '../engine/control/target.js';
import { sizeOfEdit } from '../engine/lists/edit.js';
import type { ListType } from '../engine/lists/keys.js';
import { type ListReading, type ReadOptions, readLists } from '../engine/lists/readers/read.js';
import { totalSkipped } from '../engine/lists/readers/review.js';
import { didYouMean, excerpt } from '../engine/text/suggest.js';

interface Result extends Omit<Loaded, 'revision'> {
  readonly list: string;
  readonly format: string;
  readonly skipped: number;
  readonly invalid: number;
}

type Options = Interfaces.InferredFlags<typeof ListLoad.flags>;

/** Unknown if one of them is a pipe. A file that cannot be read is reported when its turn comes. */
function totalSize(files: readonly string[]): number | undefined {
  try {
    const statuses = files.map((file) => statSync(file === '-' ? '/dev/stdin' : file));
    return statuses.every((status) => status.isFile()) ? statuses.reduce((sum, { size }) => sum + size, 0) : undefined;
  } catch {
    return undefined;
  }
}

function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** The command that loads the same files into a rule-list of the same database or daemon. */
function ruleListCommand(argv: readonly string[], name: string): string {
  const isReplaced = (word: string, index: number): boolean =>
    /^(?:--(?:name|type)(?:=|$)|-t)/.test(word) || /^(?:--name|--type|-t)$/.test(argv[index - 1] ?? '');
  const kept = argv.filter((word, index) => !isReplaced(word, index)).map(withoutSecrets);
  return ['cacheserve list-load -t rule-list --name', ...[`${name}-rules`, ...kept].map(shellWord)].join(' ');
}

/** A mistyped name would otherwise make a list that blocks nothing, and look like a success. */
async function newListWarning(target: Target, type: ListType, { name, 'dry-run': isDryRun }: Options): Promise<string> {
  const others = (await findLists(target)).map((list) => list.name).filter((other) => other !== name);
  return `${isDryRun ? 'this would make' : 'made'} a new ${type} ${excerpt(name)}, which nothing uses yet${didYouMean(name, others)}`;
}

async function load(
  target: Target,
  files: string[],
  flags: Options,
  options: ReadOptions,
  progress: Progress,
): Promise<[ListReading, Loaded]> {
  const { name, layer } = flags;
  const existing = [...new Set((await findLists(target, name)).map(({ type }) => type))];
  const types = flags.type === undefined ? existing : [flags.type];
  if (types.length > 1 && types.includes('rule-list'))
    throw new UsageError(`a ${types[0]} and a rule-list have this name; say which is meant with -t`);
  progress.stage('Reading', totalSize(files));
  const sources = files.map((file) => openInput(file, flags, progress.advance));
  const type = types.length === 1 ? types[0] : undefined;
  const reading = await readLists(sources, { ...options, type, onRead: () => progress.stage('Sorting') });
  if (types.length > 1 && reading.edit.count === 0) {
    throw new UsageError('a name-list and an address-list have this name; say which is meant with -t');
  }
  const added = existing.includes(reading.type) ? [] : [{ message: await newListWarning(target, reading.type, flags) }];
  progress.stage('Sending', sizeOfEdit(reading.edit));
  const loaded = await uploadList(target, reading.edit, {
    type: reading.type,
    name,
    layer,
    check: flags['dry-run'],
    force: flags.force,
    confirm: flags.confirm,
    history: historyNote(flags.message),
    onSent: progress.advance,
    onArrived: () => progress.stage(flags['dry-run'] ? 'Comparing' : 'Storing'),
  });
  return [{ ...reading, warnings: [...reading.warnings, ...added] }, loaded];
}

export default class ListLoad extends BaseCommand {
  static override summary = 'Load names, addresses or rules from files into a list.';

  static override description =
    'The format of each file is told from its content, and compressed files and archives are unpacked. A new name makes a new list. ' +
    'All files go in as one change, or none does. They are read here, so the daemon may be on another host.';

  static override examples = [
    {
      description: 'Replace a list in the running daemon.',
      command: 'cacheserve list-load --name malware --replace hosts.txt',
    },
    {
      description: 'See what a download would change.',
      command: 'cacheserve list-load --name ads --replace --dry-run https://lists.example/ads.gz',
    },
    {
      description: 'Load a policy zone with its exceptions and rewrites.',
      command: 'cacheserve list-load -t rule-list --name vendor --replace vendor.rpz',
    },
    {
      description: 'Add a column of a spreadsheet to a list in a database.',
      command: 'cacheserve list-load -c site.vdb2 --name court-orders --column Domain orders.csv',
    },
  ];

  static override strict = false;

  static override args = {
    file: Args.string({ description: 'A list file, a URL, or - for standard input.', required: true }),
  };

  static override flags = {
    ...targetFlags,
    name: Flags.string({ summary: 'The list to load into.', helpValue: 'LIST', required: true }),
    type: Flags.option({
      char: 't',
      summary: 'What the list holds (default: as it does now, else as the files do).',
      options: ['name-list', 'address-list', 'rule-list'] as const,
    })(),
    replace: Flags.boolean({ summary: 'Remove the entries that the files lack.', default: false }),
    force: Flags.boolean({ summary: "Remove more than the list's max-shrink allows." }),
    'allow-empty': Flags.boolean({ summary: 'Let files without entries replace the list.', default: false }),
    ...readingFlags,
    ...urlFlags,
    strict: Flags.boolean({ summary: 'Cancel the load at one invalid line, not at 1%.', exclusive: ['skip-invalid'] }),
    'skip-invalid': Flags.boolean({ summary: 'Load the valid lines, however many are invalid.' }),
    'dry-run': Flags.boolean({ summary: 'Say what would change, and change nothing.', default: false }),
    ...layerFlag,
    ...messageFlag,
    ...confirmFlag,
  };

  async run(): Promise<Result> {
    const { flags, argv } = await this.parse(ListLoad);
    const files = argv.map(String);
    if (flags.name === '') throw new UsageError('--name needs the name of a list');
    if (files.indexOf('-') !== files.lastIndexOf('-')) throw new UsageError('standard input can be read only once');
    const lenience = flags['skip-invalid'] ? 'any' : 'one percent';
    const options: ReadOptions = {
      ...readingOptionsOfFlags(flags),
      replace: flags.replace,
      allowEmpty: flags['allow-empty'],
      tolerance: flags.strict ? 'none' : lenience,
      ruleListCommand: ruleListCommand(this.argv, flags.name),
    };
    const progress = await startProgress();
    const work = withTarget(flags, { write: true, create: 'defaults' }, (target) =>
      load(target, files, flags, options, progress),
    );
    const [reading, loaded] = await work.finally(progress.end);
    for (const problem of [...reading.problems, ...reading.warnings]) this.warn(describeProblem(problem));
    for (const line of summarizeLoad(flags.name, reading, loaded, flags['dry-run'])) this.log(line);
    const { added, removed, unchanged, count } = loaded;
    const [format, skipped] = [reading.formats.join(','), totalSkipped(reading)];
    return { list: flags.name, format, added, removed, unchanged, skipped, invalid: reading.invalid, count };
  }
}
