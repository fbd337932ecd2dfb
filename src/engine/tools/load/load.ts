import { InvalidInput, MAX_PROBLEMS, type Problem, Refusal } from '../../base/errors.js';
import type { TransactionOptions } from '../../client/client.js';
import type { Target } from '../../control/target.js';
import type { ParsedTable } from '../../text/parse.js';
import { type LoadScope, place } from './placement.js';
import { refuseText } from './step-places.js';
import { type Applied, applyText, type SourcedStep } from './text-transaction.js';

export interface TextLoadOptions extends LoadScope, Omit<TransactionOptions, 'scope'> {
  /** Names the text in messages. */
  readonly file: string;
  readonly allowEmpty?: boolean;
}

export interface TextLoaded extends Applied {
  /** Objects of the file that the selection left out. */
  readonly skipped: number;
  /** The file had nothing to load, as after a failed download. */
  readonly isEmpty: boolean;
}

/** Turns the tables of a file into steps, and counts them. */
class Loader {
  skipped = 0;
  loaded = 0;
  private readonly problems: Problem[] = [];

  constructor(private readonly options: TextLoadOptions) {}

  async *steps(tables: AsyncIterable<ParsedTable>): AsyncGenerator<SourcedStep> {
    try {
      for await (const source of tables) {
        const step = this.stepFor(source);
        if (step !== undefined) yield step;
        if (this.problems.length === MAX_PROBLEMS) break;
        if (!this.options.all && this.loaded + this.problems.length > 1) break;
      }
    } catch (error) {
      if (!(error instanceof InvalidInput) || this.problems.length === 0) throw error;
      this.problems.push(...error.problems);
    }
    if (this.problems.length > 0) throw refuseText(this.problems);
    if (this.loaded === 0) this.refuseNothing();
  }

  private stepFor(source: ParsedTable): SourcedStep | undefined {
    const { all } = this.options;
    if (!all && this.loaded + this.problems.length > 0) {
      this.problems.push({ message: 'this is a second object; give --all to load several', place: source.place });
      return undefined;
    }
    const placement = place(source.table, this.options);
    if (placement.kind === 'placed') {
      this.loaded++;
      return { step: { put: placement.table }, source };
    }
    if (placement.kind === 'foreign' && all) this.skipped++;
    else this.problems.push({ message: placement.issue.message, place: source.locate(placement.issue.path) });
    return undefined;
  }

  /** A failed download or a truncated copy is empty too, and must not wipe a configuration. */
  private refuseNothing(): void {
    const { all, replace, allowEmpty, file, selection } = this.options;
    const detail = `${file} holds no ${selection?.type.name ?? 'object'}`;
    if (!all) throw new Refusal('nothing to load', detail);
    if (replace && !allowEmpty)
      throw new Refusal('nothing to load', `${detail}; give --allow-empty to delete them all`);
  }
}

/** Loads a dump as one revision. Each object replaces the stored one with the same key. */
export async function loadDump(
  target: Target,
  tables: AsyncIterable<ParsedTable>,
  options: TextLoadOptions,
): Promise<TextLoaded> {
  const loader = new Loader(options);
  const scope = { object: options.selection?.type.name, layer: options.layer === '*' ? undefined : options.layer };
  const applied = await applyText(target, { ...options, scope }, loader.steps(tables));
  return { ...applied, skipped: loader.skipped, isEmpty: loader.loaded === 0 };
}
