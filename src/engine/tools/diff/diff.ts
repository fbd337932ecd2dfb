import type { Table } from '../../base/value.js';
import { completeUpdate } from '../../config/effects.js';
import type { Target } from '../../control/target.js';
import type { QueryFileOptions, ReplayReport } from '../replay/replay.js';
import { type Comparison, compareSides } from './compare.js';
import { openLocally, openSide, overlay, type Source } from './sides.js';

export interface DiffOptions {
  /** The fields of `database.dump` that narrow the comparison. */
  readonly scope: Table;
  readonly sampleSize: number;
  /** The second source is a file to load over the first, and not a whole configuration. */
  readonly overlay: boolean;
  readonly queries?: QueryFileOptions;
}

export interface DiffReport extends Comparison {
  readonly identical: boolean;
  readonly queries?: ReplayReport;
}

type Keep = <Opened extends Target>(target: Opened) => Opened;

async function compareInPlace(first: Source, second: Source, options: DiffOptions, keep: Keep): Promise<Comparison> {
  const before = await openSide(first);
  keep(before.target);
  const after = await openSide(second);
  keep(after.target);
  return compareSides(before, after, options.scope, options.sampleSize);
}

async function compareLocally(
  first: Source,
  second: Source,
  options: DiffOptions,
  keep: Keep,
): Promise<Omit<DiffReport, 'identical'>> {
  const { scope, sampleSize, queries } = options;
  const before = keep(await openLocally(first));
  const after = keep(
    await (options.overlay && second.kind === 'file' ? overlay(before, second.path) : openLocally(second)),
  );
  const comparison = await compareSides(
    { target: before, version: {} },
    { target: after, version: {} },
    scope,
    sampleSize,
  );
  if (queries === undefined) return comparison;
  const { queriesOfFile, replay } = await import('../replay/replay.js');
  const { Simulator } = await import('../../query/simulation/simulator.js');
  const [old, current] = [before, after].map(
    ({ table }) => new Simulator(table.configuration.store.read(completeUpdate)),
  );
  const report = await replay(old, current, queriesOfFile(queries), sampleSize);
  return { ...comparison, queries: report };
}

export async function diff(first: Source, second: Source, options: DiffOptions): Promise<DiffReport> {
  const opened: Target[] = [];
  const keep: Keep = (target) => {
    opened.push(target);
    return target;
  };
  try {
    const compare = options.overlay || options.queries ? compareLocally : compareInPlace;
    const report: Omit<DiffReport, 'identical'> = await compare(first, second, options, keep);
    return { identical: report.objects.length + report.lists.length + (report.queries?.changed ?? 0) === 0, ...report };
  } finally {
    await Promise.all(opened.map((target) => target.close()));
  }
}
