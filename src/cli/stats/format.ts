import type { StatsColumn } from './columns.js';
import type { Interval } from './interval.js';

export type StatsFormat = 'table' | 'csv' | 'json';

const ROWS_PER_HEADER = 24;

function aligned(columns: readonly StatsColumn[], cell: (column: StatsColumn, index: number) => string): string {
  return `${columns.map((column, index) => cell(column, index).padStart(column.width)).join(' ')}\n`;
}

/** The text for one interval, with the header if one is due. Rows count from 0. */
export function formatRow(
  format: StatsFormat,
  columns: readonly StatsColumn[],
  interval: Interval,
  row: number,
): string {
  const cells = columns.map((column) => column.measure(interval)?.toFixed(column.decimals));
  if (format === 'json') {
    const entries = columns.map(({ name }, index) => [name, cells[index] === undefined ? null : Number(cells[index])]);
    return `${JSON.stringify(Object.fromEntries(entries))}\n`;
  }
  if (format === 'csv')
    return `${row === 0 ? `${columns.map(({ name }) => name).join(',')}\n` : ''}${cells.join(',')}\n`;
  const line = aligned(columns, (_, index) => cells[index] ?? '-');
  if (row % ROWS_PER_HEADER !== 0) return line;
  const headings = [0, 1].map((part) => aligned(columns, ({ heading }) => heading[part]));
  return headings.join('') + aligned(columns, ({ width }) => '-'.repeat(width)) + line;
}
