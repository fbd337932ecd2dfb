import { Args, Flags } from '@oclif/core';
import { Refusal } from '../../engine/base/errors.js';
import type { Step } from '../../engine/client/client.js';
import { OfflineTarget } from '../../engine/client/offline.js';
import type { Target } from '../../engine/control/target.js';
import { positiveDuration } from '../../engine/schema/monitoring/query-search.js';
import { configurationFiles } from '../../engine/tools/plan/files.js';
import { type ChangePlan, makePlan } from '../../engine/tools/plan/plan.js';
import { readWanted, type WantedState } from '../../engine/tools/plan/wanted.js';
import type { QuerySource } from '../../engine/tools/replay/replay.js';
import { printWarning } from '../failure.js';
import { type QueryFileChoice, queryFileFlags, queryFileOf } from '../flags/query-file-flags.js';
import { checkFlag } from '../flags/query-flags.js';
import { type TargetChoice, withTarget } from '../flags/target.js';
import { targetFlags } from '../flags/target-flags.js';
import { PLAN_FORMATS } from './render-plan.js';

export const pathArgs = {
  path: Args.string({ description: 'Files, or folders of *.conf and *.json files. Several may be given.' }),
};

export const planFlags = {
  ...targetFlags,
  ...queryFileFlags,
  layer: Flags.string({ summary: 'The files are for this layer instead of operator.', helpValue: 'LAYER' }),
  force: Flags.boolean({ summary: 'Let a list lose more entries than its max-shrink.' }),
  format: Flags.option({ options: PLAN_FORMATS })({ summary: 'How to show the plan.', default: 'text' }),
  sample: Flags.integer({
    summary: 'How many list entries to show of each kind.',
    default: 10,
    min: 0,
    helpValue: 'COUNT',
  }),
  since: Flags.string({
    summary: "Weigh the impact by this much of the daemon's querystore, such as 1d.",
    helpValue: 'TIME',
    exclusive: ['queries'],
  }),
};

export interface PlanChoice extends TargetChoice, QueryFileChoice {
  readonly layer?: string;
  readonly force?: boolean;
  readonly sample: number;
  readonly since?: string;
}

export function readFiles(paths: readonly string[], layer: string | undefined): Promise<WantedState> {
  return readWanted(configurationFiles(paths, printWarning), layer);
}

async function queriesOf(target: Target, choice: PlanChoice): Promise<QuerySource | undefined> {
  const file = queryFileOf(choice);
  if (file !== undefined) return (await import('../../engine/tools/replay/replay.js')).queriesOfFile(file);
  if (choice.since === undefined) return undefined;
  checkFlag('since', positiveDuration, choice.since);
  if (target instanceof OfflineTarget)
    throw new Refusal('needs a daemon', '--since reads the querystore of a running daemon; --queries takes a file');
  return (await import('../../engine/tools/plan/traffic.js')).storedQueries(target, choice.since);
}

export function planFor(choice: PlanChoice, goal: WantedState | readonly Step[]): Promise<ChangePlan> {
  // A database that a daemon has open is read in place, unless that daemon's querystore is needed.
  const access = { create: 'bare', write: choice.since !== undefined } as const;
  return withTarget(choice, access, async (target) =>
    makePlan(target, goal, {
      sampleSize: choice.sample,
      force: choice.force,
      queries: await queriesOf(target, choice),
    }),
  );
}
