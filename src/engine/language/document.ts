import type { Table } from '../base/value.js';
import type { Item } from '../config/access.js';
import { readDumpTable } from '../config/dump-table.js';
import type { ObjectType } from '../schema/object.js';
import { findObjectType } from '../schema/registry.js';
import { JSON_START } from '../text/parse.js';
import { OPEN_TABLE, Parser, type Path } from '../text/parser.js';
import { END, SyntaxFault } from '../text/scanner.js';
import { place } from '../tools/load/placement.js';
import { type Mention, mentionsOf } from './slots.js';
import { parseObject, type Span, syntaxNodeAt, type TableNode, type WordNode, wordOf } from './syntax.js';

export interface Finding extends Span {
  readonly severity: 'error' | 'warning';
  readonly message: string;
  /** The code that `check` gives a warning. */
  readonly code?: string;
}

/** More findings than this in one file are not shown, and reading ends after as many syntax errors. */
export const MAX_FINDINGS = 200;

/** All that follows from the text of one object. Its offsets count from its brace, so it is reused when it moves. */
export class ObjectText {
  /** Absent unless the object is valid in itself. */
  readonly item?: Item;
  readonly errors: readonly Finding[] = [];
  /** These two are known also while the object is broken. */
  readonly type?: ObjectType;
  readonly name?: string;
  private parsed?: TableNode;
  private mentioned?: readonly Mention[];

  /** `table` is absent when the text has a syntax error. */
  constructor(
    readonly text: string,
    private readonly json: boolean,
    readonly table?: Table,
  ) {
    const placement = table && place(table, { all: true });
    const reading = placement?.kind === 'placed' ? readDumpTable(placement.table) : undefined;
    if (reading?.kind === 'valid') this.item = reading.item;
    else if (reading)
      this.errors = reading.problems.map(({ path, atKey, message }) => ({
        ...this.spanOf(path, atKey),
        severity: 'error',
        message,
      }));
    this.type = this.item?.type ?? findObjectType(wordOf(this.tree, 'object')?.value ?? '');
    if (this.type?.keyFields.join() === 'name')
      this.name = this.item?.type.keyOf(this.item.fields) ?? this.nameWord?.value;
  }

  get tree(): TableNode {
    this.parsed ??= parseObject(this.text, this.json, this.table === undefined);
    return this.parsed;
  }

  get mentions(): readonly Mention[] {
    this.mentioned ??= mentionsOf(this.tree);
    return this.mentioned;
  }

  get nameWord(): WordNode | undefined {
    return wordOf(this.tree, 'name');
  }

  /** What to underline. For the object as a whole that is its name or type, and not all its lines. */
  spanOf(path: Path, atKey = false): Span {
    const node = syntaxNodeAt(this.tree, path, atKey);
    const { start, end } =
      node === this.tree ? (this.nameWord ?? wordOf(node, 'object') ?? { start: 0, end: 1 }) : node;
    return { start, end };
  }
}

export interface PlacedObject {
  readonly document: ConfigDocument;
  readonly start: number;
  readonly source: ObjectText;
}

/** After a syntax error, this is the best sign of the next object. */
const NEXT_OBJECT = /\n(?:\{|[ \t]+\{\s*["']?object\b)/g;

/** A file of objects, in the text format or JSON. */
export class ConfigDocument {
  readonly objects: PlacedObject[] = [];
  readonly syntaxErrors: Finding[] = [];
  readonly json: boolean;

  /** Objects whose text is the same as in `previous` are not validated again. */
  constructor(
    readonly uri: string,
    readonly text: string,
    previous?: ConfigDocument,
  ) {
    this.json = JSON_START.test(text);
    const reusable = previous?.json === this.json ? previous.objects : [];
    const known = new Map(reusable.map(({ source }) => [source.text, source]));
    const parser = new Parser(text, this.json);
    let openArrays = 0;
    while (parser.peek() !== END && this.syntaxErrors.length < MAX_FINDINGS) {
      const start = parser.at;
      if (this.json && text[start] === (openArrays === 0 ? '[' : ']')) {
        openArrays = 1 - openArrays;
        parser.at++;
        continue;
      }
      const table = this.readTable(parser);
      if (text[start] !== '{') continue;
      const written = text.slice(start, parser.at);
      this.objects.push({
        document: this,
        start,
        source: known.get(written) ?? new ObjectText(written, this.json, table),
      });
    }
    if (openArrays > 0 && this.syntaxErrors.length === 0)
      this.addError("the JSON array lacks its ']'", text.trimEnd().length - 1);
  }

  objectAt(offset: number): PlacedObject | undefined {
    const object = this.objects.findLast(({ start }) => start < offset);
    if (object === undefined) return undefined;
    const { end, isClosed } = object.source.tree;
    return !isClosed || offset - object.start < end ? object : undefined;
  }

  private readTable(parser: Parser): Table | undefined {
    try {
      if (parser.peek() !== OPEN_TABLE) throw parser.unexpected("'{' to start an object");
      return parser.value(0) as Table;
    } catch (fault) {
      if (!(fault instanceof SyntaxFault)) throw fault;
      this.addError(fault.message, fault.offset);
      NEXT_OBJECT.lastIndex = fault.offset;
      parser.at = NEXT_OBJECT.exec(this.text)?.index ?? this.text.length;
      return undefined;
    }
  }

  private addError(message: string, start: number): void {
    const length = /^[^\s(){}]*/.exec(this.text.slice(start, start + 80))?.[0].length || 1;
    this.syntaxErrors.push({ start, end: Math.min(start + length, this.text.length), severity: 'error', message });
  }
}
