import { formatCell, type Table } from './model.js';

/** Markdown that is lined up for a terminal too. */
export function renderTable({ columns, rows }: Table): string {
  const lines = [columns, ...rows.map((row) => row.map(formatCell))];
  const widths = columns.map((_, index) => Math.max(3, ...lines.map((line) => line[index].length)));
  const numeric = columns.map((_, index) => rows.some((row) => typeof row[index] === 'number'));
  const rule = widths.map((width, index) => (numeric[index] ? ':' : '-').padStart(width, '-'));
  const pad = (text: string, index: number): string =>
    numeric[index] ? text.padStart(widths[index]) : text.padEnd(widths[index]);
  return [lines[0], rule, ...lines.slice(1)].map((line) => `| ${line.map(pad).join(' | ')} |`).join('\n');
}
