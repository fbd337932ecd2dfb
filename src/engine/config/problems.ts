import { MAX_PROBLEMS, Refusal, type StepProblem } from '../base/errors.js';
import type { Table } from '../base/value.js';
import type { Contents } from '../store/connection.js';
import type { ObjectAddress, ObjectName } from '../store/objects.js';
import type { Path } from '../text/parser.js';
import { didYouMean, excerpt } from '../text/suggest.js';

export interface ConfigurationProblem {
  /** Names the object and field too. */
  readonly message: string;
  /** The objects in which it could be corrected, best first. `path` leads to the field within the first of them. */
  readonly culprits: readonly ObjectAddress[];
  readonly path: Path;
  readonly reason?: (typeof SPECIAL_REASONS)[number];
}

export const INVALID_CONFIGURATION = 'invalid configuration';
const SPECIAL_REASONS = ['in use', 'layer is provisioned', 'assertion failed'] as const;
/** The reasons of the refusals that come with `StepProblem`s. */
export const STEP_REASONS: readonly string[] = [INVALID_CONFIGURATION, ...SPECIAL_REASONS];

/** A change would leave the configuration inconsistent. */
export class InvalidConfiguration extends Refusal {
  constructor(readonly problems: readonly ConfigurationProblem[]) {
    const shown = problems.slice(0, MAX_PROBLEMS);
    const { reason } = shown[0];
    const isShared = reason !== undefined && shown.every((problem) => problem.reason === reason);
    super(isShared ? reason : INVALID_CONFIGURATION, shown.map(({ message }) => message).join('\n'));
  }
}

/** Comparing a mistyped name with more names than this would be slow. */
const MAX_CANDIDATES = 1000;

export function describeMissing(contents: Contents, { type, key }: ObjectName): string {
  const candidates: string[] = [];
  for (const other of contents.objects.scan(type)) {
    if (other.key !== key && candidates.push(other.key) === MAX_CANDIDATES) break;
  }
  return `there is no ${type} ${excerpt(key)}${didYouMean(key, candidates)}`;
}

export function problemToTable({ step, path, message, atKey }: StepProblem): Table {
  return {
    ...(step === undefined ? {} : { step: String(step) }),
    ...(atKey ? { 'at-key': 'true' } : {}),
    path: path.map((part) => (typeof part === 'number' ? [String(part)] : part)),
    message,
  };
}

export function problemFromTable({ step, path, message, 'at-key': atKey }: Table): StepProblem {
  // A key and an index are both strings on the wire, so an index travels in a list of its own.
  const parts = (path as (string | string[])[]).map((part) => (Array.isArray(part) ? Number(part[0]) : part));
  return {
    ...(step === undefined ? {} : { step: Number(step) }),
    ...(atKey === 'true' ? { atKey: true } : {}),
    path: parts,
    message: String(message),
  };
}
