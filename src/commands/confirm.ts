import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { parseRevision } from '../cli/flags/history-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { renderUnconfirmed } from '../cli/output/render-history.js';
import { confirmRevisions, listUnconfirmed, type UnconfirmedRevision } from '../engine/tools/revisions.js';

export default class Confirm extends BaseCommand {
  static override summary = 'Keep the changes that were made with --confirm.';

  static override description =
    'The daemon undoes such a change at its deadline, even after a crash. It fails if no change is waiting, as when ' +
    'it comes too late.';

  static override examples = [
    { description: 'Keep every change that is waiting.', command: 'cacheserve confirm' },
    { description: 'See what is waiting, and until when.', command: 'cacheserve confirm --list' },
  ];

  static override args = { revision: Args.string({ description: 'Keep only this revision.' }) };

  static override flags = {
    ...targetFlags,
    list: Flags.boolean({ summary: 'List the changes that are waiting, and confirm none.' }),
  };

  async run(): Promise<{ confirmed: number[] } | UnconfirmedRevision[]> {
    const { args, flags } = await this.parse(Confirm);
    const revision = args.revision === undefined ? undefined : parseRevision(args.revision);
    if (flags.list) {
      if (revision !== undefined) throw new UsageError('give either REVISION or --list');
      const waiting = await withTarget(flags, {}, listUnconfirmed);
      this.log(renderUnconfirmed(waiting));
      return waiting;
    }
    const confirmed = await withTarget(flags, { write: true }, (target) => confirmRevisions(target, revision));
    this.log(`Confirmed revision${confirmed.length === 1 ? '' : 's'} ${confirmed.join(', ')}.`);
    return { confirmed };
  }
}
