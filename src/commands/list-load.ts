import { statSync } from 'node:fs';
import { Args, Flags, type Interfaces } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { confirmFlag } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { withTarget } from '../cli/flags/target.js';
import { layerFlag, messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { summarizeLoad } from '../cli/output/list-summary.js';
import { type Progress, startProgress } from '../cli/output/progress.js';
import { describeProblem } from '../engine/base/errors.js';
import { listTypesNamed, uploadList } from '../engine/client/list-client.js';
import type { Loaded } from '../engine/control/list-jobs/list-change.js';
import type { Target } from '../engine/control/target.js';
import { sizeOfEdit } from '../engine/lists/edit.js';
import { FORMATS } from '../engine/lists/readers/line-reader.js';
import { type Reading, readLists, totalSkipped } from '../engine/lists/readers/read.js';
import { fileLabel, readTextChunks } from '../engine/text/file.js';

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

async function load(target: Target, files: string[], flags: Options, progress: Progress): Promise<[Reading, Loaded]> {
  const { name, layer, replace, format, column } = flags;
  const types = flags.type === undefined ? await listTypesNamed(target, name) : [flags.type];
  progress.stage('Reading', totalSize(files));
  const sources = files.map((file) => ({ label: fileLabel(file), pieces: readTextChunks(file, progress.advance) }));
  const type = types.length === 1 ? types[0] : undefined;
  const lenience = flags['skip-invalid'] ? 'any' : 'one percent';
  const tolerance = flags.strict ? 'none' : lenience;
  const reading = await readLists(sources, {
    type,
    format,
    column,
    replace,
    tolerance,
    allowEmpty: flags['allow-empty'],
    onRead: () => progress.stage('Sorting'),
  });
  if (types.length > 1 && reading.edit.count === 0) {
    throw new UsageError('a name-list and an address-list have this name; say which is meant with -t');
  }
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
  return [reading, loaded];
}

export default class ListLoad extends BaseCommand {
  static override summary = 'Load names or addresses from files into a list.';

  static override description =
    'The format of each file is told from its content, and gzip is unpacked. A new name makes a new list. ' +
    'All files go in as one change, or none does. They are read here, so the daemon may be on another host.';

  static override examples = [
    {
      description: 'Replace a list in the running daemon.',
      command: 'cacheserve list-load --name malware --replace hosts.txt',
    },
    {
      description: 'See what a download would change.',
      command: 'curl -sS https://lists.example/ads.gz | cacheserve list-load --name ads --replace --dry-run -',
    },
    {
      description: 'Add a column of a spreadsheet to a list in a database.',
      command: 'cacheserve list-load -c site.vdb2 --name court-orders --column Domain orders.csv',
    },
  ];

  static override strict = false;

  static override args = {
    file: Args.string({ description: 'A list file, or - for standard input.', required: true }),
  };

  static override flags = {
    ...targetFlags,
    name: Flags.string({ summary: 'The list to load into.', helpValue: 'LIST', required: true }),
    type: Flags.option({
      char: 't',
      summary: 'What the list holds (default: as it does now, else as the files do).',
      options: ['name-list', 'address-list'] as const,
    })(),
    replace: Flags.boolean({ summary: 'Remove the entries that the files lack.', default: false }),
    force: Flags.boolean({ summary: "Remove more than the list's max-shrink allows." }),
    'allow-empty': Flags.boolean({ summary: 'Let files without entries replace the list.', default: false }),
    format: Flags.option({ summary: 'Read the files in this format.', options: FORMATS })(),
    column: Flags.string({ summary: 'The CSV column, by its heading or its number from 1.', helpValue: 'COLUMN' }),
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
    if (flags.column !== undefined && (flags.format ?? 'csv') !== 'csv')
      throw new UsageError('--column is for the csv format');
    const progress = await startProgress();
    const work = withTarget(flags, { write: true, create: 'defaults' }, (target) =>
      load(target, files, flags, progress),
    );
    const [reading, loaded] = await work.finally(progress.end);
    for (const problem of [...reading.problems, ...reading.warnings]) this.warn(describeProblem(problem));
    for (const line of summarizeLoad(flags.name, reading, loaded, flags['dry-run'])) this.log(line);
    const { added, removed, unchanged, count } = loaded;
    const [format, skipped] = [reading.formats.join(','), totalSkipped(reading)];
    return { list: flags.name, format, added, removed, unchanged, skipped, invalid: reading.invalid, count };
  }
}
