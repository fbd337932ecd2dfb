import type { StepProblem } from '../../base/errors.js';
import { InvalidInput, type Place, type Problem } from '../../base/errors.js';
import { INVALID_CONFIGURATION } from '../../config/problems.js';
import type { ParsedTable } from '../../text/parse.js';

/** After this many tables, only the line and column of each is kept, to save memory. */
const MAX_KEPT_TABLES = 20_000;

/** Maps each step of a transaction to its place in the text. */
export class StepPlaces {
  private readonly kept: (ParsedTable | undefined)[] = [];
  private starts = new Uint32Array(1024);
  private file: string | undefined;
  count = 0;

  /** Notes the source of the next step, which may have none. */
  add(source: ParsedTable | undefined): void {
    if (this.count < MAX_KEPT_TABLES) this.kept.push(source);
    if (2 * this.count === this.starts.length) {
      const larger = new Uint32Array(2 * this.starts.length);
      larger.set(this.starts);
      this.starts = larger;
    }
    this.starts[2 * this.count] = source?.place.line ?? 0;
    this.starts[2 * this.count + 1] = source?.place.column ?? 1;
    this.file ??= source?.place.file;
    this.count++;
  }

  toProblem({ step, path, atKey, message }: StepProblem): Problem {
    return {
      message,
      place: step === undefined ? undefined : (this.kept[step]?.locate(path, atKey) ?? this.start(step)),
    };
  }

  private start(step: number): Place | undefined {
    const line = this.starts[2 * step];
    return line ? { file: this.file, line, column: this.starts[2 * step + 1] } : undefined;
  }
}

/** One refusal for all that is wrong, in the order of the text. */
export function refuseText(problems: readonly Problem[], reason = INVALID_CONFIGURATION): InvalidInput {
  const lineOf = ({ place }: Problem): number => place?.line ?? Number.MAX_SAFE_INTEGER;
  const inOrder = problems.toSorted((a, b) => lineOf(a) - lineOf(b) || (a.place?.column ?? 0) - (b.place?.column ?? 0));
  return new InvalidInput(reason, inOrder);
}
