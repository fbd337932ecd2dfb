import { InvalidInput, MAX_PROBLEMS, type Place, type Problem } from '../base/errors.js';
import type { Table, Value } from '../base/value.js';
import { fileLabel, readTextChunks } from './file.js';
import { LOOKAHEAD, OPEN_TABLE, type Outline, Parser, type Path } from './parser.js';
import { END, SyntaxFault } from './scanner.js';

const START: Place = { line: 1, column: 1 };
/** In characters. Reading also ends when this much follows an error without another object. */
export const MAX_OBJECT_LENGTH = 32 * 1024 * 1024;
const TOO_LONG = 'an object or comment is longer than 32 MiB';
export const JSON_START = /^\s*(?:\[|\{\s*"[^"\n]*"\s*:)/;

/** The place of `text[to]`, given that of `text[from]`. */
function advance(place: Place, text: string, from: number, to: number): Place {
  const passed = text.slice(from, to);
  let { line } = place;
  let lineStart = 1 - (place.column ?? 1);
  for (let at = passed.indexOf('\n'); at >= 0; at = passed.indexOf('\n', at + 1)) {
    line++;
    lineStart = at + 1;
  }
  return { file: place.file, line, column: passed.length - lineStart + 1 };
}

/** One top-level table of a file. */
export class ParsedTable {
  private outline: Outline | undefined;

  constructor(
    private parsed: Table | undefined,
    readonly place: Place,
    private readonly source: string,
    private readonly json: boolean,
  ) {}

  get table(): Table {
    this.parsed ??= new Parser(this.source, this.json).value(0) as Table;
    return this.parsed;
  }

  /** Frees the memory of `table`, for one that is kept to locate things. It is parsed again if it is needed. */
  release(): void {
    this.parsed = undefined;
  }

  /** Where the value at `path` stands, or its key; for a path that leads nowhere, the nearest thing around it. */
  locate(path: Path, atKey = false): Place {
    if (this.outline === undefined) {
      this.outline = { offset: 0 };
      new Parser(this.source, this.json).value(0, this.outline);
    }
    let outline = this.outline;
    for (const step of path) {
      const part = outline.parts?.get(step);
      if (part === undefined) break;
      outline = part;
    }
    return advance(this.place, this.source, 0, (atKey ? outline.keyOffset : undefined) ?? outline.offset);
  }
}

/** Splits text that arrives in pieces into its tables, holding only the one that is not complete yet. */
class DumpReader {
  private readonly problems: Problem[] = [];
  private text = '';
  private place: Place;
  private json: boolean | undefined;
  private openArrays = 0;
  private recovering = false;
  private skipped = 0;
  /** An incomplete table is tried again only once its text has doubled, so a large one costs linear time. */
  private retryAt = 64;

  constructor(file: string | undefined) {
    this.place = { ...START, file };
  }

  push(piece: string, last: boolean): ParsedTable[] {
    this.text += piece;
    if (!last && this.text.length < this.retryAt) return [];
    this.json ??= JSON_START.test(this.text);
    const parser = new Parser(this.text, this.json);
    const tables: ParsedTable[] = [];
    let placed = 0;
    const placeAt = (offset: number): Place => {
      this.place = advance(this.place, this.text, placed, offset);
      placed = offset;
      return this.place;
    };
    while (this.problems.length < MAX_PROBLEMS && this.findTable(parser, last)) {
      const start = parser.at;
      try {
        if (parser.peek() !== OPEN_TABLE) throw parser.unexpected("'{' to start an object");
        const table = parser.value(0) as Table;
        if (parser.at - start > MAX_OBJECT_LENGTH) throw new SyntaxFault(TOO_LONG, start);
        tables.push(new ParsedTable(table, placeAt(start), this.text.slice(start, parser.at), this.json));
      } catch (fault) {
        if (!(fault instanceof SyntaxFault)) throw fault;
        if (!last && (fault.incomplete || parser.at + LOOKAHEAD >= this.text.length)) {
          parser.at = start;
          break;
        }
        this.problems.push({ message: fault.message, place: placeAt(fault.offset) });
        parser.at = fault.offset + 1;
        this.recovering = true;
      }
    }
    placeAt(parser.at);
    this.text = this.text.slice(parser.at);
    this.retryAt = Math.min(2 * this.text.length, MAX_OBJECT_LENGTH + 1);
    this.skipped = this.recovering && tables.length === 0 ? this.skipped + parser.at : 0;
    if (this.text.length > MAX_OBJECT_LENGTH) this.problems.push({ message: TOO_LONG, place: this.place });
    if (last && this.openArrays > 0 && this.problems.length === 0) {
      this.problems.push({ message: "the JSON array lacks its ']'", place: this.place });
    }
    return tables;
  }

  /** Throws the errors that were found: at the end of the input, or earlier if there are too many. */
  check(last: boolean): void {
    const ended = last || Math.max(this.text.length, this.skipped) > MAX_OBJECT_LENGTH;
    if (this.problems.length >= (ended ? 1 : MAX_PROBLEMS)) throw new InvalidInput('syntax error', this.problems);
  }

  /** Moves to where a table should start. If there is none yet, it stops before the text that must be read again. */
  private findTable(parser: Parser, last: boolean): boolean {
    const { text } = parser;
    if (this.recovering) {
      // After an error, a brace at the start of a line is the best sign of the next object.
      const next = text.indexOf('\n{', parser.at);
      this.recovering = next < 0;
      parser.at = this.recovering ? Math.max(parser.at, text.length - 1) : next;
      if (this.recovering) return false;
    }
    for (;;) {
      const before = parser.at;
      if (parser.peek() === END) {
        // The last line may be a comment that goes on in the next piece.
        if (!last) parser.at = Math.max(before, text.lastIndexOf('\n') + 1);
        return false;
      }
      if (!this.json || text[parser.at] !== (this.openArrays === 0 ? '[' : ']')) return true;
      this.openArrays = 1 - this.openArrays;
      parser.at++;
    }
  }
}

async function* parseBatches(
  pieces: AsyncIterable<Buffer> | Iterable<Buffer>,
  file?: string,
): AsyncGenerator<ParsedTable[]> {
  const reader = new DumpReader(file);
  for await (const piece of pieces) {
    yield reader.push(piece.toString(), false);
    reader.check(false);
  }
  yield reader.push('', true);
  reader.check(true);
}

/**
 * The tables of a dump, in the text format or JSON (an array, or one object after another), from UTF-8 pieces. The
 * well-formed ones are all yielded; after them, syntax errors are thrown together as an `InvalidInput`.
 */
export async function* parseDumpStream(
  pieces: AsyncIterable<Buffer> | Iterable<Buffer>,
  file?: string,
): AsyncGenerator<ParsedTable> {
  for await (const tables of parseBatches(pieces, file)) for (const table of tables) yield table;
}

/** `parseDumpStream` over a user's file, or standard input for `-`. */
export function readDump(path: string, onRead?: (bytes: number) => void): AsyncGenerator<ParsedTable> {
  return parseDumpStream(readTextChunks(path, onRead), fileLabel(path));
}

/** As `readDump`, but many tables at a time, which saves waiting for each. */
export function readDumpInBatches(path: string): AsyncGenerator<ParsedTable[]> {
  return parseBatches(readTextChunks(path), fileLabel(path));
}

/** `parseDumpStream` for text that is already in memory. */
export function parseDump(text: string, file?: string): ParsedTable[] {
  const reader = new DumpReader(file);
  const tables = reader.push(text, true);
  reader.check(true);
  return tables;
}

export function syntaxError(fault: SyntaxFault, text: string): InvalidInput {
  return new InvalidInput('syntax error', [{ message: fault.message, place: advance(START, text, 0, fault.offset) }]);
}

/** Exactly one string, list or table. */
export function parseValue(text: string): Value {
  const parser = new Parser(text);
  try {
    const value = parser.value(0);
    if (parser.peek() !== END) throw parser.unexpected('the end of the value');
    return value;
  } catch (fault) {
    throw fault instanceof SyntaxFault ? syntaxError(fault, text) : fault;
  }
}
