import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { EXIT_USAGE, UsageError } from '../cli/failure.js';
import { pathArgs, planFlags, planFor, readFiles } from '../cli/plan/planning.js';
import { renderPlan } from '../cli/plan/render-plan.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';
import type { PlanReport } from '../engine/tools/plan/plan.js';
import { formatSavedPlan, refuseToOverwrite } from '../engine/tools/plan/saved-plan.js';

const EXIT_CHANGES = 1;

export default class Plan extends BaseCommand {
  static override summary = 'Show what it would take to make the configuration equal to some files, and its effect.';

  static override description =
    'The files are the whole wanted state of their layers: objects that they lack would be deleted. The entries of ' +
    'a list stay unless the files hold one of them. The plan has the differences, new warnings, broken assertions, ' +
    'and the queries that would be treated differently. Nothing is changed, and no query is sent. The exit status ' +
    'is 0 for nothing to do, 1 for changes, and 2 for trouble, which includes a broken assertion.';

  static override examples = [
    { description: 'Compare a folder with the running daemon.', command: 'cacheserve plan site/' },
    { description: "Weigh the impact by yesterday's queries.", command: 'cacheserve plan site/ --since 1d' },
    {
      description: 'Write a comment for a merge request, and save the plan for apply --plan.',
      command: 'cacheserve plan site/ --format markdown -o site.plan',
    },
  ];

  static override strict = false;

  static override args = pathArgs;

  static override flags = {
    ...planFlags,
    output: Flags.string({
      char: 'o',
      summary: 'Also save the plan in this file, for apply --plan.',
      helpValue: 'FILE',
    }),
  };

  protected override readonly failureStatus = EXIT_USAGE;

  async run(): Promise<PlanReport> {
    const { argv, flags } = await this.parse(Plan);
    if (argv.length === 0) throw new UsageError('give the files or folders that hold the wanted configuration');
    if (flags.output !== undefined) refuseToOverwrite(flags.output);
    const plan = await planFor(flags, await readFiles(argv.map(String), flags.layer));
    const { report } = plan;
    if (flags.output !== undefined) {
      await writeFileAtomically(flags.output, async (write) => {
        for (const text of formatSavedPlan(plan)) await write(text);
      });
    }
    this.log(renderPlan(report, flags.format));
    if (report.assertions.length > 0) process.exitCode = EXIT_USAGE;
    else if (report.changes.length > 0) process.exitCode = EXIT_CHANGES;
    return report;
  }
}
