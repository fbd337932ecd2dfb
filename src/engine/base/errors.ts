import type { Table } from './value.js';

/** Where in a user's file something stands. Lines and columns count from 1. */
export interface Place {
  readonly file?: string;
  readonly line: number;
  readonly column?: number;
}

export interface Problem {
  readonly message: string;
  readonly place?: Place;
}

/** The most problems to report for one input. The first ones usually cause the rest. */
export const MAX_PROBLEMS = 50;

export function describeProblem({ message, place }: Problem): string {
  if (place === undefined) return message;
  const parts = [place.file, place.line, place.column].filter((part) => part !== undefined);
  return `${place.file === undefined ? 'line ' : ''}${parts.join(':')}: ${message}`;
}

/**
 * A failure that the user can act on, shown without a stack trace. On the Command Channel `reason` travels as `err`
 * and `detail` as `detail`, so scripts can match the short, stable reason.
 */
export class Refusal extends Error {
  constructor(
    readonly reason: string,
    readonly detail?: string,
  ) {
    super(detail === undefined ? reason : `${reason}${detail.includes('\n') ? ':\n' : ': '}${detail}`);
  }
}

/** A refusal with facts that a program can read. On the Command Channel, `fields` travel beside `err` and `detail`. */
export class StructuredRefusal extends Refusal {
  constructor(
    reason: string,
    detail: string | undefined,
    readonly fields: Table,
  ) {
    super(reason, detail);
  }
}

/** A refusal that lists everything wrong with one input. */
export class InvalidInput extends Refusal {
  constructor(
    reason: string,
    readonly problems: readonly Problem[],
  ) {
    super(reason, problems.slice(0, MAX_PROBLEMS).map(describeProblem).join('\n'));
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or SQLite error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** What is wrong in a transaction. */
export interface StepProblem {
  /** Counts from 0. Absent when no single step is at fault. */
  readonly step?: number;
  readonly path: readonly (string | number)[];
  /** The name of the field is wrong, rather than its value. */
  readonly atKey?: boolean;
  readonly message: string;
}
