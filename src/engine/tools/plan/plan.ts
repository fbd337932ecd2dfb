import { InvalidInput } from '../../base/errors.js';
import type { Step } from '../../client/client.js';
import type { OfflineTarget } from '../../client/offline.js';
import { brokenAssertions } from '../../config/assertions/guard.js';
import type { AssertionFailure } from '../../config/assertions/probe.js';
import { SECRETS_HIDDEN } from '../../config/hidden-secrets.js';
import type { Target } from '../../control/target.js';
import type { DumpedObject } from '../dumped.js';
import { tryChange } from '../impact/stored-change.js';
import { applyText, type SourcedStep } from '../load/text-transaction.js';
import { localCopy } from '../local-copy.js';
import type { QuerySource, ReplayReport } from '../replay/replay.js';
import { changesSince, type PlannedChange } from './changes.js';
import { type Preview, previewOf } from './preview.js';
import { stepsTowards } from './steps.js';
import { WantedState } from './wanted.js';

const UNKNOWN_SECRETS = 'secrets, which need the role write: each one in the files shows as changed';

export interface PlanOptions {
  /** How many entries of a list to show of each kind. */
  readonly sampleSize: number;
  /** Lets a list lose more than its `max-shrink`. */
  readonly force?: boolean;
  readonly queries?: QuerySource;
}

/** What a change would do. */
export interface PlanReport extends Preview {
  /** The revision that it starts from. */
  readonly revision: number;
  readonly changes: readonly PlannedChange[];
  /** Those that it would break. */
  readonly assertions: readonly (AssertionFailure & { readonly name: string })[];
  /** How real queries fare, when some were given. */
  readonly traffic?: ReplayReport;
}

export interface ChangePlan {
  readonly report: PlanReport;
  readonly steps: readonly Step[];
  /** The database's id; absent while it has no revision of its own, as when it does not exist yet. */
  readonly database?: string;
}

async function planSteps(
  scratch: OfflineTarget,
  steps: readonly SourcedStep[],
  { sampleSize, force, queries }: PlanOptions,
  wanted?: WantedState,
): Promise<PlanReport> {
  const { contents } = scratch.table.configuration.store;
  const revision = contents.history.latest();
  if (steps.length === 0) return { revision, changes: [], warnings: [], assertions: [], impact: [], unexamined: [] };
  const change = await tryChange(scratch, async () => {
    try {
      await applyText(scratch, { force, wholeLists: true }, steps);
    } catch (error) {
      if (error instanceof InvalidInput && error.reason === 'in use')
        error.message += '\nThe files lack it, so it would be deleted. Add it to them, or remove what uses it.';
      throw error;
    }
  });
  const preview = previewOf(change, (object: DumpedObject) => wanted?.objects[wanted.indexOf(object)]?.source);
  const changes = changesSince(contents, revision, sampleSize);
  const assertions = await brokenAssertions(scratch.table.configuration.store);
  const report = { revision, changes, ...preview, assertions };
  if (queries === undefined) return report;
  const { weighClasses } = await import('./traffic.js');
  return { ...report, traffic: await weighClasses(change, preview.impact, queries) };
}

/** Works out, on a copy of the target's database, what these files or the steps of a saved plan would do to it. */
export async function makePlan(
  target: Target,
  goal: WantedState | readonly Step[],
  options: PlanOptions,
): Promise<ChangePlan> {
  const scratch = await localCopy(target);
  try {
    const { store } = scratch.table.configuration;
    store.contents.objects.rememberScans();
    const wanted = goal instanceof WantedState ? goal : undefined;
    const steps =
      goal instanceof WantedState
        ? store.read((contents) => stepsTowards(contents, goal))
        : goal.map((step) => ({ step }));
    const report = await planSteps(scratch, steps, options, wanted);
    const hasPlaceholders = store.state.get(SECRETS_HIDDEN) !== undefined;
    const unexamined = [...report.unexamined, ...(hasPlaceholders ? [UNKNOWN_SECRETS] : [])];
    return {
      report: { ...report, unexamined },
      steps: steps.map(({ step }) => step),
      database: report.revision > 1 ? store.id : undefined,
    };
  } finally {
    await scratch.close();
  }
}
