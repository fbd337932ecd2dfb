import { type ConversionOutcome, type ConversionRow, OUTCOMES } from '../../engine/convert/report.js';
import { countOf } from './output.js';
import { formatColumns } from './table.js';

const COLUMNS = [
  { title: 'LINE', align: 'right' },
  { title: 'OBJECT' },
  { title: 'FIELD' },
  { title: 'OUTCOME' },
  { title: 'NOTE' },
] as const;

/** Laying out a table takes more than linear time, and a dump may have a view for each subscriber. */
const ROWS_PER_TABLE = 200;

const WORDS: Readonly<Record<ConversionOutcome, string>> = {
  carried: 'carried over',
  rewritten: 'rewritten',
  obsolete: 'obsolete',
  'not-converted': 'not converted',
};

/** A heading names each file, if the rows have one. */
export function* formatReport(rows: readonly ConversionRow[]): Generator<string> {
  for (let start = 0, end = 0; start < rows.length; start = end) {
    const { file } = rows[start];
    while (end < rows.length && end - start < ROWS_PER_TABLE && rows[end].file === file) end++;
    if (file !== undefined && file !== rows[start - 1]?.file) yield `${file}:`;
    const cells = rows.slice(start, end).map(({ line, object, field, outcome, note, count = 1 }) => {
      return [
        line,
        count > 1 ? `${object} (${countOf(count, 'entry', 'entries')})` : object,
        field,
        WORDS[outcome],
        note,
      ];
    });
    yield `${formatColumns(COLUMNS, cells)}\n`;
  }
}

export function countOutcomes(rows: readonly ConversionRow[]): Record<ConversionOutcome, number> {
  const counts = { carried: 0, rewritten: 0, obsolete: 0, 'not-converted': 0 };
  for (const { outcome, count = 1 } of rows) counts[outcome] += count;
  return counts;
}

export function describeOutcomes(counts: Readonly<Record<ConversionOutcome, number>>): string {
  return `Fields: ${OUTCOMES.map((outcome) => `${counts[outcome]} ${WORDS[outcome]}`).join(', ')}.`;
}
