// The syntax of named.conf: statements of words and blocks, each ended by a semicolon.
import { InvalidInput, type Place } from '../../base/errors.js';
import { excerpt } from '../../text/suggest.js';

import { asLine } from '../report.js';

const MAX_DEPTH = 32;

export type BindBlock = BindStatement[];

export interface BindStatement extends Place {
  readonly file: string;
  /** Words without their quotes, and blocks. A `!` is a word. */
  readonly items: readonly (string | BindBlock)[];
}

export function bindMistake({ file, line }: Place, message: string): InvalidInput {
  return new InvalidInput('bad BIND configuration', [{ place: { file, line }, message: asLine(message) }]);
}

/** Blanks, the three kinds of comment, a sign, the start of a quoted word, or a bare word. */
const TOKEN = /\s+|(?:#|\/\/)[^\n]*|\/\*|[{};!"]|[^\s{};!"#/]+|\//y;

class BindScanner {
  line = 1;
  isQuoted = false;
  private at = 0;

  constructor(
    private readonly text: string,
    readonly file: string,
  ) {}

  /** The next word or sign, or undefined at the end. */
  next(): string | undefined {
    const { text } = this;
    this.isQuoted = false;
    while (this.at < text.length) {
      const start = this.at;
      const token = this.token();
      if (token === '"') return this.quoted();
      if (token === '/*') {
        const end = text.indexOf('*/', this.at);
        if (end < 0) throw bindMistake(this, "this comment has no '*/'");
        this.at = end + 2;
      } else if (!/^(?:\s|#|\/\/)/.test(token)) return '{};!'.includes(token) ? token : this.bare(start);
      this.countLines(start);
    }
    return undefined;
  }

  private token(): string {
    TOKEN.lastIndex = this.at;
    const token = TOKEN.exec(this.text)?.[0] ?? '';
    this.at += token.length;
    return token;
  }

  /** A slash stays in the word, as in a network, unless it starts a comment. */
  private bare(start: number): string {
    while (/^(?:\/(?![/*])|[^\s{};!"#/])/.test(this.text.slice(this.at, this.at + 2))) this.token();
    return this.text.slice(start, this.at);
  }

  private quoted(): string {
    const { text, at: start } = this;
    let end = start;
    for (; text[end] !== '"'; end += text[end] === '\\' ? 2 : 1)
      if (end >= text.length) throw bindMistake(this, 'this quotation mark is never closed');
    this.at = end + 1;
    this.countLines(start);
    this.isQuoted = true;
    return text.slice(start, end).replaceAll('\\"', '"');
  }

  private countLines(start: number): void {
    for (let index = start; index < this.at; index++) if (this.text.charCodeAt(index) === 10) this.line++;
  }
}

function readBlock(scanner: BindScanner, depth: number): BindBlock {
  const { file, line: openedAt } = scanner;
  if (depth > MAX_DEPTH) throw bindMistake(scanner, `blocks are nested more than ${MAX_DEPTH} deep`);
  const block: BindBlock = [];
  let items: (string | BindBlock)[] = [];
  let line = openedAt;
  for (;;) {
    const token = scanner.next();
    const sign = scanner.isQuoted ? '' : token;
    if (items.length === 0) line = scanner.line;
    if (token === undefined || sign === '}') {
      if (items.length > 0) throw bindMistake({ file, line }, `missing ';' after ${excerpt(shownItems(items))}`);
      if (token === undefined && depth > 0) throw bindMistake({ file, line: openedAt }, "this '{' is never closed");
      if (token !== undefined && depth === 0) throw bindMistake(scanner, "this '}' closes nothing");
      return block;
    }
    if (/^(?:<{7}|={7}|>{7})/.test(sign ?? '')) throw bindMistake(scanner, 'this is the marker of a merge conflict');
    if (sign !== ';') items.push(sign === '{' ? readBlock(scanner, depth + 1) : token);
    else if (items.length > 0) {
      block.push({ file, line, items: items.slice() });
      items = [];
    }
  }
}

/** The value of `secret` is left out, because this text goes into messages. */
export function shownItems(items: BindStatement['items']): string {
  if (items[0] === 'secret' || items[0] === 'cookie-secret') return items[0];
  return items.map((item) => (typeof item === 'string' ? item : '{ ... }')).join(' ');
}

export function parseNamedConf(text: string, file: string): BindBlock {
  return readBlock(new BindScanner(text, file), 0);
}
