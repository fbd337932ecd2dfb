import { Refusal } from '../../../base/errors.js';
import { didYouMean, excerpt } from '../../../text/suggest.js';
import type { Entries } from '../entries.js';
import { cellValuesOf, isSurelyData, kindOfCell } from './cells.js';
import {
  type ChosenColumn,
  type Column,
  ColumnChoice,
  isTellingHeading,
  type Row,
  withTypeColumn,
} from './column-choice.js';
import { DELIMITERS, RowSplitter } from './csv-rows.js';

export interface CsvLayout {
  readonly delimiter: string;
  /** A column's id is its index from 0. */
  readonly columns: readonly ChosenColumn[];
  /** Empty if there is no header. */
  readonly header: Cells;
  /** The title rows and the header. */
  readonly leadingRows: number;
}

type Cells = readonly string[];

export const HEADING =
  /^(?:(?:blocked|bad|malicious)[ _-]?)?(?:domain|host|fqdn|name|site|website|url|ip|ipv[46]|address|addresse|network|cidr|prefix|subnet|indicator|ioc)(?:[ _-]?(?:name|address|addresse))?s?$/i;
/** A header further down than this is taken for a mistake in the data. */
const MAX_LEADING_ROWS = 20;
const MAX_COLUMNS = 256;

export class CsvRow implements Row {
  constructor(
    private readonly cells: Cells,
    private readonly indexes: ReadonlyMap<string, number>,
  ) {}

  cell(id: string): string {
    return this.cells[Number(id)]?.trim() ?? '';
  }

  named(name: string): string | undefined {
    const index = this.indexes.get(name);
    return index === undefined ? undefined : (this.cells[index]?.trim() ?? '');
  }
}

/** The index of each column by its heading in lower case, also with `_` between its words, and by its number from 1. */
export function indexesOf(header: Cells): Map<string, number> {
  const numbers = Array.from({ length: MAX_COLUMNS }, (_, index) => [String(index + 1), index] as const);
  const spellings = header.flatMap((heading, index) => {
    const lower = heading.toLowerCase();
    return [lower, lower.replace(/[ -]/g, '_').replace('toids', 'to_ids')].map((text) => [text, index] as const);
  });
  return new Map([...spellings.reverse(), ...numbers]);
}

function isEntry(cell: string): boolean {
  return (kindOfCell(cell) ?? 'host') !== 'host';
}

function rowsOf(lines: readonly string[], delimiter: string): Cells[] {
  const splitter = new RowSplitter(delimiter);
  return lines.flatMap((line) => {
    const cells = splitter.push(line);
    return cells === undefined ? [] : [cells.slice(0, MAX_COLUMNS).map((cell) => cell.trim())];
  });
}

/** The right delimiter is the one that separates the most entries. */
function splitBest(lines: readonly string[]): { delimiter: string; rows: Cells[] } {
  const readings = DELIMITERS.map((delimiter) => {
    const rows = rowsOf(lines, delimiter);
    // A URL may hold the other delimiters, and so the rest of its row.
    const weigh = (cell: string): number =>
      isEntry(cell) ? cellValuesOf(cell).length : kindOfCell(cell) && !/[,;\t|]/.test(cell) ? 1 : 0;
    const entries = rows.flat().reduce((sum, cell) => sum + weigh(cell), 0);
    return { delimiter, rows, entries, split: rows.filter((row) => row.length > 1).length };
  });
  return readings.sort((left, right) => right.entries - left.entries || right.split - left.split)[0];
}

