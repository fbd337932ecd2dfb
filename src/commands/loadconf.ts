import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { confirmFlag } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { objectFlags, selectObjects } from '../cli/flags/object-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { layerFlag, messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { countOf } from '../cli/output/output.js';
import { describeOutcome } from '../cli/output/render-tally.js';
import { Refusal } from '../engine/base/errors.js';
import { fileLabel } from '../engine/text/file.js';
import { readDump } from '../engine/text/parse.js';
import { isDatabaseFile } from '../engine/tools/file-kind.js';
import { loadDump, type TextLoaded } from '../engine/tools/load/load.js';

interface Result extends Omit<TextLoaded, 'isEmpty'> {
  readonly checkOnly: boolean;
}

export default class Loadconf extends BaseCommand {
  static override summary = 'Load objects from a file.';

  static override description =
    'Each object replaces its namesake, in any order. The load is one revision: if anything is wrong, all errors ' +
    'are shown and nothing changes. A database that does not exist is created.';

  static override examples = [
    { description: 'Replace one resolver.', command: 'cacheserve loadconf -t resolver world.conf' },
    { description: 'Test a file against the running daemon.', command: 'cacheserve loadconf --all --check site.conf' },
    {
      description: 'Make a database equal to a file.',
      command: "cacheserve loadconf -c site.vdb2 --all --replace -m 'From git' site.conf",
    },
  ];

  static override args = { file: Args.string({ description: 'Text or JSON; standard input when absent or -.' }) };

  static override flags = {
    ...targetFlags,
    ...objectFlags,
    ...layerFlag,
    ...messageFlag,
    ...confirmFlag,
    all: Flags.boolean({ summary: 'Load every object of the file; with -t, those of that type.' }),
    check: Flags.boolean({ summary: 'Validate and count, but change nothing.' }),
    replace: Flags.boolean({ summary: 'Also delete what the file lacks, within -t and --layer.', dependsOn: ['all'] }),
    force: Flags.boolean({
      summary: 'Let --replace remove more of a list than its max-shrink.',
      dependsOn: ['replace'],
    }),
    'allow-empty': Flags.boolean({ summary: 'Let --replace go on with no objects.', dependsOn: ['replace'] }),
  };

  async run(): Promise<Result> {
    const { args, flags } = await this.parse(Loadconf);
    const { all = false, check = false, replace, layer } = flags;
    const path = args.file ?? '-';
    const selection = selectObjects(flags);
    if (!all && selection === undefined) throw new UsageError('give -t TYPE for one object, or --all');
    if (replace && Object.keys(selection?.key ?? {}).length > 0) {
      throw new UsageError('--replace takes no key flags; list-load --replace replaces the entries of one list');
    }
    if (isDatabaseFile(path))
      throw new Refusal('cannot read file', `${path} is a database; dumpconf turns it into text`);
    if (path === '-' && process.stdin.isTTY) this.note('Reading standard input; end it with Ctrl-D.');

    const options = { all, selection, layer, check, replace, allowEmpty: flags['allow-empty'], file: fileLabel(path) };
    const { isEmpty, ...loaded } = await withTarget(
      flags,
      { write: true, create: all ? 'bare' : 'defaults' },
      (target) =>
        loadDump(target, readDump(path), {
          ...options,
          force: flags.force,
          confirm: flags.confirm,
          history: historyNote(flags.message),
        }),
    );
    if (loaded.skipped > 0) this.note(`Skipped ${countOf(loaded.skipped, 'object')} that the flags do not select.`);
    if (isEmpty) this.warn(`${options.file} holds no object to load`);
    this.log(describeOutcome(loaded, check));
    return { ...loaded, checkOnly: check };
  }
}
