import { Refusal } from '../base/errors.js';
import { asBuffer, stringToOctets } from '../base/octets.js';
import { excerpt } from '../text/suggest.js';
import type { WireName } from './record.js';

/** Record data, in either form, that is not what its type calls for. */
export class BadRdata extends Refusal {
  constructor(why: string) {
    super('bad record data', why);
  }
}

export interface RdataToken {
  /** Without its quotes, but with its escapes. */
  readonly text: string;
  readonly quoted: boolean;
}

/** Typographic quotes count only at the edges of a token; between plain quotes they are content. */
const TOKEN =
  /[\s()]*(?:"((?:\\.|[^"\\])*)"|[“”„]((?:\\.|[^“”"\\])*)[“”"]|((?:\\.|=["“](?:\\.|[^"“”\\])*["”]|[^\s()"\\])+)|$)/sy;

/** The words of record data in zone file form. */
export class TokenReader {
  private readonly tokens: RdataToken[] = [];
  private index = 0;

  /** With an `origin`, names are read as in a zone file. Without one, every name is complete. */
  constructor(
    text: string,
    readonly origin?: WireName,
  ) {
    for (let at = 0; at < text.length; ) {
      TOKEN.lastIndex = at;
      const match = TOKEN.exec(text);
      if (match === null) throw new BadRdata('a quote is never closed, or a backslash ends the text');
      at += match[0].length;
      const content = match[1] ?? match[2] ?? match[3];
      if (content !== undefined) this.tokens.push({ text: content, quoted: match[3] === undefined });
    }
  }

  peek(): RdataToken | undefined {
    return this.tokens[this.index];
  }

  next(what: string): string {
    const token = this.tokens[this.index++];
    if (token === undefined) throw new BadRdata(`${what} is missing`);
    return token.text;
  }

  rest(): string[] {
    const rest = this.tokens.slice(this.index).map(({ text }) => text);
    this.index = this.tokens.length;
    return rest;
  }
}

export class ByteReader {
  private readonly bytes: Buffer;
  private at = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = asBuffer(bytes);
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  take(length: number): Buffer {
    if (length > this.remaining) throw new BadRdata('the data is too short');
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  integer(size: number): number {
    return this.take(size).readUIntBE(0, size);
  }

  rest(): Buffer {
    return this.take(this.remaining);
  }
}

/** One field of record data, in both directions. Each throws `BadRdata`. */
export interface Part {
  parse(tokens: TokenReader): Uint8Array;
  format(bytes: ByteReader): string;
}

export function unexpected(what: string, found: string): BadRdata {
  return new BadRdata(`expected ${what}, found ${excerpt(found)}`);
}

export function integerBytes(value: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

export function parseInteger(text: string, size: number): Buffer {
  const limit = 256 ** size - 1;
  if (!/^\d+$/.test(text) || Number(text) > limit) throw unexpected(`a number from 0 to ${limit}`, text);
  return integerBytes(Number(text), size);
}

export function withLength(bytes: Uint8Array, size = 1): Buffer {
  if (bytes.length >= 256 ** size) throw new BadRdata(`a field is longer than ${256 ** size - 1} octets`);
  return Buffer.concat([integerBytes(bytes.length, size), bytes]);
}

/** Resolves `\X` and `\DDD`. */
export function unescapeOctets(text: string): Buffer {
  const resolved = stringToOctets(text)
    .toString('latin1')
    .replace(/\\(\d{1,3}|.)/gs, (whole, escaped: string) => {
      if (!/\d/.test(escaped)) return escaped;
      if (escaped.length < 3 || Number(escaped) > 255) throw unexpected('an escape from \\000 to \\255', whole);
      return String.fromCharCode(Number(escaped));
    });
  return Buffer.from(resolved, 'latin1');
}

export function quoteOctets(bytes: Buffer): string {
  const escaped = bytes
    .toString('latin1')
    .replace(/["\\]/g, '\\$&')
    .replace(/[^\x20-\x7e]/g, (octet) => `\\${String(octet.charCodeAt(0)).padStart(3, '0')}`);
  return `"${escaped}"`;
}

export function parseHex(text: string): Buffer {
  if (text.length % 2 !== 0 || /[^0-9a-f]/i.test(text)) throw unexpected('pairs of hexadecimal digits', text);
  return Buffer.from(text, 'hex');
}

export function parseBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  // Node's decoder skips invalid characters, which would silently turn a damaged key into another key.
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(text) || text.replace(/=+$/, '').length % 4 === 1)
    throw unexpected('base64', text);
  return bytes;
}
