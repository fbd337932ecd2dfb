import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { EXIT_USAGE, UsageError } from '../cli/failure.js';
import { objectFlags, selectObjects } from '../cli/flags/object-flags.js';
import { queryFileFlags, queryFileOf } from '../cli/flags/query-file-flags.js';
import { colourByMark } from '../cli/output/marks.js';
import { countOf, formatCount } from '../cli/output/output.js';
import { renderDifferences, renderListDifferences } from '../cli/output/render-differences.js';
import { renderImpact } from '../cli/output/render-impact.js';
import { type DiffReport, diff } from '../engine/tools/diff/diff.js';
import { gapWarningOf, identifySource } from '../engine/tools/diff/sides.js';
import { dumpScope } from '../engine/tools/dumped.js';
import type { ReplayReport } from '../engine/tools/replay/replay.js';

const EXIT_DIFFERENT = 1;

export default class Diff extends BaseCommand {
  static override summary = 'Compare two configurations, and what they would do to real queries.';

  static override description =
    'Each side is a file, a database or a channel; the last two may end in @REVISION. Objects are compared, not ' +
    'text. As with diff(1), the exit status is 0 for no difference, 1 for some, and 2 for trouble.';

  static override examples = [
    { description: 'How the running daemon differs from a file.', command: 'cacheserve diff site.conf cacheserve' },
    { description: 'What changed since revision 41.', command: 'cacheserve diff site.vdb2@41 site.vdb2' },
    {
      description: "Which of yesterday's queries a new policy would catch. None is sent.",
      command: 'cacheserve diff cacheserve new-policy.conf --overlay --queries yesterday.pcap',
    },
  ];

  static override args = {
    old: Args.string({ description: 'The configuration to start from.', required: true }),
    new: Args.string({ description: 'The one to compare with it.', required: true }),
  };

  static override flags = {
    ...objectFlags,
    layer: Flags.string({ summary: 'Compare only this layer.', helpValue: 'LAYER' }),
    overlay: Flags.boolean({ summary: 'Take NEW as a file to load over OLD, as loadconf --all would.' }),
    sample: Flags.integer({
      summary: 'How many entries or queries to show of each kind.',
      default: 10,
      min: 0,
      helpValue: 'COUNT',
    }),
    ...queryFileFlags,
  };

  protected override readonly failureStatus = EXIT_USAGE;

  async run(): Promise<DiffReport> {
    const { args, flags } = await this.parse(Diff);
    const { overlay = false } = flags;
    if ([args.old, args.new, flags.queries].filter((name) => name === '-').length > 1) {
      throw new UsageError('standard input can be read only once');
    }
    const scope = dumpScope(selectObjects(flags), flags.layer);
    const [first, second] = [identifySource(args.old), identifySource(args.new)];
    if (overlay && second.kind !== 'file') throw new UsageError('with --overlay, NEW must be a file');
    const queries = queryFileOf(flags);

    const report = await diff(first, second, { scope, sampleSize: flags.sample, overlay, queries });
    for (const source of [first, second]) {
      const warning = await gapWarningOf(source);
      if (warning !== undefined) this.warn(warning);
    }
    if (!report.identical) process.exitCode = EXIT_DIFFERENT;
    const lines = [...renderDifferences(report.objects), ...renderListDifferences(report.lists)];
    if (lines.length > 0) this.log(colourByMark(lines));
    if (report.queries !== undefined) this.showImpact(report.queries, lines.length > 0);
    return report;
  }

  private showImpact(report: ReplayReport, separate: boolean): void {
    this.log([...(separate ? [''] : []), ...renderImpact(report)].join('\n'));
    for (const [reason, count] of Object.entries(report.skipped))
      this.note(`Skipped ${countOf(count, 'packet')}: ${reason}.`);
    if (report.withoutView === 0) return;
    const share = `${formatCount(report.withoutView)} of ${countOf(report.total, 'query', 'queries')}`;
    this.warn(`neither side has a view for ${share}, so no policy saw them; for a dnsperf file, set --client`);
  }
}
