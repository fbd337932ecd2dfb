import type { ConversionOutcome } from './report.js';

export interface DirectiveVerdict {
  readonly outcome: ConversionOutcome;
  readonly note: string;
}

export function namesIn(text: string): string[] {
  return text.trim().split(/\s+/);
}

/** Each group is an outcome, its note, and the names of its directives with blanks between them. */
export function verdictTable(
  groups: readonly (readonly [ConversionOutcome, string, string])[],
): Map<string, DirectiveVerdict> {
  return new Map(
    groups.flatMap(([outcome, note, names]) => namesIn(names).map((name) => [name, { outcome, note }] as const)),
  );
}

/** Collects what becomes of directives. One that is used twice, as by two views, keeps the verdict that needs more attention. */
export class VerdictBook<Directive> {
  private readonly verdicts = new Map<Directive, DirectiveVerdict>();

  get(directive: Directive): DirectiveVerdict | undefined {
    return this.verdicts.get(directive);
  }

  /** An absent directive, whose default was used, gets no verdict. */
  set(directive: Directive | undefined, outcome: ConversionOutcome, note = ''): void {
    if (directive === undefined) return;
    const ranks = ['obsolete', 'carried', 'rewritten', 'not-converted'];
    const before = this.verdicts.get(directive);
    if (before === undefined || ranks.indexOf(outcome) > ranks.indexOf(before.outcome))
      this.verdicts.set(directive, { outcome, note });
    else if (outcome === 'not-converted' && !before.note.includes(note) && before.note.length < 1000)
      this.verdicts.set(directive, { outcome, note: `${before.note}. Also, ${note}` });
  }
}
