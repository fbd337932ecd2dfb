import { Refusal } from '../base/errors.js';
import { excerpt } from '../text/suggest.js';

/** One record or directive of a zone file, which parentheses may spread over several lines. */
export interface ZoneStatement {
  readonly line: number;
  /** With their quotes and escapes. There is at least one, unless there is a `fault`. */
  readonly words: readonly string[];
  /** Its line starts with a blank, so it has the name of the record before it. */
  readonly isIndented: boolean;
  readonly fault?: string;
}

const QUOTED = /"(?:\\.|[^"\\])*"|“(?:\\.|[^“”"\\])*[”"]/.source;
/** A comment, a parenthesis, a word, or a quote or backslash that cannot be part of a word. */
const PIECE = new RegExp(`;.*|[()]|${QUOTED}|(?:=(?:${QUOTED})|\\\\.|[^\\s();"\\\\])+|\\S`, 'g');
/** The longest record data, with every octet written as `\DDD`. */
const MAX_LINE_LENGTH = 5 * 0xffff;
const MAX_NUMBER = 2 ** 31 - 1;
const MAX_WIDTH = 127;

/** Splits the lines of a zone file into words, and joins those of one statement (RFC 1035, section 5). */
export class StatementJoiner {
  private statement = { line: 0, words: [] as string[], isIndented: false };
  private depth = 0;

  /** The first line of the statement whose '(' is still open, if there is one. */
  get openSince(): number | undefined {
    return this.depth > 0 ? this.statement.line : undefined;
  }

  /** The statement that this line completes, if any. A fault ends its statement. */
  push(text: string, line: number): ZoneStatement | undefined {
    if (this.depth === 0) this.statement = { line, words: [], isIndented: /^\s/.test(text) };
    const fault = text.length > MAX_LINE_LENGTH ? 'the line is longer than any record' : this.addWords(text);
    if (fault === undefined) return this.depth === 0 && this.statement.words.length > 0 ? this.statement : undefined;
    this.depth = 0;
    return { ...this.statement, line, fault };
  }

  /** Returns the fault of the line, if it has one. */
  private addWords(text: string): string | undefined {
    for (const piece of text.match(PIECE) ?? []) {
      if (piece === '"' || piece === '\\') return 'a quote is never closed, or a backslash ends the line';
      if (piece === ')' && this.depth === 0) return "a ')' has no '(' before it";
      if (piece === '(') this.depth++;
      else if (piece === ')') this.depth--;
      else if (!piece.startsWith(';')) this.statement.words.push(piece);
    }
    return undefined;
  }
}

export function* statementsOf(text: string): Generator<ZoneStatement> {
  const joiner = new StatementJoiner();
  for (const [index, line] of text.split('\n').entries()) {
    const statement = joiner.push(line, index + 1);
    if (statement !== undefined) yield statement;
  }
  const line = joiner.openSince;
  if (line !== undefined) yield { line, words: [], isIndented: false, fault: "a '(' is never closed" };
}

/** The numbers of a `$GENERATE` range: `start-stop` or `start-stop/step`. */
export function* generatedNumbers(range: string): Generator<number> {
  const match = /^(\d+)-(\d+)(?:\/(\d+))?$/.exec(range);
  const [start, stop, step] = [match?.[1], match?.[2], match?.[3] ?? '1'].map(Number);
  if (!(start <= stop && stop <= MAX_NUMBER && step > 0)) {
    throw new Refusal(`expected a range such as 1-254 or 0-252/4, found ${excerpt(range)}`);
  }
  for (let number = start; number <= stop; number += step) yield number;
}

/** `modifiers` is `offset[,width[,base]]`. The bases `n` and `N` give the reversed nibbles of ip6.arpa. */
function formatNumber(number: number, modifiers: string): string {
  const [, offset, width = '0', base = 'd'] = /^([+-]?\d{1,10})(?:,(\d+)(?:,([doxXnN]))?)?$/.exec(modifiers) ?? [];
  const value = number + Number(offset);
  if (!(value >= 0) || Number(width) > MAX_WIDTH) {
    throw new Refusal(`expected an offset, width and base such as 0,3,d, found ${excerpt(modifiers)}`);
  }
  const lower = value.toString(base === 'd' ? 10 : base === 'o' ? 8 : 16);
  const digits = base === 'X' || base === 'N' ? lower.toUpperCase() : lower;
  if (base.toLowerCase() !== 'n') return digits.padStart(Number(width), '0');
  const nibbles = [...digits].reverse().join('.');
  return nibbles.padEnd(Number(width), '.0');
}

/** Puts the number in place of each `$` and `${modifiers}`. `$$` and `\$` stand for a dollar sign. */
export function expandTemplate(template: string, number: number): string {
  return template.replace(/\\.|\$\$|\$(?:\{([^{}]*)\})?/g, (found, modifiers: string | undefined) => {
    if (found.startsWith('\\')) return found;
    return found === '$$' ? '$' : formatNumber(number, modifiers ?? '0');
  });
}
