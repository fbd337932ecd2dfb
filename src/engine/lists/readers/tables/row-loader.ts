import { ROW_CONDITION } from '../../../schema/list-reading.js';
import { excerpt } from '../../../text/suggest.js';
import { type Entries, URLS_LEFT_OUT } from '../entries.js';
import { cellValuesOf, kindOfIndicatorType } from './cells.js';
import type { ChosenColumn, Row } from './column-choice.js';

export interface RowCondition {
  /** In lower case. */
  readonly column: string;
  readonly isNegated: boolean;
  readonly value: string;
  /** Some row had the column. */
  isFound: boolean;
}

/** In a table, a word without a dot is far more often a footer than a top-level domain. */
const FILLER = /^(?:totals?|sum|count|n\/a|none|null|-)$/i;
/** A column in which a register marks the entries that it has taken back. */
const REMOVAL_HEADING = /delet|remov|delist|revoked|withdrawn|wykre[sś]l|v[yý]maz|l[oö]e?sch|supprim|elimina/i;

/** JSON has `true` where CSV has 1, and a spreadsheet may write `1.0` or `yes`. */
function comparable(text: string): string {
  const lower = text.trim().toLowerCase();
  if (/^(?:true|yes|false|no)$/.test(lower)) return lower === 'true' || lower === 'yes' ? '1' : '0';
  return /^\d+[.,]0+$/.test(lower) ? lower.split(/[.,]/)[0] : lower;
}

/** Filters the rows of a CSV or JSON file, and loads their chosen cells. */
export class RowLoader {
  readonly conditions: readonly RowCondition[];
  private readonly checksToIds: boolean;
  private removal: { readonly heading: string; count: number } | undefined;

  constructor(private readonly entries: Entries) {
    this.conditions = (entries.options.where ?? []).map((text) => {
      const [, column = '', not, value = ''] = ROW_CONDITION.exec(text) ?? [];
      return { column: column.trim().toLowerCase(), isNegated: not === '!', value: comparable(value), isFound: false };
    });
    this.checksToIds = !this.conditions.some(({ column }) => /to.?ids$/.test(column));
  }

  /** Counts the loaded rows that have a value under this heading, unless `--where` is about it. */
  watchRemovals(headings: readonly string[]): void {
    const heading = headings.find((text) => REMOVAL_HEADING.test(text));
    if (heading !== undefined && !this.conditions.some(({ column }) => column.endsWith(heading.toLowerCase())))
      this.removal = { heading, count: 0 };
  }

  /** The row must have a value in the column. */
  load(row: Row, { id, typeId, needsKnownType }: ChosenColumn): void {
    const { entries, removal } = this;
    const cell = row.cell(id);
    const kind = typeId === undefined ? 'name' : kindOfIndicatorType(row.cell(typeId));
    if (!this.matches(row)) entries.skip('row left out by --where');
    else if (kind === 'other' || (kind === undefined && needsKnownType)) entries.skip('indicator of another type');
    else if (this.checksToIds && comparable(row.named('to_ids') ?? '') === '0')
      entries.skip('not for blocking: to_ids=0');
    else if (FILLER.test(cell)) entries.skip('cell without an entry');
    else if (kind === 'host' && !entries.options['hosts-of-urls']) {
      entries.skip('URL or port, without --hosts-of-urls');
      entries.advice.add(URLS_LEFT_OUT);
    } else {
      if (
        removal !== undefined &&
        !/^(?:|0|none|null)$/.test(comparable(row.named(removal.heading.toLowerCase()) ?? ''))
      )
        removal.count++;
      const values =
        kind === 'name and network'
          ? cell.split('|', 2)
          : cellValuesOf(kind === 'host' ? cell.replace(/\|(?=\d+$)/, ':') : cell);
      for (const value of values) entries.add(value);
    }
  }

  finish(): void {
    const { entries, removal } = this;
    if (!removal?.count) return;
    const rows = removal.count === 1 ? '1 loaded row has' : `${removal.count} loaded rows have`;
    const flag = excerpt(`${removal.heading}=`);
    const message = `${entries.file}: ${rows} a value in ${excerpt(removal.heading)}, and may have been taken off the list; --where ${flag} leaves such rows out`;
    entries.warnings.push({ message });
  }

  private matches(row: Row): boolean {
    let matches = true;
    for (const condition of this.conditions) {
      const cell = row.named(condition.column);
      condition.isFound ||= cell !== undefined;
      matches &&= (comparable(cell ?? '') === condition.value) !== condition.isNegated;
    }
    return matches;
  }
}
