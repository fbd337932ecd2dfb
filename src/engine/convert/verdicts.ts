// What becomes of each directive, for all four readers.
import { type Directive, wordsIn } from './directives.js';
import type { ConversionLog, ConversionOutcome } from './report.js';

export interface DirectiveVerdict {
  readonly outcome: ConversionOutcome;
  readonly note: string;
}

/** Each group is an outcome, its note, and the names of its directives with blanks between them. */
export function verdictTable(
  groups: readonly (readonly [ConversionOutcome, string, string])[],
): Map<string, DirectiveVerdict> {
  return new Map(
    groups.flatMap(([outcome, note, names]) => wordsIn(names).map((name) => [name, { outcome, note }] as const)),
  );
}

/** Collects what becomes of directives. An absent directive, whose default was used, gets no verdict. */
export class VerdictBook<Key> {
  private readonly verdicts = new Map<Key, DirectiveVerdict | undefined>();

  get(directive: Key): DirectiveVerdict | undefined {
    return this.verdicts.get(directive);
  }

  /** A directive that is used twice, as by two views, keeps the verdict that needs more attention. */
  set(directive: Key | undefined, outcome: ConversionOutcome, note = ''): void {
    if (directive === undefined) return;
    const ranks = ['obsolete', 'carried', 'rewritten', 'not-converted'];
    const before = this.verdicts.get(directive);
    if (before === undefined || ranks.indexOf(outcome) > ranks.indexOf(before.outcome))
      this.verdicts.set(directive, { outcome, note });
    else if (outcome === 'not-converted' && !before.note.includes(note) && before.note.length < 1000)
      this.verdicts.set(directive, { outcome, note: `${before.note}. Also, ${note}` });
  }

  /** As `set`, but only for a directive that has no verdict yet. */
  settle(directive: Key | undefined, outcome: ConversionOutcome, note = ''): void {
    if (directive !== undefined && !this.verdicts.has(directive)) this.set(directive, outcome, note);
  }

  /** For a directive whose row another step has written. */
  skip(directive: Key): void {
    if (!this.verdicts.has(directive)) this.verdicts.set(directive, undefined);
  }

  /** Gives a row to each directive that has a verdict. */
  addRows(this: VerdictBook<Directive>, report: ConversionLog): void {
    for (const [{ place, object, field }, verdict] of this.verdicts) {
      if (verdict !== undefined) report.addAt(place, object, field, verdict.outcome, verdict.note);
    }
  }
}
