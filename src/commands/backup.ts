import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { formatSize, streamOutput } from '../cli/output/output.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';
import { confirmReplaceable, copyDatabase, finishCopy, inspectDestination } from '../engine/tools/backup.js';

interface Result {
  readonly file: string;
  readonly bytes: number;
}

export default class Backup extends BaseCommand {
  static override summary = 'Copy the database, history included, as it is at one moment.';

  static override description =
    'Works while the daemon runs, also from another host. The copy is a database like any other, and is verified before it replaces FILE.';

  static override examples = [
    { description: "Back up the running daemon's database.", command: 'cacheserve backup /var/backups/dns.vdb2' },
    {
      description: 'Compress a copy of a database.',
      command: 'cacheserve backup -c site.vdb2 - | gzip > site.vdb2.gz',
    },
    {
      description: 'Restore a backup while the daemon is stopped.',
      command: 'cacheserve backup -c /var/backups/dns.vdb2 --force site.vdb2',
    },
  ];

  static override args = {
    file: Args.string({ description: 'Where to write; - is standard output.', required: true }),
  };

  static override flags = {
    ...targetFlags,
    force: Flags.boolean({ summary: 'Replace FILE even if it is another database, or a later revision of this one.' }),
  };

  async run(): Promise<Result | undefined> {
    const { args, flags } = await this.parse(Backup);
    const { file } = args;
    if (file === '-') {
      if (process.stdout.isTTY || this.jsonEnabled()) throw new UsageError('the copy is binary; give a FILE or a pipe');
      await withTarget(flags, {}, (target) => copyDatabase(target, streamOutput));
      return undefined;
    }
    const occupant = inspectDestination(file);
    const bytes = await withTarget(flags, {}, async (target) => {
      await confirmReplaceable(target, file, occupant, flags.force ?? false);
      return writeFileAtomically(file, (write) => copyDatabase(target, write));
    });
    finishCopy(file, occupant);
    this.log(`Wrote ${formatSize(bytes)} to ${file}.`);
    return { file, bytes };
  }
}