/** Several feeds, and Zeek, write their header as the last comment before the data. */
function headerInComment(lines: readonly string[], delimiter: string, width: number): Cells | undefined {
  const firstRow = lines.findIndex((line) => !/^\s*(?:#|$)/.test(line));
  const comments = lines.slice(0, Math.max(0, firstRow)).slice(-MAX_LEADING_ROWS);
  const texts = comments
    .filter((line) => !line.startsWith('#types'))
    .map((line) => line.replace(/^\s*#+(?:fields\t| *)/, ''));
  const rows = texts.flatMap((text) => rowsOf([text], delimiter));
  return rows.findLast((row) => width > 1 && row.length === width && !row.some(isSurelyData));
}

/** The index of the header among the rows before the first that has an entry, or -1. */
function headerIndexOf(rows: readonly Cells[]): number {
  const leading = rows.slice(0, MAX_LEADING_ROWS);
  const isTelling = (cell: string): boolean => HEADING.test(cell) || isTellingHeading(cell);
  const withoutEntries = (row: Cells): boolean => !row.some(row.some(isTelling) ? isSurelyData : kindOfCell);
  const firstData = leading.findIndex((row) => row.length > 1 && !withoutEntries(row));
  const before = firstData < 0 ? leading : leading.slice(0, firstData);
  const telling = before.findIndex((row) => row.some(isTelling) && withoutEntries(row));
  if (telling >= 0 || firstData < 0) return telling;
  return before.findLastIndex((row) => row.filter(Boolean).length > leading[firstData].length / 2);
}

function countLeadingRows(rows: readonly Cells[], column: number, heading?: string): number {
  const cells = rows.slice(0, MAX_LEADING_ROWS).map((row) => row[column] ?? '');
  const header = cells.findIndex((cell) => cell.toLowerCase() === heading || HEADING.test(cell));
  if (header >= 0 && cells.slice(0, header).filter(isEntry).length <= 1) return header + 1;
  // A first entry with a typo is still an entry, and is reported. Titles have spaces, and headings have no dot.
  const first = cells.findIndex((cell) => /^\S*[.:]\S*[^\s:]$/.test(cell) || kindOfCell(cell));
  return first < 0 ? Math.min(rows.length, 1) : first;
}

/** For a message about a column that may well be there, further right. */
function searched(rows: readonly Cells[]): string {
  return rows.some((row) => row.length === MAX_COLUMNS) ? ` among the first ${MAX_COLUMNS}` : '';
}

function namedColumn(rows: readonly Cells[], header: Cells, wanted: string, file: string): number {
  const leading = [...rows.slice(0, MAX_LEADING_ROWS), header];
  if (/^[1-9]\d*$/.test(wanted)) {
    if (rows.some((row) => row.length >= Number(wanted))) return Number(wanted) - 1;
  } else {
    const columns = leading.map((row) => row.findIndex((cell) => cell.toLowerCase() === wanted.toLowerCase()));
    const column = columns.findLast((index) => index >= 0);
    if (column !== undefined) return column;
  }
  throw noSuchColumn(file, wanted, leading.flat(), searched(rows));
}

export function noSuchColumn(file: string, wanted: string, headings: Cells, where = ''): Refusal {
  return new Refusal(
    'no such column',
    `${file} has no column ${excerpt(wanted)}${where}${didYouMean(wanted, headings)}`,
  );
}

/** When no cell of the sample is an entry, as in a file that has only its header. */
function fallbackColumn(rows: readonly Cells[], header: Cells, file: string): number {
  const headed = [...rows, header].flatMap((row) => [...row.keys()].filter((column) => HEADING.test(row[column])));
  headed.push(...[...header.keys()].filter((column) => isTellingHeading(header[column])));
  if (headed.length > 0 || rows.every((row) => row.length <= 1)) return headed[0] ?? 0;
  const detail = `no column of ${file}${searched(rows)} holds entries for this list; name one with --column`;
  throw new Refusal('no such column', detail);
}

/** From the first lines of a file. */
export function findLayout(lines: readonly string[], entries: Entries): CsvLayout {
  const { file, options } = entries;
  const { delimiter, rows } = splitBest(lines);
  const width = Math.max(0, ...rows.map((row) => row.length));
  const found = headerIndexOf(rows);
  const firstWidth = rows.find((row) => row.some(kindOfCell))?.length ?? width;
  const commented = headerInComment(lines, delimiter, firstWidth);
  // In a table of mixed indicators, the first rows may be data that has no entry.
  const headerIndex = commented?.some(isTellingHeading) && !rows[found]?.includes(commented[0]) ? -1 : found;
  const header = rows[headerIndex] ?? commented ?? [];
  const indexes = indexesOf(header);
  const data = rows.slice(headerIndex + 1).map((cells) => new CsvRow(cells, indexes));
  const all = Array.from({ length: width }, (_, index): Column => {
    const heading = header[index] ?? '';
    return {
      id: String(index),
      heading,
      label: heading ? `${index + 1} (${excerpt(heading)})` : String(index + 1),
      rows: data,
    };
  });
  const named = options.column === undefined ? undefined : namedColumn(rows, header, options.column, file);
  const chosen =
    named === undefined
      ? new ColumnChoice(all, entries, 'column').choose()
      : all.slice(named, named + 1).map((column) => withTypeColumn(column, all));
  const columns = chosen.length > 0 ? chosen : [{ id: String(named ?? fallbackColumn(rows, header, file)) }];
  const isHeaderKnown = columns[0].typeId !== undefined || columns.length > 1 || (headerIndex < 0 && header.length > 0);
  const leadingRows = isHeaderKnown
    ? headerIndex + 1
    : countLeadingRows(rows, Number(columns[0].id), options.column?.toLowerCase());
  return { delimiter, columns, header, leadingRows };
}
