import { InvalidInput, type Problem } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { parseCommand } from '../../text/command.js';

/** A command that was typed at `vantio>`, in a pasted session. */
export interface PastedPrompt {
  readonly line: number;
  readonly command: string;
  /** The fields that chose the objects, such as `view=world`. Responses do not always repeat them. */
  readonly selection: Table;
}

const PROMPT = /^\s*(?:vantio>\s*)+/;
const READING_COMMAND = /\.(?:get|mget|list)$|^mdr-list-domains$/;
/** These shape a response, and say nothing about the objects in it. */
const OUTPUT_FIELDS = ['fields', 'exclude-fields', 'max-results', 'start', 'end', 'skip-first', 'descending', 'all'];
const NEWLINE = 0x0a;

function countNewlines(piece: Buffer): number {
  let count = 0;
  for (let at = piece.indexOf(NEWLINE); at >= 0; at = piece.indexOf(NEWLINE, at + 1)) count++;
  return count;
}

function toPrompt(line: number, { type, ...fields }: Table): PastedPrompt {
  const command = String(type).toLowerCase();
  const given = READING_COMMAND.test(command) ? Object.entries(fields) : [];
  const selecting = given
    .map(([name, value]) => [name.toLowerCase(), value] as const)
    .filter(([name, value]) => !OUTPUT_FIELDS.includes(name) && !(name === 'layer' && value === '*'));
  return { line, command, selection: Object.fromEntries(selecting) };
}

/** Takes the prompt lines out of a text, and remembers their commands. */
export class Prompts {
  private readonly found: PastedPrompt[] = [];
  private taken = 0;
  private line = 1;
  /** A command whose last line so far ends in a backslash. */
  private unfinished?: { readonly line: number; readonly text: string };

  constructor(
    private readonly file: string,
    private readonly problems: Problem[],
  ) {}

  /** Returns the piece, which holds whole lines, with its prompt lines made empty. */
  remove(piece: Buffer): Buffer {
    const first = this.line;
    this.line += countNewlines(piece);
    if (this.unfinished === undefined && !piece.includes('vantio>')) return piece;
    const lines = piece.toString().split(/(?<=\n)/);
    return Buffer.from(lines.map((text, index) => (this.read(text, first + index) ? '\n' : text)).join(''));
  }

  /** The last prompt above `line`, unless an earlier call has returned it. */
  takeAbove(line: number): PastedPrompt | undefined {
    let prompt: PastedPrompt | undefined;
    while (this.taken < this.found.length && this.found[this.taken].line < line) prompt = this.found[this.taken++];
    return prompt;
  }

  /** Returns whether the line belongs to a command. */
  private read(text: string, line: number): boolean {
    if (this.unfinished === undefined && !PROMPT.test(text)) return false;
    const start = this.unfinished ?? { line, text: '' };
    const added = text.replace(PROMPT, '').trimEnd();
    const continues = added.endsWith('\\');
    const command = { line: start.line, text: `${start.text} ${continues ? added.slice(0, -1) : added}` };
    this.unfinished = continues ? command : undefined;
    if (!continues) this.parse(command.text, command.line);
    return true;
  }

  private parse(text: string, line: number): void {
    try {
      const parsed = parseCommand(text);
      if (parsed.kind === 'incomplete') throw parsed.error;
      if (parsed.kind === 'command') this.found.push(toPrompt(line, parsed.request));
    } catch (error) {
      if (!(error instanceof InvalidInput)) throw error;
      const message = `cannot read the command at this prompt: ${error.problems[0].message}`;
      this.problems.push({ message, place: { file: this.file, line } });
    }
  }
}
