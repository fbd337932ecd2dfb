import { MAX_NESTING, type Path } from '../text/parser.js';
import { END, Scanner, SyntaxFault } from '../text/scanner.js';

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface WordNode extends Span {
  readonly kind: 'word';
  readonly value: string;
}

/** One that is not closed ends where the thing around it does. */
export interface ListNode extends Span {
  readonly kind: 'list';
  readonly items: readonly SyntaxNode[];
  readonly isClosed: boolean;
}

export interface EntryNode {
  readonly key: WordNode;
  /** Where the `=>` ends, if there is one. */
  readonly arrowEnd?: number;
  readonly value?: SyntaxNode;
}

export interface TableNode extends Span {
  readonly kind: 'table';
  readonly entries: readonly EntryNode[];
  readonly isClosed: boolean;
}

export type SyntaxNode = WordNode | ListNode | TableNode;

/** Reads one object while it is being typed: it keeps every place, and takes any text without failing. */
class TolerantParser extends Scanner {
  private readonly openList = this.json ? '[' : '(';
  private readonly closeList = this.json ? ']' : ')';
  private readonly arrow = this.json ? ':' : '=';

  constructor(
    text: string,
    json: boolean,
    private readonly isBroken: boolean,
  ) {
    super(text, json);
  }

  table(depth: number): TableNode {
    const start = this.at++;
    const entries: EntryNode[] = [];
    for (let next = this.next(); next !== '}' && next !== ''; next = this.next()) {
      if (this.isDelimiter(this.peek())) this.at++;
      else entries.push(this.entry(depth));
    }
    const isClosed = this.skip('}');
    return { kind: 'table', start, end: this.at, entries, isClosed };
  }

  private next(): string {
    return this.peek() === END ? '' : this.text[this.at];
  }

  private skip(character: string): boolean {
    if (this.next() !== character) return false;
    this.at++;
    return true;
  }

  private entry(depth: number): EntryNode {
    const key = this.token();
    if (!this.skip(this.arrow)) return { key, value: this.value(depth) };
    if (this.text[this.at] === '>') this.at++;
    return { key, arrowEnd: this.at, value: this.value(depth) };
  }

  private list(depth: number): ListNode {
    const start = this.at++;
    const items: SyntaxNode[] = [];
    for (let item = this.value(depth); item !== undefined; item = this.value(depth)) items.push(item);
    const isClosed = this.skip(this.closeList);
    return { kind: 'list', start, end: this.at, items, isClosed };
  }

  /** Nothing if no value starts here. A word before an arrow is the next key, and no value. */
  private value(depth: number): SyntaxNode | undefined {
    const next = this.next();
    if (depth < MAX_NESTING && next === '{') return this.table(depth + 1);
    if (depth < MAX_NESTING && next === this.openList) return this.list(depth + 1);
    if (next === '' || this.isDelimiter(this.peek())) return undefined;
    const word = this.token();
    const isKey = this.next() === this.arrow;
    this.at = isKey ? word.start : word.end;
    return isKey ? undefined : word;
  }

  /** In a broken object, a quote that its own line does not close is taken to end with the word after it. */
  private token(): WordNode {
    const { text, at: start } = this;
    try {
      const value = this.string();
      const spansLines = this.isBroken && text.slice(start, this.at).includes('\n');
      if (!spansLines) return { kind: 'word', start, end: this.at, value };
    } catch (fault) {
      if (!(fault instanceof SyntaxFault)) throw fault;
    }
    const written = /^.[^\s(){}[\]]*/s.exec(text.slice(start, start + 256))?.[0] ?? ' ';
    this.at = start + written.length;
    return { kind: 'word', start, end: this.at, value: written.replace(/^["']/, '') };
  }
}

/** `text` starts with the object's brace. */
export function parseObject(text: string, json: boolean, isBroken: boolean): TableNode {
  return new TolerantParser(text, json, isBroken).table(1);
}

export function entryOf(table: TableNode, key: string): EntryNode | undefined {
  return table.entries.find((entry) => entry.key.value.toLowerCase() === key.toLowerCase());
}

export function wordOf(table: TableNode, key: string): WordNode | undefined {
  const value = entryOf(table, key)?.value;
  return value?.kind === 'word' ? value : undefined;
}

/** The value at `path`, or its key; for a path that leads nowhere, the nearest thing around it. */
export function syntaxNodeAt(root: TableNode, path: Path, atKey = false): SyntaxNode {
  let node: SyntaxNode = root;
  for (const [index, step] of path.entries()) {
    const entry: EntryNode | undefined = node.kind === 'table' ? entryOf(node, String(step)) : undefined;
    if (entry !== undefined && atKey && index === path.length - 1) return entry.key;
    const part: SyntaxNode | undefined = node.kind === 'list' ? node.items[Number(step)] : entry?.value;
    if (part === undefined) break;
    node = part;
  }
  return node;
}
