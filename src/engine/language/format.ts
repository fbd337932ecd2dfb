// Lays a document out as a dump is laid out. Comments, blank lines, the order of fields and the spelling of every word stay.
import { isDeepStrictEqual } from 'node:util';
import { Parser } from '../text/parser.js';
import { SyntaxFault } from '../text/scanner.js';
import type { ConfigDocument, ObjectText } from './document.js';
import type { EntryNode, ListNode, SyntaxNode, TableNode } from './syntax.js';

const INDENT = '    ';
const LINE_WIDTH = 100;

/** One item of a list, entry of a table or object of a file. */
interface Part {
  readonly start: number;
  readonly end: number;
  print(indent: string): string;
}

/** Puts each part on its own line between `from` and `to`, with the comments and blank lines that lie around it. */
function printLines(
  text: string,
  from: number,
  to: number,
  parts: readonly Part[],
  indent: string,
  isTop = false,
): string {
  let output = '';
  let isFirst = true;
  const addLine = (line: string, afterBlank: boolean): void => {
    output += `${isFirst && isTop ? '' : '\n'}${afterBlank && !isFirst ? '\n' : ''}${indent}${line}`;
    isFirst = false;
  };
  /** Returns whether a blank line ends the gap. */
  const addGap = (gap: string): boolean => {
    const lines = gap.split('\n');
    let blank = false;
    for (const [index, line] of lines.entries()) {
      const comment = /#.*/s.exec(line)?.[0].trimEnd();
      if (comment === undefined) blank ||= index > 0 && index < lines.length - 1;
      else if (index === 0 && !(isFirst && isTop)) output += ` ${comment}`;
      else {
        addLine(comment, blank);
        blank = false;
      }
    }
    return blank;
  };
  let at = from;
  for (const part of parts) {
    const afterBlank = addGap(text.slice(at, part.start));
    addLine(part.print(indent), afterBlank);
    at = part.end;
  }
  addGap(text.slice(at, to));
  return output;
}

class ObjectPrinter {
  constructor(private readonly text: string) {}

  /** An object that is written on one line stays on one. */
  print(root: TableNode): string {
    return this.text.includes('\n') ? this.block(root, '') : this.inline(root);
  }

  private written({ start, end }: SyntaxNode): string {
    return this.text.slice(start, end);
  }

  private inline(node: SyntaxNode): string {
    if (node.kind === 'word') return this.written(node);
    if (node.kind === 'list') return `(${node.items.map((item) => this.inline(item)).join(' ')})`;
    const entries = node.entries.map(({ key, value = key }) => `${this.written(key)} => ${this.inline(value)}`);
    return entries.length === 0 ? '{}' : `{ ${entries.join(' ')} }`;
  }

  /** What is left of `room` after the node is put on the line; negative if it does not fit, or holds a table or comment. */
  private roomAfter(node: SyntaxNode, room: number): number {
    if (node.kind === 'word') return room - (node.end - node.start) - 1;
    const items = node.kind === 'list' ? node.items : [];
    if (node.kind === 'table' && node.entries.length > 0) return -1;
    let left = room - (node.kind === 'list' ? 2 : 3);
    let at = node.start;
    for (const item of items) {
      if (left < 0 || this.text.slice(at, item.start).includes('#')) return -1;
      left = this.roomAfter(item, left);
      at = item.end;
    }
    return this.text.slice(at, node.end).includes('#') ? -1 : left;
  }

  private value(node: SyntaxNode, indent: string, used: number): string {
    if (node.kind === 'word' || this.roomAfter(node, LINE_WIDTH - used) >= 0) return this.inline(node);
    return this.block(node, indent);
  }

  /** A comment between a key and its value moves above the key. */
  private entry({ key, value = key }: EntryNode): Part {
    const print = (indent: string): string => {
      const comments = this.text.slice(key.end, value.start).match(/#[^\n]*/g) ?? [];
      const head = `${this.written(key)} => `;
      const above = comments.map((comment) => `${comment.trimEnd()}\n${indent}`).join('');
      return above + head + this.value(value, indent, indent.length + head.length);
    };
    return { start: key.start, end: value.end, print };
  }

  private block(node: ListNode | TableNode, indent: string): string {
    const parts =
      node.kind === 'table'
        ? node.entries.map((entry) => this.entry(entry))
        : node.items.map((item) => ({ ...item, print: (inner: string) => this.value(item, inner, inner.length) }));
    const lines = printLines(this.text, node.start + 1, node.end - 1, parts, indent + INDENT);
    return `${this.text[node.start]}${lines}\n${indent}${this.text[node.end - 1]}`;
  }
}

/** The result is read again, and an object that it would change stays as it was written. */
function formatObject({ text, tree, table }: ObjectText): string {
  const formatted = new ObjectPrinter(text).print(tree);
  try {
    return formatted === text || isDeepStrictEqual(new Parser(formatted).value(0), table) ? formatted : text;
  } catch (fault) {
    if (fault instanceof SyntaxFault) return text;
    throw fault;
  }
}

/** Nothing for JSON, and for a text with syntax errors. */
export function formatDocument({ text, json, objects, syntaxErrors }: ConfigDocument): string | undefined {
  if (json || syntaxErrors.length > 0) return undefined;
  const parts = objects.map(({ start, source }) => ({
    start,
    end: start + source.text.length,
    print: () => formatObject(source),
  }));
  const lines = printLines(text, 0, text.length, parts, '', true);
  if (lines === '') return '';
  const isCrLf = text.includes('\r\n') && !/(?<!\r)\n/.test(text);
  return isCrLf ? `${lines}\n`.replace(/\r?\n/g, '\r\n') : `${lines}\n`;
}
