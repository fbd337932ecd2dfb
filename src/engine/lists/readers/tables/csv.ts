import type { Entries } from '../entries.js';
import type { LineReader } from '../line-reader.js';
import { type CsvLayout, CsvRow, findLayout, indexesOf, noSuchColumn } from './csv-layout.js';
import { RowSplitter } from './csv-rows.js';
import { RowLoader } from './row-loader.js';

/** Characters. Without a limit, the rest of the file would gather in a cell whose quote is never closed. */
const MAX_ROW_LENGTH = 1024 * 1024;

/** A table with commas, semicolons, tabs or bars. */
export class CsvReader implements LineReader {
  private readonly layout: CsvLayout;
  private readonly splitter: RowSplitter;
  private readonly loader: RowLoader;
  private readonly indexes: ReadonlyMap<string, number>;
  private rows = 0;
  private rowLine = 0;
  private rowLength = 0;
  /** The last leading row. Files that were joined repeat it. */
  private heading: CsvRow | undefined;

  /** `sample` is the first lines of the file. */
  constructor(
    private readonly entries: Entries,
    sample: readonly string[],
  ) {
    this.layout = findLayout(sample, entries);
    const { delimiter, header } = this.layout;
    this.splitter = new RowSplitter(delimiter);
    this.indexes = indexesOf(header);
    this.loader = new RowLoader(entries);
    if (header.length > 0) this.loader.watchMarks(header);
    else this.loader.watchActionColumn(sample.map((line) => line.split(delimiter)));
    const unknown = this.loader.conditions.find(({ column }) => !this.indexes.has(column));
    if (unknown !== undefined) throw noSuchColumn(entries.file, unknown.column, header, ' for --where');
  }

  read(line: string): void {
    const { entries, splitter } = this;
    if (!splitter.isOpen) {
      this.rowLine = entries.line;
      this.rowLength = 0;
    }
    this.rowLength += line.length + Number(splitter.isOpen);
    if (this.rowLength > MAX_ROW_LENGTH) entries.abandon('a quote is not closed within 1 MiB', this.rowLine);
    const cells = splitter.push(line);
    if (cells === undefined) return;
    const row = new CsvRow(cells, this.indexes);
    if (this.rows++ < this.layout.leadingRows) {
      this.heading = row;
      return;
    }
    const filled = this.layout.columns.filter(({ id }) => row.cell(id) !== '');
    if (filled.length === 0 && cells.some((cell) => cell.trim() !== '')) entries.skip('empty cell');
    for (const column of filled)
      if (row.cell(column.id) !== this.heading?.cell(column.id)) this.loader.load(row, column);
  }

  finish(): void {
    if (this.splitter.isOpen) this.entries.abandon('a quote is never closed', this.rowLine);
    this.loader.finish();
  }
}
