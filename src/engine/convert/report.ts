import { shortened } from '../base/cut.js';
import { InvalidInput, type Place, type Problem } from '../base/errors.js';
import type { Directive } from './directives.js';

export const OUTCOMES = ['carried', 'rewritten', 'obsolete', 'not-converted'] as const;
export type ConversionOutcome = (typeof OUTCOMES)[number];

const MAX_LINE_LENGTH = 1000;
/** After so many rows, directives that come by the thousand share theirs. */
const MAX_SEPARATE_ROWS = 1000;

/** What became of one field of the input. */
export interface ConversionRow {
  /** Absent for a Vantio dump, which is one file. */
  readonly file?: string;
  readonly line: number;
  readonly object: string;
  readonly field: string;
  readonly outcome: ConversionOutcome;
  /** What it became, why it is obsolete, or what to do by hand. */
  readonly note: string;
  /** How many list entries the row stands for, from `line` on. */
  count?: number;
}

/** Names from the dump are shown without quotes, so control characters are escaped and long names are cut. */
export function asLine(text: string): string {
  return shortened(text, MAX_LINE_LENGTH).replace(
    /[\x00-\x1f\x7f-\x9f]/g,
    (found) => `\\x${found.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

function printable(row: ConversionRow): ConversionRow {
  const file = row.file === undefined ? {} : { file: asLine(row.file) };
  return { ...row, ...file, object: asLine(row.object), field: asLine(row.field), note: asLine(row.note) };
}

export class ConversionLog {
  /** What stops the conversion: mostly access restrictions, without which the result would answer more clients. */
  readonly failures: Problem[] = [];
  private readonly all: ConversionRow[] = [];
  private readonly tallies = new Map<string, ConversionRow>();
  private readonly files = new Map<string | undefined, number>();
  private counted = 0;
  private readonly lastShared = new Map<
    string,
    { readonly file?: string; readonly field: string; readonly row: ConversionRow }
  >();

  /** Rows are sorted by the order in which their files were noted, and then by line. */
  noteFile(file: string): void {
    if (!this.files.has(file)) this.files.set(file, this.files.size);
  }

  addAt({ file, line }: Place, object: string, field: string, outcome: ConversionOutcome, note = ''): void {
    this.add({ file, line, object, field, outcome, note });
  }

  add(row: ConversionRow): void {
    this.all.push(printable(row));
  }

  /** The entries of a list that have the same outcome share one row. */
  tally(row: ConversionRow, count = 1): ConversionRow {
    const id = `${row.file}\n${row.object}\n${row.field}\n${row.note}`;
    let shared = this.tallies.get(id);
    if (shared === undefined) {
      shared = printable(row);
      this.tallies.set(id, shared);
      this.all.push(shared);
    }
    shared.count = (shared.count ?? 0) + count;
    return shared;
  }

  /** For a directive that is not kept in memory. */
  count({ place, object, field }: Directive, outcome: ConversionOutcome, note: string): void {
    const last = this.lastShared.get(note);
    if (last?.field === field && last.file === place.file) last.row.count = (last.row.count ?? 0) + 1;
    else if (this.counted++ < MAX_SEPARATE_ROWS) this.addAt(place, object, field, outcome, note);
    else {
      const { file, line } = place;
      this.lastShared.set(note, { file, field, row: this.tally({ file, line, object, field, outcome, note }) });
    }
  }

  /** Ends the conversion, since leaving the directive out would be unsafe. */
  failDirective({ place, field }: Directive, why: string): void {
    this.fail(place, `${field}: ${why}`);
  }

  fail(place: Place, message: string): void {
    this.failures.push({ place, message: asLine(message) });
  }

  /** Throws `InvalidInput` if anything has failed. */
  refuseFailures(reason = 'nothing was converted, since the result could answer clients that it should not'): void {
    if (this.failures.length > 0) throw new InvalidInput(reason, this.failures);
  }

  rows(): ConversionRow[] {
    const rank = ({ file }: ConversionRow): number => this.files.get(file) ?? this.files.size;
    return this.all.sort((left, right) => rank(left) - rank(right) || left.line - right.line);
  }
}
