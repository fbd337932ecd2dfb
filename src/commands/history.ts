import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { checkFlag } from '../cli/flags/query-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { renderRetention, renderRevision, renderRevisions } from '../cli/output/render-history.js';
import { MAX_KEPT_REVISIONS } from '../engine/config/retention.js';
import { size } from '../engine/schema/scalars.js';
import {
  listRevisions,
  type Retention,
  type Revision,
  type RevisionDetail,
  readRevision,
  updateRetention,
} from '../engine/tools/revisions.js';

export default class History extends BaseCommand {
  static override summary = 'List the revisions of the configuration, newest first.';

  static override description =
    'Every change is a revision. Given a number, shows which objects that one changed; diff shows how.';

  static override examples = [
    { description: "The running daemon's last ten changes.", command: 'cacheserve history -n 10' },
    { description: 'What revision 42 touched.', command: 'cacheserve history -c site.vdb2 42' },
    { description: 'Keep more history.', command: 'cacheserve history --keep 5000 --keep-size 2G' },
  ];

  static override args = { revision: Args.integer({ description: 'The one revision to show.', min: 0 }) };

  static override flags = {
    ...targetFlags,
    limit: Flags.integer({ char: 'n', summary: 'List at most this many.', min: 1, helpValue: 'COUNT' }),
    retention: Flags.boolean({ summary: 'Show how much history is kept.' }),
    keep: Flags.integer({
      summary: 'From now on, keep at most this many revisions.',
      min: 2,
      max: MAX_KEPT_REVISIONS,
      helpValue: 'COUNT',
    }),
    'keep-size': Flags.string({ summary: 'From now on, let them take at most this much space.', helpValue: 'SIZE' }),
  };

  async run(): Promise<Revision[] | RevisionDetail | Retention> {
    const { args, flags } = await this.parse(History);
    const { revision } = args;
    const write = flags.keep !== undefined || flags['keep-size'] !== undefined;
    const modes = [write || flags.retention, revision !== undefined, flags.limit !== undefined];
    if (modes.filter(Boolean).length > 1)
      throw new UsageError('give only one of REVISION, --limit and the retention flags');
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
      const revisions = await listRevisions(target, flags.limit);
      if (!this.jsonEnabled()) this.log(renderRevisions(revisions));
      return revisions.map(({ added: _added, changed: _changed, deleted: _deleted, ...entry }) => entry);
    });
  }
}
