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

/** A column in which a file marks rows that are not to be blocked. */
interface MarkKind {
  readonly heading: RegExp;
  readonly value: RegExp;
  /** Any value is a mark, so the rows to keep are those without one. */
  readonly keepsEmpty?: boolean;
  readonly meaning: string;
}

const PASSING: MarkKind = {
  heading: /^(?:action|policy|verdict|disposition|list|type)$/i,
  value: /^(?:allow(?:ed|list)?|white(?:list(?:ed)?)?|pass(?:thru)?|permit|benign|direct)$/,
  meaning: 'may be meant to pass',
};
const BLOCKING_VALUE = /^(?:block|deny|reject)$/;

const MARK_KINDS: readonly MarkKind[] = [
  {
    heading: /delet|remov|delist|revoked|withdrawn|wykre[sś]l|v[yý]maz|l[oö]e?sch|supprim|elimina/i,
    value: /^(?!(?:0|none|null)$)./,
    keepsEmpty: true,
    meaning: 'may have been taken off the list',
  },
  { heading: /^(?:is[ _-]?)?(?:enabled|active)$/i, value: /^0$/, meaning: 'may have been switched off' },
  PASSING,
];

/** Of each kind. Every one costs a look at each row. */
const MAX_MARKS = 2;

interface Mark {
  readonly kind: MarkKind;
  readonly heading: string;
  /** Of the first marked row. Only rows with this value are counted, unless any value is a mark. */
  value?: string;
  count: number;
}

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
  private marks: Mark[] = [];

  constructor(private readonly entries: Entries) {
    this.conditions = (entries.options.where ?? []).map((text) => {
      const [, column = '', not, value = ''] = ROW_CONDITION.exec(text) ?? [];
      return { column: column.trim().toLowerCase(), isNegated: not === '!', value: comparable(value), isFound: false };
    });
    this.checksToIds = !this.conditions.some(({ column }) => /to.?ids$/.test(column));
  }

  /** Counts the loaded rows that are marked under one of these headings, unless `--where` is about it. */
  watchMarks(headings: readonly string[]): void {
    const free = headings.filter((text) => !this.conditions.some(({ column }) => column.endsWith(text.toLowerCase())));
    this.marks = MARK_KINDS.flatMap((kind) =>
      [...new Set(free)]
        .filter((text) => kind.heading.test(text))
        .slice(0, MAX_MARKS)
        .map((heading) => ({ kind, heading, count: 0 })),
    );
  }

  /** For a table without headings: watches the first column in which these rows name an action. */
  watchActionColumn(rows: readonly (readonly string[])[]): void {
    const isAction = (cell: string): boolean =>
      [PASSING.value, BLOCKING_VALUE].some((word) => word.test(comparable(cell)));
    const index = rows.map((cells) => cells.findIndex(isAction)).find((found) => found >= 0) ?? -1;
    const heading = String(index + 1);
    if (index >= 0 && !this.conditions.some(({ column }) => column === heading))
      this.marks = [{ kind: PASSING, heading, count: 0 }];
  }

  /** The row must have a value in the column. */
  load(row: Row, { id, typeId, needsKnownType }: ChosenColumn): void {
    const { entries } = this;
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
      this.countMarks(row);
      const values =
        kind === 'name and network'
          ? cell.split('|', 2)
          : cellValuesOf(kind === 'host' ? cell.replace(/\|(?=\d+$)/, ':') : cell);
      for (const value of values) entries.add(value);
    }
  }

  finish(): void {
    const { entries } = this;
    for (const { kind, heading, value, count } of this.marks) {
      if (value === undefined) continue;
      const rows = count === 1 ? '1 loaded row has' : `${count} loaded rows have`;
      const [mark, condition] = kind.keepsEmpty ? ['a value', `${heading}=`] : [excerpt(value), `${heading}!=${value}`];
      const message = `${entries.file}: ${rows} ${mark} in ${excerpt(heading)}, and ${kind.meaning}; --where ${excerpt(condition)} leaves such rows out`;
      entries.warnings.push({ message });
    }
  }

  private countMarks(row: Row): void {
    for (const mark of this.marks) {
      const value = comparable(row.named(mark.heading.toLowerCase()) ?? '');
      if (!mark.kind.value.test(value)) continue;
      mark.value ??= value;
      if (mark.kind.keepsEmpty || value === mark.value) mark.count++;
    }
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
