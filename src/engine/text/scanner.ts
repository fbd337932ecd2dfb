import { octetsToString, stringToOctets } from '../base/octets.js';
import { isWideSpace, plainPunctuation, quoteOf } from './typography.js';

const MAX_STRING_SIZE = 1024 * 1024;
/** A string of the largest size in which every octet is written as an escape. */
const MAX_WRITTEN_STRING = 6 * MAX_STRING_SIZE + 2;
export const STRING_TOO_LONG = 'a string is longer than 1 MiB';

const BACKSLASH = 0x5c;
const NEWLINE = 0x0a;
const HASH = 0x23;
export const END = -1;

const SEPARATOR = 1;
const DELIMITER = 2;

function characterClasses(delimiters: string): Uint8Array {
  const classes = new Uint8Array(128);
  for (const character of ' \t\n\r\f\v,;') classes[character.charCodeAt(0)] = SEPARATOR;
  for (const character of delimiters) classes[character.charCodeAt(0)] = DELIMITER;
  return classes;
}

const TEXT_CLASSES = characterClasses('(){}=');
const JSON_CLASSES = characterClasses('[]{}:');

/** A syntax error at an offset. It is `incomplete` if the text only ended too early. */
export class SyntaxFault {
  constructor(
    readonly message: string,
    readonly offset: number,
    readonly incomplete = false,
  ) {}
}

/** Resolves `\xHH`, a backslash before a newline, and those other escapes that `escapable` matches. */
function resolveEscapes(written: string, escapable: RegExp): string {
  const resolved = written.replace(/\\(?:x([0-9a-fA-F]{2})|(\r?\n)|(.))/gsu, (whole, hex, newline, other) => {
    if (newline !== undefined) return '';
    if (hex === undefined) return escapable.test(other) ? other : whole;
    const byte = Number.parseInt(hex, 16);
    return String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte);
  });
  // Escaped octets may form valid UTF-8. That must be decoded, so that equal octets give equal strings.
  return /[\udc80-\udcff]/u.test(resolved) ? octetsToString(stringToOctets(resolved)) : resolved;
}

/** Reads the strings of the text format, or of JSON, and what separates them. */
export class Scanner {
  at = 0;
  private readonly classes: Uint8Array;

  constructor(
    readonly text: string,
    readonly json = false,
  ) {
    this.classes = json ? JSON_CLASSES : TEXT_CLASSES;
  }

  /** Moves past separators and comments, and returns the character there or `END`. */
  peek(): number {
    const { text, classes } = this;
    let at = this.at;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === HASH) {
        at = text.indexOf('\n', at);
        if (at < 0) break;
      } else if (code < 128 ? classes[code] !== SEPARATOR && !this.continuesLine(at) : !isWideSpace(code)) {
        this.at = at;
        return code;
      }
    }
    this.at = text.length;
    return END;
  }

  isDelimiter(code: number): boolean {
    return code < 128 && this.classes[code] === DELIMITER;
  }

  /** The string that starts here. With `verbatim`, typographic dashes in an unquoted word stay as they are. */
  string(verbatim = false): string {
    const start = this.at;
    const quote = quoteOf(this.text.charCodeAt(start));
    const value = quote === 0 ? this.word(verbatim) : this.quoted(quote);
    if (isTooLong(value)) throw tooLong(start);
    return value;
  }

  private continuesLine(at: number): boolean {
    const { text } = this;
    return (
      text.charCodeAt(at) === BACKSLASH && (text.charCodeAt(at + 1) === NEWLINE || text.startsWith('\r\n', at + 1))
    );
  }

  private endsWord(at: number): boolean {
    const code = this.text.charCodeAt(at);
    return at >= this.text.length || (code < 128 ? this.classes[code] !== 0 : isWideSpace(code));
  }

  private word(verbatim: boolean): string {
    const { text, at: start } = this;
    let escaped = false;
    let allBits = 0;
    let at = start;
    for (; !this.endsWord(at); at++) {
      const code = text.charCodeAt(at);
      allBits |= code;
      if (code < 0x20) throw new SyntaxFault('a control character; is this a text file?', at);
      if (code !== BACKSLASH) continue;
      if (++at === text.length) throw new SyntaxFault('the text ends after a backslash', at - 1, true);
      escaped = true;
    }
    if (at - start > MAX_WRITTEN_STRING) throw tooLong(start);
    this.at = at;
    const word = verbatim || allBits < 128 ? text.slice(start, at) : plainPunctuation(text.slice(start, at));
    // Other backslashes stay, so that the escapes of a domain name need no doubling.
    if (escaped) return resolveEscapes(word, /[\s(){}=,;#'"]/);
    if (!word.startsWith('binary:')) return word;
    if (word.length % 2 === 0 || /[^0-9a-f]/i.test(word.slice(7))) {
      throw new SyntaxFault("expected pairs of hexadecimal digits after 'binary:'", start, at === text.length);
    }
    return octetsToString(Buffer.from(word.slice(7), 'hex'));
  }

  private quoted(quote: number): string {
    const { text, at: start } = this;
    // Inside plain quotes, a typographic quote is part of the string. Inside typographic quotes, it may be an
    // apostrophe.
    const typographic = text.charCodeAt(start) !== quote;
    const limit = Math.min(text.length, start + MAX_WRITTEN_STRING);
    let escaped = false;
    for (let at = start + 1; at < limit; at++) {
      const code = text.charCodeAt(at);
      if (code === BACKSLASH) {
        escaped = true;
        at++;
      } else if (typographic ? quoteOf(code) === quote && this.endsWord(at + 1) : code === quote) {
        this.at = at + 1;
        const content = text.slice(start + 1, at);
        if (!escaped) return content;
        if (this.json) return jsonString(content, start);
        return resolveEscapes(typographic ? content.replace(/\\[\u2018-\u201f]/g, plainPunctuation) : content, /./su);
      }
    }
    if (limit < text.length) throw tooLong(start);
    throw new SyntaxFault('this quote is never closed', start, true);
  }
}

export function isTooLong(text: string): boolean {
  return text.length > MAX_STRING_SIZE / 3 && stringToOctets(text).length > MAX_STRING_SIZE;
}

function tooLong(offset: number): SyntaxFault {
  return new SyntaxFault(STRING_TOO_LONG, offset);
}

function jsonString(content: string, offset: number): string {
  try {
    return JSON.parse(`"${content}"`);
  } catch {
    throw new SyntaxFault('this string has an escape that JSON does not have', offset);
  }
}
