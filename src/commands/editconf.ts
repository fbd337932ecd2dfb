import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { type ApplyText, editText } from '../cli/edit/edit-file.js';
import { confirmFlag } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { objectFlags, selectObject, selectObjects } from '../cli/flags/object-flags.js';
import { type TargetChoice, withTarget } from '../cli/flags/target.js';
import { layerFlag, messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { editContextOf } from '../cli/lsp/edit-context.js';
import { colourByMark } from '../cli/output/marks.js';
import { renderDifferences } from '../cli/output/render-differences.js';
import { describeOutcome } from '../cli/output/render-tally.js';
import { summarizeImpact } from '../cli/plan/describe-impact.js';
import { messageOf } from '../engine/base/errors.js';
import type { ObjectDifference } from '../engine/tools/diff/differences.js';
import { applyEdit, type Edited, isBlank, readEditBase, requireWritable } from '../engine/tools/edit/edit.js';

interface Result {
  readonly outcome: 'applied' | 'cancelled';
  /** Absent when the edit was cancelled. */
  readonly revision?: number;
  readonly changes: readonly ObjectDifference[];
}

const IMPACT_LINES = 3;
const TEMPLATE_HINT = 'To create the object as the template has it, delete a comment line before you save.';

export default class Editconf extends BaseCommand {
  static override summary = 'Change one object, or all of them, in an editor.';

  static override description =
    'Runs $VISUAL, $EDITOR or vi. A new object starts from a template. Text that is refused opens again with the ' +
    'errors above it. Leave the text as it is, or delete all of it, to cancel. If the edit fails, the text is kept.';

  static override examples = [
    { description: "Edit the running daemon's server object.", command: 'cacheserve editconf -t server' },
    {
      description: 'Write a new policy in a database.',
      command: "cacheserve editconf -c site.vdb2 -t policy --name block-malware -m 'Ticket 4711'",
    },
    { description: 'Edit everything but list entries, as one revision.', command: 'cacheserve editconf --all' },
  ];

  static override flags = {
    ...targetFlags,
    ...objectFlags,
    ...layerFlag,
    ...messageFlag,
    ...confirmFlag,
    'no-impact': Flags.boolean({ summary: 'Do not work out which queries the edit affects.' }),
    all: Flags.boolean({
      summary: 'Everything but list entries; -t and --layer narrow it. What you remove is deleted.',
    }),
  };

  async run(): Promise<Result> {
    const { flags } = await this.parse(Editconf);
    const { all = false, layer } = flags;
    const selection = all ? selectObjects(flags) : selectObject(flags, ' or --all');

    // Nothing stays open while the user types: a connection would time out, and the daemon may stop or start meanwhile.
    const base = await withTarget(flags, { write: true }, async (target) => {
      if (flags.configuration !== undefined) await requireWritable(target, flags.confirm);
      // This changes nothing, but a role that may not write is refused now, before the user types.
      else await target.call({ type: 'transaction.abort' });
      return readEditBase(target, { all, selection, layer });
    });
    const apply: ApplyText<Edited> = async (text) => {
      if (isBlank(text)) return undefined;
      return withTarget(flags, { write: true }, (target) =>
        applyEdit(target, base, text, historyNote(flags.message), flags.confirm),
      );
    };
    const outcome = await editText(selection?.type.name ?? 'all', base.text, apply, editContextOf(flags, base));

    if (outcome.kind === 'cancelled') {
      this.log(`Cancelled: the text is ${outcome.because}.`);
      if (outcome.because === 'unchanged' && base.isTemplate) this.note(TEMPLATE_HINT);
      return { outcome: 'cancelled', changes: [] };
    }
    const { revision, changes } = outcome.result;
    if (changes.length > 0) this.log(colourByMark(renderDifferences(changes)));
    this.log(describeOutcome(outcome.result));
    if (changes.length > 0 && !flags['no-impact']) await this.showImpact(flags, revision);
    return { outcome: 'applied', revision, changes };
  }

  /** The edit is made by now, so nothing that goes wrong here may fail the command. */
  private async showImpact(choice: TargetChoice, revision: number): Promise<void> {
    try {
      const { impactOfRevision } = await import('../engine/tools/impact/of-revision.js');
      const impact = await withTarget(choice, {}, (target) => impactOfRevision(target, revision));
      for (const line of summarizeImpact(impact, IMPACT_LINES)) this.note(line);
    } catch (error) {
      this.warn(`the edit was made, but its impact could not be worked out: ${messageOf(error)}`);
    }
  }
}
