import { MAX_PROBLEMS, Refusal } from '../base/errors.js';
import type { Contents } from '../store/connection.js';
import type { ObjectAddress, ObjectName } from '../store/objects.js';
import type { Path } from '../text/parser.js';
import { didYouMean, excerpt } from '../text/suggest.js';

export interface ConfigurationProblem {
  /** Names the object and field too. */
  readonly message: string;
  /** Where a client could mend it, best first. `path` leads to the field within the first of them. */
  readonly culprits: readonly ObjectAddress[];
  readonly path: Path;
  readonly reason?: 'in use' | 'layer is provisioned';
}

export const INVALID_CONFIGURATION = 'invalid configuration';

/** A change would leave the configuration inconsistent. */
export class InvalidConfiguration extends Refusal {
  constructor(readonly problems: readonly ConfigurationProblem[]) {
    const shown = problems.slice(0, MAX_PROBLEMS);
    const { reason } = shown[0];
    const isShared = reason !== undefined && shown.every((problem) => problem.reason === reason);
    super(isShared ? reason : INVALID_CONFIGURATION, shown.map(({ message }) => message).join('\n'));
  }
}

/** Comparing a mistyped name with more than this many would hold up the refusal. */
const MAX_CANDIDATES = 1000;

export function describeMissing(contents: Contents, { type, key }: ObjectName): string {
  const candidates: string[] = [];
  for (const other of contents.objects.scan(type)) {
    if (other.key !== key && candidates.push(other.key) === MAX_CANDIDATES) break;
  }
  return `there is no ${type} ${excerpt(key)}${didYouMean(key, candidates)}`;
}

export interface StepProblem {
  /** Counts from 0. Absent when no single step is at fault. */
  readonly step?: number;
  readonly path: readonly (string | number)[];
  /** The name of the field is wrong, rather than its value. */
  readonly atKey?: boolean;
  readonly message: string;
}
