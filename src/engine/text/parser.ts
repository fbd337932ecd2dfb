import { setEntry, type Table, type Value } from '../base/value.js';
import { END, Scanner, SyntaxFault } from './scanner.js';
import { excerpt } from './suggest.js';

export const MAX_NESTING = 64;
/** The most values in one object or command. A channel message holds fewer. Each takes up to 200 bytes of heap. */
export const MAX_VALUES = 1_000_000;
export const TOO_DEEP = `nested more than ${MAX_NESTING} deep`;
export const TOO_MANY_VALUES = `more than ${MAX_VALUES} values in one object`;

/** The way to a part of a value: table keys and list indexes. */
export type Path = readonly (string | number)[];

/** Where a value starts, where its key does, and the same for its parts. */
export interface Outline {
  offset: number;
  keyOffset?: number;
  parts?: Map<string | number, Outline>;
}

/** How much text after an error is needed to word its message. */
export const LOOKAHEAD = 80;

export const OPEN_TABLE = 0x7b;
const CLOSE_TABLE = 0x7d;
const EQUALS = 0x3d;
const COLON = 0x3a;

function addPart(outline: Outline | undefined, step: string | number, keyOffset?: number): Outline | undefined {
  if (outline === undefined) return undefined;
  const part = { offset: 0, keyOffset };
  outline.parts ??= new Map();
  outline.parts.set(step, part);
  return part;
}

/** Throws `SyntaxFault`. Positions cost time, so they are only recorded for a caller that passes an outline. */
export class Parser extends Scanner {
  private readonly openList = this.json ? 0x5b : 0x28;
  private readonly closeList = this.json ? 0x5d : 0x29;
  private values = 0;

  value(depth: number, outline?: Outline, verbatim = false): Value {
    const code = this.peek();
    if (outline !== undefined) outline.offset = this.at;
    if (depth === 0) this.values = 0;
    else if (++this.values > MAX_VALUES) throw new SyntaxFault(TOO_MANY_VALUES, this.at);
    if (code === OPEN_TABLE || code === this.openList) {
      if (depth >= MAX_NESTING) throw new SyntaxFault(TOO_DEEP, this.at);
      return code === OPEN_TABLE ? this.table(depth + 1, outline) : this.list(depth + 1, outline);
    }
    if (code === END || this.isDelimiter(code)) throw this.unexpected('a value');
    return this.string(verbatim);
  }

  /** Reads `key => value` into a table. Inside braces the arrow is optional. */
  entry(table: Table, depth: number, needsEquals: boolean, outline?: Outline): void {
    const keyOffset = this.at;
    let key = this.string();
    const keyEnd = this.at;
    let code = this.peek();
    if ((code === 0x2b || code === 0x2d) && this.text.charCodeAt(this.at + 1) === EQUALS) {
      key += this.text[this.at++];
      code = EQUALS;
    }
    if (code === (this.json ? COLON : EQUALS)) {
      this.at += this.text[this.at + 1] === '>' ? 2 : 1;
    } else if (needsEquals) {
      throw new SyntaxFault(`expected FIELD=VALUE, found ${excerpt(key)}`, keyOffset);
    }
    code = this.peek();
    if (code === END || code === CLOSE_TABLE)
      throw new SyntaxFault(`${excerpt(key)} has no value`, keyEnd, code === END);
    if (Object.hasOwn(table, key)) throw new SyntaxFault(`duplicate key ${excerpt(key)}`, keyOffset);
    const value = this.value(depth, addPart(outline, key, keyOffset), key === 'comment');
    if (this.peek() === EQUALS && typeof value === 'string') {
      const hint = this.text[this.at + 1] === '>' ? '' : ", or its value has an '=' and needs quotes";
      throw new SyntaxFault(`${excerpt(key)} has no value${hint}`, keyOffset);
    }
    setEntry(table, key, value);
  }

  unexpected(expected: string): SyntaxFault {
    if (this.peek() === END) return new SyntaxFault(`expected ${expected}, but the text ends`, this.at, true);
    const found = /^(?:=>|[(){}=]|[^\s(){}=]*)/.exec(this.text.slice(this.at, this.at + LOOKAHEAD))?.[0] ?? '';
    if (found.includes('\0')) return new SyntaxFault('binary data; is this a text file?', this.at);
    return new SyntaxFault(`expected ${expected}, found ${excerpt(found)}`, this.at);
  }

  private table(depth: number, outline?: Outline): Table {
    const start = this.at++;
    const table: Table = {};
    for (let code = this.peek(); code !== CLOSE_TABLE; code = this.peek()) {
      if (code === END || (code === OPEN_TABLE && depth === 1)) throw this.unclosed(start, code === END);
      if (this.isDelimiter(code)) throw this.unexpected("a field name or '}'");
      this.entry(table, depth, false, outline);
    }
    this.at++;
    return table;
  }

  private list(depth: number, outline?: Outline): Value[] {
    const start = this.at++;
    const list: Value[] = [];
    for (let code = this.peek(); code !== this.closeList; code = this.peek()) {
      if (code === END || code === CLOSE_TABLE) throw this.unclosed(start, code === END);
      if (code === EQUALS && this.text[this.at + 1] === '>') throw this.unclosed(start, false);
      if (code === EQUALS)
        throw new SyntaxFault("unexpected '=' in a list; close the list or quote the value", this.at);
      list.push(this.value(depth, addPart(outline, list.length)));
    }
    this.at++;
    return list;
  }

  private unclosed(start: number, incomplete: boolean): SyntaxFault {
    return new SyntaxFault(`this '${this.text[start]}' is never closed`, start, incomplete);
  }
}
