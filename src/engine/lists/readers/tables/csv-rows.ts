export const DELIMITERS = [',', ';', '\t', '|'];
/** A spreadsheet takes the quotes of `a, "b"` for part of the cell, and saves them inside quotes of its own. */
const QUOTED_AGAIN = /^ +"([^"]*)"$/;

/** Splits lines into rows of cells. A quoted cell may hold delimiters, doubled quotes and line ends. */
export class RowSplitter {
  /** Inside a quoted cell that goes on in the next line. */
  isOpen = false;
  private cells: string[] = [];
  private cell = '';

  constructor(private readonly delimiter: string) {}

  /** The row that this line completes, if it does and is no comment. */
  push(line: string): string[] | undefined {
    if (!this.isOpen) {
      if (/^\s*#(?![,;\t|])/.test(line)) return undefined;
      if (!line.includes('"')) return line.split(this.delimiter);
    }
    for (let at = 0; at <= line.length; ) at = this.isOpen ? this.readQuoted(line, at) : this.readPlain(line, at);
    return this.isOpen ? undefined : this.cells.splice(0);
  }

  private readQuoted(line: string, start: number): number {
    const quote = line.indexOf('"', start);
    if (quote < 0) {
      this.cell += `${line.slice(start)} `;
      return line.length + 1;
    }
    this.isOpen = line[quote + 1] === '"';
    const next = this.isOpen ? quote + 2 : quote + 1;
    this.cell += line.slice(start, next - 1);
    return next;
  }

  private readPlain(line: string, start: number): number {
    let first = start;
    while (line[first] === ' ') first++;
    if (this.cell === '' && line[first] === '"') {
      this.isOpen = true;
      return first + 1;
    }
    const delimiter = line.indexOf(this.delimiter, start);
    const end = delimiter < 0 ? line.length : delimiter;
    const cell = this.cell + line.slice(start, end);
    this.cells.push(cell.startsWith(' ') ? cell.replace(QUOTED_AGAIN, '$1') : cell);
    this.cell = '';
    return end + 1;
  }
}
