import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { EXIT_FAILED, UsageError } from '../cli/failure.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { countOf } from '../cli/output/output.js';
import { type CheckReport, checkFile, checkTarget } from '../engine/tools/check/check.js';
import { WARNING_CODES } from '../engine/tools/check/lint/inventory.js';
import { describeWarning } from '../engine/tools/check/warnings.js';
import { namesDatabase } from '../engine/tools/file-kind.js';

export default class Check extends BaseCommand {
  static override summary = 'Validate a configuration, and warn of what is probably a mistake.';

  static override description =
    'Warns of an open resolver, policies that never run or that an earlier one shadows, selectors and actions at a stage where they do nothing, ' +
    'tied priorities, fields without effect and unused objects. Warnings alone leave the exit status 0.';

  static override examples = [
    { description: 'Check the running daemon.', command: 'cacheserve check' },
    {
      description: 'Fail a build on any warning but one kind.',
      command: 'cacheserve check --strict --ignore unused site.conf',
    },
  ];

  static override args = {
    file: Args.string({ description: 'A whole configuration as text or JSON, or a database; - is standard input.' }),
  };

  static override flags = {
    ...targetFlags,
    strict: Flags.boolean({ summary: 'Exit with status 1 if there is a warning.' }),
    ignore: Flags.string({
      summary: 'Leave out warnings of this kind.',
      options: WARNING_CODES,
      multiple: true,
      multipleNonGreedy: true,
      delimiter: ',',
      helpValue: 'CODE',
    }),
  };

  async run(): Promise<CheckReport> {
    const { args, flags } = await this.parse(Check);
    const { file } = args;
    if (file !== undefined && (flags.channel ?? flags.configuration) !== undefined) {
      throw new UsageError('give a FILE or a target, not both; loadconf --check tries a file against a target');
    }
    const report =
      file === undefined || namesDatabase(file)
        ? await withTarget({ channel: flags.channel, configuration: file ?? flags.configuration }, {}, checkTarget)
        : await checkFile(file);

    const warnings = report.warnings.filter(({ code }) => !flags.ignore?.includes(code));
    for (const warning of warnings) this.warn(describeWarning(warning));
    const size = `${countOf(report.objects, 'object')} and ${countOf(report.entries, 'list entry', 'list entries')}`;
    this.log(
      `Valid: ${size}, with ${warnings.length === 0 ? 'nothing to remark' : countOf(warnings.length, 'warning')}.`,
    );
    if (flags.strict && warnings.length > 0) process.exitCode = EXIT_FAILED;
    return { ...report, warnings };
  }
}
