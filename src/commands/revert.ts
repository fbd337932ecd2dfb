import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { parseRevision } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { withTarget } from '../cli/flags/target.js';
import { messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { renderUndo } from '../cli/output/render-history.js';
import { type UndoResult, undoRevision } from '../engine/tools/revisions.js';

interface Result extends UndoResult {
  readonly reverted: number;
  readonly checkOnly: boolean;
}

export default class Revert extends BaseCommand {
  static override summary = 'Undo one revision, and keep the later ones.';

  static override description =
    'Gives each field and list entry that the revision changed its earlier value, as a new revision. If a later ' +
    'revision changed one of them again, that conflict is named and nothing changes.';

  static override examples = [
    { description: 'Undo revision 41 alone.', command: "cacheserve revert 41 -m 'It blocked a bank'" },
    { description: 'See what that would change in a database.', command: 'cacheserve revert -c site.vdb2 41 --check' },
  ];

  static override args = { revision: Args.string({ description: 'A number from history.', required: true }) };

  static override flags = {
    ...targetFlags,
    ...messageFlag,
    check: Flags.boolean({ summary: 'Name what it would change, and change nothing.' }),
  };

  async run(): Promise<Result> {
    const { args, flags } = await this.parse(Revert);
    const revision = parseRevision(args.revision);
    const { check = false } = flags;
    const result = await withTarget(flags, { write: true }, (target) =>
      undoRevision(target, 'revert', revision, { check, history: historyNote(flags.message) }),
    );
    this.log(renderUndo(result, check));
    return { ...result, reverted: revision, checkOnly: check };
  }
}
