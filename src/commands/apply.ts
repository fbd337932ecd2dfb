import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { EXIT_FAILED, UsageError } from '../cli/failure.js';
import { confirmFlag } from '../cli/flags/history-flags.js';
import { historyNote } from '../cli/flags/history-note.js';
import { withTarget } from '../cli/flags/target.js';
import { messageFlag } from '../cli/flags/target-flags.js';
import { describeOutcome } from '../cli/output/render-tally.js';
import { type PlanChoice, pathArgs, planFlags, planFor, readFiles } from '../cli/plan/planning.js';
import { renderPlan } from '../cli/plan/render-plan.js';
import { asksAndAgrees } from '../cli/question.js';
import { Refusal } from '../engine/base/errors.js';
import { applyText } from '../engine/tools/load/text-transaction.js';
import type { ChangePlan, PlanReport } from '../engine/tools/plan/plan.js';
import { readSavedPlan } from '../engine/tools/plan/saved-plan.js';

interface ApplyResult extends PlanReport {
  /** Whether a revision was made. `revision` is then the new one. */
  readonly applied: boolean;
}

/** Tries the saved steps again, so that what is shown is what they would do now. */
async function savedPlan(path: string, choice: PlanChoice): Promise<ChangePlan> {
  const saved = readSavedPlan(path);
  try {
    const plan = await planFor(choice, saved.steps);
    if (saved.database === undefined || saved.database === plan.database) return plan;
    throw new Refusal('wrong database', `${path} was made for another database`);
  } catch (error) {
    if (!(error instanceof Refusal) || error.reason !== 'conflict') throw error;
    throw new Refusal('stale plan', `${error.detail}\nNothing was changed; make a new plan.`);
  }
}

export default class Apply extends BaseCommand {
  static override summary = 'Make the configuration equal to some files, after showing the plan.';

  static override description =
    'Shows what plan shows, asks, and applies it as one revision. Without a terminal it needs --yes. If an object ' +
    'that the plan touches changes meanwhile, nothing is applied. A database that does not exist is created.';

  static override examples = [
    { description: 'Apply a folder to the running daemon.', command: 'cacheserve apply site/' },
    {
      description: 'From a script, undoing the change unless it is confirmed in ten minutes.',
      command: "cacheserve apply site/ --yes --confirm 10m -m 'Commit 4f2a9c1'",
    },
    { description: 'Apply exactly what was reviewed.', command: 'cacheserve apply --plan site.plan --yes' },
  ];

  static override strict = false;

  static override args = pathArgs;

  static override flags = {
    ...planFlags,
    ...messageFlag,
    ...confirmFlag,
    plan: Flags.string({ summary: 'Apply a plan that plan -o saved.', helpValue: 'FILE', exclusive: ['layer'] }),
    yes: Flags.boolean({ char: 'y', summary: 'Do not ask.' }),
  };

  async run(): Promise<ApplyResult> {
    const { argv, flags } = await this.parse(Apply);
    if ((argv.length === 0) === (flags.plan === undefined))
      throw new UsageError('give either files and folders, or --plan');
    const { report, steps } =
      flags.plan === undefined
        ? await planFor(flags, await readFiles(argv.map(String), flags.layer))
        : await savedPlan(flags.plan, flags);
    this.log(renderPlan(report, flags.format));
    if (report.changes.length === 0) return { ...report, applied: false };
    if (report.assertions.length > 0)
      throw new Refusal('assertion failed', report.assertions.map(({ message }) => message).join('\n'));
    if (!flags.yes && (!process.stdin.isTTY || this.jsonEnabled()))
      throw new UsageError('nothing was changed: give --yes to apply the plan without being asked');
    if (!flags.yes && !(await asksAndAgrees('\nApply this plan?'))) {
      this.log('Cancelled; nothing was changed.');
      process.exitCode = EXIT_FAILED;
      return { ...report, applied: false };
    }
    // Nothing stays open while the user reads: the daemon may stop or start meanwhile.
    const options = {
      force: flags.force,
      confirm: flags.confirm,
      wholeLists: true,
      history: historyNote(flags.message),
    };
    const outcome = await withTarget(flags, { write: true, create: 'bare' }, (target) =>
      applyText(
        target,
        options,
        steps.map((step) => ({ step })),
      ),
    );
    this.log(describeOutcome({ ...outcome, unchanged: 0 }));
    return { ...report, applied: true, revision: outcome.revision };
  }
}
