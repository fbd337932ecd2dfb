import Table from 'cli-table3';
import { coloursFor } from './colour.js';
import { printable } from './output.js';

export interface Column {
  readonly title: string;
  readonly align?: 'left' | 'right';
}

const BORDER_PARTS = ['top', 'bottom', 'left', 'right', 'mid'].flatMap((side) => {
  return [side, `${side}-mid`, `${side}-left`, `${side}-right`];
});
const NO_BORDERS = { ...Object.fromEntries(BORDER_PARTS.map((part) => [part, ''])), middle: '  ' };

/** Aligned columns under a heading, one line a row and no borders, so that `grep` and `awk` can read them too. */
export function formatTable(columns: readonly Column[], rows: readonly (readonly (string | number)[])[]): string {
  const table = new Table({
    chars: NO_BORDERS,
    colAligns: columns.map((column) => column.align ?? 'left'),
    style: { head: [], border: [], compact: true, 'padding-left': 0, 'padding-right': 0 },
  });
  table.push(columns.map((column) => column.title));
  for (const row of rows) table.push(row.map((cell) => printable(String(cell).replace(/[\t\n]/g, ' '))));
  const [heading, ...lines] = table.toString().split('\n');
  return [coloursFor(process.stdout).bold(heading.trimEnd()), ...lines.map((line) => line.trimEnd())].join('\n');
}
