import { messageOf } from '../../../base/errors.js';
import type { Entries } from '../entries.js';

/** One value is parsed whole, so these bound the memory that it takes. */
const MAX_VALUE_SIZE = 256 * 1024 * 1024;
const MAX_PARTS = 5_000_000;
const MAX_DEPTH = 64;

const [LINE_FEED, SPACE, QUOTE, COMMA, BACKSLASH] = Buffer.from('\n ",\\');
/** Outside a value, these begin a line to pass over: a comment, or the fence of a Markdown block. */
const COMMENT_STARTS = [...Buffer.from('#/`')];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('[]{}');

/**
 * Cuts a stream of JSON into values: the elements of an outermost array, and each value outside one. An array and JSON
 * Lines of any length are therefore read one record at a time.
 */
export class JsonSplitter {
  private line = 1;
  private inArray = false;
  private inComment = false;
  /* The state of the value that is being read. */
  private inValue = false;
  private inString = false;
  private isEscaped = false;
  private depth = 0;
  private parts = 0;
  private size = 0;
  private firstLine = 0;
  private held: Buffer[] = [];

  constructor(
    private readonly entries: Entries,
    private readonly onValue: (value: unknown, line: number, size: number) => void,
  ) {}

  push(piece: Buffer): void {
    let start = 0;
    for (let at = 0; at < piece.length; at++) {
      const byte = piece[at];
      if (!this.inValue && this.startsValue(byte)) start = at;
      if (this.inValue) {
        const end = this.step(byte, at);
        if (end >= 0) this.emit(piece.subarray(start, end));
        // A number or a keyword ends at a byte that belongs to what follows.
        if (end === at && byte === CLOSE_ARRAY) this.inArray = false;
      }
      if (byte === LINE_FEED) this.line++;
    }
    if (this.inValue) this.hold(piece.subarray(start));
  }

  finish(): void {
    if (this.inValue && this.depth === 0 && !this.inString) this.emit(Buffer.alloc(0));
    if (this.inValue || this.inArray)
      this.entries.abandon(
        'the JSON ends before its brackets are closed; the download may have been cut short',
        this.line,
      );
  }

  private startsValue(byte: number): boolean {
    if (this.inComment || COMMENT_STARTS.includes(byte)) this.inComment = byte !== LINE_FEED;
    else if (byte === (this.inArray ? CLOSE_ARRAY : OPEN_ARRAY)) this.inArray = !this.inArray;
    else if (byte > SPACE && byte !== COMMA) {
      this.inValue = true;
      this.firstLine = this.line;
      this.parts = this.size = 0;
    }
    return this.inValue;
  }

  /** Returns where the value ends, or -1 if it goes on. */
  private step(byte: number, at: number): number {
    if (this.inString) {
      this.inString = this.isEscaped || byte !== QUOTE;
      this.isEscaped = !this.isEscaped && byte === BACKSLASH;
      return this.inString || this.depth > 0 ? -1 : at + 1;
    }
    if (byte === QUOTE) this.inString = true;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
      if (++this.depth > MAX_DEPTH) this.entries.abandon(`the JSON is nested more than ${MAX_DEPTH} deep`, this.line);
      this.countPart();
    } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) {
      if (this.depth === 0) return at;
      if (--this.depth === 0) return at + 1;
    } else if (this.depth === 0) return byte <= SPACE || byte === COMMA ? at : -1;
    else if (byte === COMMA) this.countPart();
    return -1;
  }

  private countPart(): void {
    if (++this.parts > MAX_PARTS) this.refuseSize(`more than ${MAX_PARTS} values`);
  }

  private hold(bytes: Buffer): void {
    this.size += bytes.length;
    if (this.size > MAX_VALUE_SIZE) this.refuseSize('more than 256 MiB');
    this.held.push(bytes);
  }

  private refuseSize(what: string): never {
    this.entries.abandon(`one JSON value has ${what}; write its records as an array or as JSON Lines`, this.firstLine);
  }

  private emit(last: Buffer): void {
    this.hold(last);
    const text = (this.held.length === 1 ? last : Buffer.concat(this.held)).toString();
    this.held = [];
    this.inValue = false;
    this.onValue(this.parse(text), this.firstLine, text.length);
  }

  private parse(text: string): unknown {
    try {
      return JSON.parse(text);
    } catch (error) {
      const position = /at position (\d+)/.exec(messageOf(error))?.[1];
      if (position === undefined) this.entries.abandon('the value that starts here is not valid JSON', this.firstLine);
      let line = this.firstLine;
      for (let at = 0; at < Number(position); at++) if (text.charCodeAt(at) === LINE_FEED) line++;
      this.entries.abandon('this is not valid JSON', line);
    }
  }
}
