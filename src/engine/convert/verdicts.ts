// What becomes of each directive, for all four readers.
import { type Directive, wordsIn } from './directives.js';
import type { ConversionLog, ConversionOutcome, ConversionRow } from './report.js';

/** After so many rows, directives that come by the thousand share theirs. */
const MAX_SEPARATE_ROWS = 1000;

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

/** Collects what becomes of directives. One that is used twice, as by two views, keeps the verdict that needs more attention. */
export class VerdictBook<Key> {
  private readonly verdicts = new Map<Key, DirectiveVerdict>();

  get(directive: Key): DirectiveVerdict | undefined {
    return this.verdicts.get(directive);
  }

  /** An absent directive, whose default was used, gets no verdict. */
  set(directive: Key | undefined, outcome: ConversionOutcome, note = ''): void {
    if (directive === undefined) return;
    const ranks = ['obsolete', 'carried', 'rewritten', 'not-converted'];
    const before = this.verdicts.get(directive);
    if (before === undefined || ranks.indexOf(outcome) > ranks.indexOf(before.outcome))
      this.verdicts.set(directive, { outcome, note });
    else if (outcome === 'not-converted' && !before.note.includes(note) && before.note.length < 1000)
      this.verdicts.set(directive, { outcome, note: `${before.note}. Also, ${note}` });
  }
}

/** Gives each directive one row. The first outcome counts. */
export class DirectiveRows {
  private readonly settled = new Set<Directive>();
  private separate = 0;
  private readonly shared = new Map<
    string,
    { readonly file?: string; readonly field: string; readonly row: ConversionRow }
  >();

  constructor(readonly report: ConversionLog) {}

  settle(directive: Directive | undefined, outcome: ConversionOutcome, note = ''): void {
    if (directive === undefined || this.settled.has(directive)) return;
    this.settled.add(directive);
    this.report.addAt(directive.place, directive.object, directive.field, outcome, note);
  }

  /** For a directive whose row another step has written. */
  skip(directive: Directive): void {
    this.settled.add(directive);
  }

  /** For a directive that is not kept in memory. */
  count({ place, object, field }: Directive, outcome: ConversionOutcome, note: string): void {
    const last = this.shared.get(note);
    if (last?.field === field && last.file === place.file) last.row.count = (last.row.count ?? 0) + 1;
    else if (this.separate++ < MAX_SEPARATE_ROWS) this.report.addAt(place, object, field, outcome, note);
    else {
      const { file, line } = place;
      this.shared.set(note, { file, field, row: this.report.tally({ file, line, object, field, outcome, note }) });
    }
  }

  /** Ends the conversion, since leaving the directive out would be unsafe. */
  fail(directive: Directive, why: string): void {
    this.settle(directive, 'not-converted', why);
    this.report.fail(directive.place, `${directive.field}: ${why}`);
  }
}
