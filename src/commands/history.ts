import { Args, Flags, type Interfaces } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { parseRevision, timeOf } from '../cli/flags/history-flags.js';
import { objectFlags, selectObjects } from '../cli/flags/object-flags.js';
import { checkFlag } from '../cli/flags/query-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { renderRetention, renderRevision, renderRevisions } from '../cli/output/render-history.js';
import type { Table } from '../engine/base/value.js';
import { MAX_KEPT_REVISIONS } from '../engine/config/history/retention.js';
import { size } from '../engine/schema/scalars.js';
import {
  listRevisions,
  type RetentionReport,
  type RevisionDetail,
  type RevisionSummary,
  readRevision,
  updateRetention,
} from '../engine/tools/revisions.js';

/** The fields of `history.list` that the flags ask for. */
function filterOf(flags: Omit<Interfaces.InferredFlags<typeof History.flags>, 'json'>): Table {
  const { limit, since, until, user, layer } = flags;
  const selection = selectObjects(flags);
  return {
    ...(limit !== undefined && { 'max-results': String(limit) }),
    ...(since !== undefined && { since: timeOf('since', since) }),
    ...(until !== undefined && { until: timeOf('until', until) }),
    ...(user !== undefined && { user }),
    ...(flags['no-feeds'] && { feeds: 'false' }),
    ...(layer !== undefined && { layer }),
    ...(selection && { object: selection.type.name, match: selection.key }),
  };
}

export default class History extends BaseCommand {
  static override summary = 'List the revisions of the configuration, newest first.';

  static override description =
    'Every change is a revision. Given a number, shows which objects that one changed; diff shows how.';

  static override examples = [
    { description: "The running daemon's last ten changes.", command: 'cacheserve history -n 10' },
    { description: 'What revision 42 touched.', command: 'cacheserve history -c site.vdb2 42' },
    { description: "One person's changes of the last day.", command: 'cacheserve history --since 1d --user alice' },
    {
      description: 'Who put a name on a list.',
      command: 'cacheserve history -t name-node --list blocked --name shop.example',
    },
    { description: 'Keep more history.', command: 'cacheserve history --keep 5000 --keep-size 2G' },
  ];

  static override args = { revision: Args.string({ description: 'The one revision to show.' }) };

  static override flags = {
    ...targetFlags,
    limit: Flags.integer({ char: 'n', summary: 'List at most this many.', min: 1, helpValue: 'COUNT' }),
    since: Flags.string({ summary: 'Only those of the last 12h or 7d, say, or since a date.', helpValue: 'TIME' }),
    until: Flags.string({ summary: 'Only those up to this time, given in the same way.', helpValue: 'TIME' }),
    user: Flags.string({ summary: 'Only those of this user.', helpValue: 'USER' }),
    'no-feeds': Flags.boolean({ summary: 'Leave out those that feeds made.' }),
    ...objectFlags,
    layer: Flags.string({
      summary: 'With -t, only changes in this layer.',
      helpValue: 'LAYER',
      dependsOn: ['object-type'],
    }),
    retention: Flags.boolean({ summary: 'Show how much history is kept.' }),
    keep: Flags.integer({
      summary: 'From now on, keep at most this many revisions.',
      min: 2,
      max: MAX_KEPT_REVISIONS,
      helpValue: 'COUNT',
    }),
    'keep-size': Flags.string({ summary: 'From now on, let them take at most this much space.', helpValue: 'SIZE' }),
  };

  async run(): Promise<RevisionSummary[] | RevisionDetail | RetentionReport> {
    const { args, flags } = await this.parse(History);
    const revision = args.revision === undefined ? undefined : parseRevision(args.revision);
    const filter = filterOf(flags);
    const write = flags.keep !== undefined || flags['keep-size'] !== undefined;
    const modes = [write || flags.retention, revision !== undefined, Object.keys(filter).length > 0];
    if (modes.filter(Boolean).length > 1)
      throw new UsageError('give only one of REVISION, --limit or a filter, and the retention flags');
    if (flags['keep-size'] !== undefined) checkFlag('keep-size', size, flags['keep-size']);

    return withTarget(flags, { write }, async (target) => {
      if (write || flags.retention) {
        const retention = await updateRetention(target, flags.keep, flags['keep-size']);
        this.log(renderRetention(retention));
        return retention;
      }
      if (revision !== undefined) {
        const detail = await readRevision(target, revision);
        this.log(renderRevision(detail));
        return detail;
      }
      const revisions = await listRevisions(target, filter);
      if (!this.jsonEnabled()) this.log(renderRevisions(revisions));
      return revisions.map(({ added: _added, changed: _changed, deleted: _deleted, ...entry }) => entry);
    });
  }
}
