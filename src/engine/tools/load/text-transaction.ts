import { InvalidInput, MAX_PROBLEMS, type Problem } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { applyTransaction, type Outcome, type Step, type TransactionOptions } from '../../client/client.js';
import { readDumpTable } from '../../config/dump-table.js';
import type { Target } from '../../control/target.js';
import type { ParsedTable } from '../../text/parse.js';
import { refuseText, StepPlaces } from './step-places.js';

export type Applied = Omit<Extract<Outcome, { kind: 'applied' }>, 'kind'>;

/** A step, and the table of the user's text that it stands for. */
export interface SourcedStep {
  readonly step: Step;
  readonly source?: ParsedTable;
}

/** Enough to cover any configuration's objects, without checking each entry of a long list twice. */
const MAX_RECHECKED = 20_000;

function problemsOf(table: Table, source: ParsedTable): Problem[] {
  const reading = readDumpTable(table);
  if (reading.kind === 'valid') return [];
  return reading.problems.map(({ message, path, atKey }) => ({ message, place: source.locate(path, atKey) }));
}

/**
 * Applies steps that come from a text, and throws an `InvalidInput` that points into the text if they are refused.
 * `steps` may itself end with one, such as for syntax errors.
 */
export async function applyText(
  target: Target,
  options: TransactionOptions,
  steps: AsyncIterable<SourcedStep> | Iterable<SourcedStep>,
): Promise<Applied> {
  const places = new StepPlaces();
  const sent: [Table, ParsedTable][] = [];
  async function* bareSteps(): AsyncGenerator<Step> {
    try {
      for await (const { step, source } of steps) {
        places.add(source);
        if (source !== undefined && 'put' in step && sent.length < MAX_RECHECKED) sent.push([step.put, source]);
        yield step;
      }
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      // Part of the text is lost, so references cannot be judged; the fields of what was read still can.
      const problems = [...error.problems];
      for (const [table, source] of sent)
        if (problems.length < 2 * MAX_PROBLEMS) problems.push(...problemsOf(table, source));
      throw problems.length > error.problems.length ? refuseText(problems) : error;
    }
  }
  const outcome = await applyTransaction(target, options, bareSteps());
  if (outcome.kind === 'refused')
    throw refuseText(
      outcome.problems.map((problem) => places.toProblem(problem)),
      outcome.reason,
    );
  const { kind: _, ...applied } = outcome;
  return applied;
}
