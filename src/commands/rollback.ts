import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { parseRevision } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { withTarget } from '../cli/flags/target.js';
import { messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { renderUndo } from '../cli/output/render-history.js';
import { type UndoResult, undoRevision } from '../engine/tools/revisions.js';

interface Result extends UndoResult {
  readonly restored: number;
  readonly checkOnly: boolean;
}

export default class Rollback extends BaseCommand {
  static override summary = 'Go back to the configuration of an earlier revision.';

  static override description =
    'Restores objects and list entries to how they were just after that revision. The rollback is a new revision, ' +
    'so it can be undone in turn.';

  static override examples = [
    {
      description: 'Undo everything after revision 41.',
      command: "cacheserve rollback 41 -m 'The feed blocked a bank'",
    },
    {
      description: 'See what that would change in a database.',
      command: 'cacheserve rollback -c site.vdb2 41 --check',
    },
  ];

  static override args = {
    revision: Args.string({ description: 'A number from history.', required: true }),
  };

  static override flags = {
    ...targetFlags,
    ...messageFlag,
    check: Flags.boolean({ summary: 'Name what it would change, and change nothing.' }),
  };

  async run(): Promise<Result> {
    const { args, flags } = await this.parse(Rollback);
    const revision = parseRevision(args.revision);
    const { check = false } = flags;
    const outcome = await withTarget(flags, { write: true }, (target) =>
      undoRevision(target, 'rollback', revision, { check, history: historyNote(flags.message) }),
    );
    this.log(renderUndo(outcome, check));
    return { ...outcome, restored: revision, checkOnly: check };
  }
}
