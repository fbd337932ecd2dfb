import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';
import type { CsvLayout } from './csv-layout.js';
import { RowSplitter } from './csv-rows.js';

/** Characters. Without a limit, the rest of the file would gather in a cell whose quote is never closed. */
const MAX_ROW_LENGTH = 1024 * 1024;

/** One column of a table. */
export class CsvReader implements LineReader {
  private readonly splitter: RowSplitter;
  private rows = 0;
  private rowLine = 0;
  private rowLength = 0;
  private heading: string | undefined;

  constructor(
    private readonly entries: Entries,
    private readonly layout: CsvLayout,
  ) {
    this.splitter = new RowSplitter(layout.delimiter);
  }

  read(line: string): void {
    if (!this.splitter.isOpen) {
      this.rowLine = this.entries.line;
      this.rowLength = 0;
    }
    this.rowLength += line.length + Number(this.splitter.isOpen);
    if (this.rowLength > MAX_ROW_LENGTH) this.entries.abandon('a quote is not closed within 1 MiB', this.rowLine);
    const cells = this.splitter.push(line);
    if (cells === undefined) return;
    const cell = cells[this.layout.column]?.trim() ?? '';
    if (this.rows++ < this.layout.leadingRows) this.heading = cell;
    else if (cell === '') {
      if (cells.some((other) => other.trim() !== '')) this.entries.skip('empty cell');
    } else if (cell !== this.heading) this.addCell(cell);
  }

  finish(): void {
    if (this.splitter.isOpen) this.entries.abandon('a quote is never closed', this.rowLine);
  }

  private addCell(cell: string): void {
    // In a table, a word without a dot is far more often a footer such as "Total" than a top-level domain.
    if (/^(?:totals?|sum|count|n\/a|none|null|-)$/i.test(cell)) this.entries.skip('cell without an entry');
    else this.entries.add(cell.includes(' - ') ? cell.replace(' - ', '-') : cell);
  }
}
