import { END, Scanner, SyntaxFault } from '../../engine/text/scanner.js';
import { quoteOf } from '../../engine/text/typography.js';

/** Stands for the part of a word that came before a backslash at the end of a line. */
const WORD_SO_FAR = 'x';

/** Scans a command line by line, in linear time, to find the lines at which it may be complete. */
export class CommandScan {
  private depth = 0;
  /** What is put before the next line, so that it is read as the rest of an open string or word. */
  private opening = '';
  private awaitsValue = false;

  /** False while the command is sure to go on after this line. */
  mayEndWith(line: string): boolean {
    const scanner = new Scanner(`${this.opening}${line}\n`);
    this.opening = '';
    for (let code = scanner.peek(); code !== END; code = scanner.peek()) {
      const start = scanner.at;
      const character = scanner.text[start];
      this.awaitsValue = character === '=';
      if (scanner.isDelimiter(code)) {
        scanner.at += scanner.text.startsWith('=>', start) ? 2 : 1;
        if (!this.awaitsValue) this.depth += '({'.includes(character) ? 1 : -1;
        continue;
      }
      try {
        scanner.string();
      } catch (fault) {
        if (!(fault instanceof SyntaxFault)) throw fault;
        if (!fault.incomplete) return true;
        this.opening = quoteOf(code) === 0 ? WORD_SO_FAR : character;
        return false;
      }
      if (scanner.at === scanner.text.length) this.opening = WORD_SO_FAR;
    }
    return this.depth <= 0 && !this.awaitsValue && !line.replaceAll('\\\\', '').endsWith('\\');
  }
}
