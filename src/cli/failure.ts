import { InvalidInput, MAX_PROBLEMS, messageOf, Refusal } from '../engine/base/errors.js';
import { writesToJournal } from '../engine/base/journal.js';
import { withoutSecrets } from '../engine/base/secrets.js';
import { stackOf } from '../engine/base/stack.js';
import { coloursFor } from './output/colour.js';
import { hasWrittenOutput, printable, writeOutput } from './output/output.js';

export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;
/** Gives a line of the journal the priority `err`. */
const JOURNAL_ERROR = '<3>';

/** The command line itself is wrong. */
export class UsageError extends Error {}

export function printWarning(message: string): void {
  process.stderr.write(`${coloursFor(process.stderr).yellow('Warning:')} ${printable(message)}\n`);
}

function toJson(error: unknown, message: string): object {
  if (error instanceof UsageError) return { reason: 'wrong usage', message };
  const reason = error instanceof Refusal ? error.reason : 'failed';
  if (!(error instanceof InvalidInput)) return { reason, message };
  const problems = error.problems.slice(0, MAX_PROBLEMS).map(({ message, place }) => ({ ...place, message }));
  return { reason, message, problems };
}

/**
 * Tells the user why a command failed, and returns its exit status. With `json`, standard output gets the same as
 * `{error}`, unless a result has already begun there.
 */
export function reportFailure(error: unknown, json: boolean): number {
  const message = withoutSecrets(messageOf(error));
  const text = `${coloursFor(process.stderr).red('Error:')} ${printable(message)}`;
  process.stderr.write(`${writesToJournal() ? text.replace(/^/gm, JOURNAL_ERROR) : text}\n`);
  if (process.env.CACHESERVE_DEBUG && error instanceof Error) process.stderr.write(`${stackOf(error)}\n`);
  if (json && !hasWrittenOutput()) writeOutput(`${JSON.stringify({ error: toJson(error, message) }, null, 2)}\n`);
  return error instanceof UsageError ? EXIT_USAGE : EXIT_FAILED;
}
