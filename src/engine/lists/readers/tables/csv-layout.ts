import { Refusal } from '../../../base/errors.js';
import { didYouMean, excerpt } from '../../../text/suggest.js';
import type { ListType } from '../../keys.js';
import { readToken } from '../token.js';
import { DELIMITERS, RowSplitter } from './csv-rows.js';

export interface CsvLayout {
  readonly delimiter: string;
  /** Counts from 0. */
  readonly column: number;
  /** The title rows and the header. */
  readonly leadingRows: number;
}

export interface CsvHints {
  readonly file: string;
  readonly type?: ListType;
  /** A heading, or a number that counts from 1. */
  readonly column?: string;
}

type Row = readonly string[];

export const HEADING =
  /^(?:(?:blocked|bad|malicious)[ _-]?)?(?:domain|host|fqdn|name|site|website|url|ip|ipv[46]|address|addresse|network|cidr|prefix|subnet|indicator|ioc)(?:[ _-]?(?:name|address|addresse))?s?$/i;
/** A header further down than this is taken for a mistake in the data. */
const MAX_LEADING_ROWS = 20;
const MAX_COLUMNS = 256;

function isEntry(cell: string | undefined, type: ListType | undefined): boolean {
  const token = readToken(cell ?? '');
  if (token.kind === 'networks') return type !== 'name-list' && /[.:]/.test(cell ?? '');
  return token.kind === 'name' && type !== 'address-list' && /\.[a-z][^.]+$/.test(token.name);
}

function rowsOf(lines: readonly string[], delimiter: string): Row[] {
  const splitter = new RowSplitter(delimiter);
  return lines.flatMap((line) => {
    const cells = splitter.push(line);
    return cells === undefined ? [] : [cells.slice(0, MAX_COLUMNS).map((cell) => cell.trim())];
  });
}

/** How many entries each column has. */
function scoresOf(rows: readonly Row[], type: ListType | undefined): number[] {
  const scores: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries()) scores[column] = (scores[column] ?? 0) + Number(isEntry(cell, type));
  }
  return scores;
}

function countLeadingRows(rows: readonly Row[], column: number, heading?: string): number {
  const cells = rows.slice(0, MAX_LEADING_ROWS).map((row) => row[column] ?? '');
  const header = cells.findIndex((cell) => cell.toLowerCase() === heading || HEADING.test(cell));
  const before = cells.slice(0, Math.max(0, header));
  if (header >= 0 && before.filter((cell) => isEntry(cell, undefined)).length <= 1) return header + 1;
  // A first entry with a typo is still an entry, and is reported. Titles have spaces, and headings have no dot.
  const first = cells.findIndex((cell) => /^\S*[.:]\S*[^\s:]$/.test(cell));
  return first < 0 ? Math.min(rows.length, 1) : first;
}

/** For a message about a column that may well be there, further right. */
function searched(rows: readonly Row[]): string {
  return rows.some((row) => row.length === MAX_COLUMNS) ? ` among the first ${MAX_COLUMNS}` : '';
}

function namedColumn(rows: readonly Row[], wanted: string, file: string): number {
  const leading = rows.slice(0, MAX_LEADING_ROWS);
  if (/^[1-9]\d*$/.test(wanted)) {
    if (rows.some((row) => row.length >= Number(wanted))) return Number(wanted) - 1;
  } else {
    const columns = leading.map((row) => row.findIndex((cell) => cell.toLowerCase() === wanted.toLowerCase()));
    const column = columns.findLast((index) => index >= 0);
    if (column !== undefined) return column;
  }
  throw new Refusal(
    'no such column',
    `${file} has no column ${excerpt(wanted)}${searched(rows)}${didYouMean(wanted, leading.flat())}`,
  );
}

function onlyColumn(rows: readonly Row[], { file, type }: CsvHints): number {
  const scores = scoresOf(rows, type);
  const best = Math.max(0, ...scores);
  const columns = [...scores.keys()].filter((column) => best > 0 && scores[column] >= best / 2);
  if (columns.length === 1) return columns[0];
  if (columns.length === 0) {
    const headed = rows.flatMap((row) => [...row.keys()].filter((column) => HEADING.test(row[column])));
    if (headed.length > 0 || scores.length <= 1) return headed[0] ?? 0;
    throw new Refusal(
      'no such column',
      `no column of ${file}${searched(rows)} holds entries for this list; name one with --column`,
    );
  }
  const names = columns.map((column) => {
    const heading = rows[countLeadingRows(rows, column) - 1]?.[column];
    return heading ? `${column + 1} (${excerpt(heading)})` : String(column + 1);
  });
  throw new Refusal(
    'ambiguous column',
    `columns ${names.join(' and ')} of ${file} could be meant; choose one with --column`,
  );
}

/** From the first lines of a file. The right delimiter is the one that sets the most entries free. */
export function findLayout(lines: readonly string[], hints: CsvHints): CsvLayout {
  const readings = DELIMITERS.map((delimiter) => {
    const rows = rowsOf(lines, delimiter);
    const entries = scoresOf(rows, undefined).reduce((sum, score) => sum + score, 0);
    return { delimiter, rows, entries, split: rows.filter((row) => row.length > 1).length };
  });
  const [{ delimiter, rows }] = readings.sort(
    (left, right) => right.entries - left.entries || right.split - left.split,
  );
  const column = hints.column === undefined ? onlyColumn(rows, hints) : namedColumn(rows, hints.column, hints.file);
  return { delimiter, column, leadingRows: countLeadingRows(rows, column, hints.column?.toLowerCase()) };
}
