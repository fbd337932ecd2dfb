import Table from 'cli-table3';
import { coloursFor } from './colour.js';
import { printable } from './output.js';

export interface TableColumn {
  readonly title: string;
  readonly align?: 'left' | 'right';
}

const BORDER_PARTS = ['top', 'bottom', 'left', 'right', 'mid'].flatMap((side) => {
  return [side, `${side}-mid`, `${side}-left`, `${side}-right`];
});
const NO_BORDERS = { ...Object.fromEntries(BORDER_PARTS.map((part) => [part, ''])), middle: '  ' };

/** Measured, cli-table3 needs 0.7 CPU-seconds for 2,000 rows, and 10 for the 10,000 of a full history. */
const MAX_LIBRARY_ROWS = 500;

function alignByWidth(columns: readonly TableColumn[], rows: string[][]): string[] {
  const table = new Table({
    chars: NO_BORDERS,
    colAligns: columns.map((column) => column.align ?? 'left'),
    style: { head: [], border: [], compact: true, 'padding-left': 0, 'padding-right': 0 },
  });
  table.push(...rows);
  return table.toString().split('\n');
}

function alignByLength(columns: readonly TableColumn[], rows: string[][]): string[] {
  const widths = columns.map((_, index) => rows.reduce((widest, row) => Math.max(widest, row[index].length), 0));
  const pad = (cell: string, index: number): string => {
    if (columns[index].align === 'right') return cell.padStart(widths[index]);
    return index === columns.length - 1 ? cell : cell.padEnd(widths[index]);
  };
  return rows.map((row) => row.map(pad).join(NO_BORDERS.middle));
}

/** Aligned columns under a heading, one line a row and no borders, so that `grep` and `awk` can read them too. */
export function formatColumns(
  columns: readonly TableColumn[],
  rows: readonly (readonly (string | number)[])[],
): string {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell).replace(/[\t\n]/g, ' '))));
  const align = rows.length <= MAX_LIBRARY_ROWS ? alignByWidth : alignByLength;
  const [heading, ...lines] = align(columns, [columns.map((column) => column.title), ...cells]);
  return [coloursFor(process.stdout).bold(heading.trimEnd()), ...lines.map((line) => line.trimEnd())].join('\n');
}
