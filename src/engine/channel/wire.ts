import { Refusal } from '../base/errors.js';
import { octetsToString, stringToOctets } from '../base/octets.js';
import { setEntry, type Table, type Value } from '../base/value.js';

export const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;
/** The text format's 64 levels, and room for the tables and lists of a message around them. */
const MAX_DEPTH = 72;
const MAX_KEY_BYTES = 255;
const VALUE_HEADER_BYTES = 5;
const KIND = { string: 1, table: 2, list: 3 } as const;
/** Up to this length, a loop in JavaScript is faster than a call into Node. */
const SHORT_STRING = 64;

/** The peer broke the protocol, so nothing more that it sends can be trusted. */
export class ProtocolError extends Error {}

export function messageTooLarge(): Refusal {
  return new Refusal('message too large', `a Command Channel message holds at most ${MAX_MESSAGE_BYTES} bytes`);
}

class Writer {
  buffer = Buffer.allocUnsafe(1024);
  length = 0;

  writeEntries(table: Table, depth: number): void {
    for (const key of Object.keys(table)) {
      const start = this.reserve(1);
      const size = this.writeString(key);
      if (size > MAX_KEY_BYTES) throw new Refusal('field name too long', `at most ${MAX_KEY_BYTES} bytes are allowed`);
      this.buffer[start] = size;
      this.writeValue(table[key], depth);
    }
  }

  private writeValue(value: Value, depth: number): void {
    const start = this.reserve(VALUE_HEADER_BYTES);
    if (typeof value === 'string') {
      this.buffer[start] = KIND.string;
      this.writeString(value);
    } else if (depth >= MAX_DEPTH) {
      throw new Refusal('value nested too deeply');
    } else if (Array.isArray(value)) {
      this.buffer[start] = KIND.list;
      for (const element of value) this.writeValue(element, depth + 1);
    } else {
      this.buffer[start] = KIND.table;
      this.writeEntries(value, depth + 1);
    }
    this.buffer.writeUInt32BE(this.length - start - VALUE_HEADER_BYTES, start + 1);
  }

  private writeString(text: string): number {
    if (text.length <= SHORT_STRING && this.writeAscii(text)) return text.length;
    const octets = stringToOctets(text);
    const start = this.reserve(octets.length);
    this.buffer.set(octets, start);
    return octets.length;
  }

  private writeAscii(text: string): boolean {
    const start = this.reserve(text.length);
    const { buffer } = this;
    let bits = 0;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      bits |= code;
      buffer[start + at] = code;
    }
    if (bits >= 0x80) this.length = start;
    return bits < 0x80;
  }

  private reserve(size: number): number {
    const start = this.length;
    this.length += size;
    if (this.length > this.buffer.length) {
      if (this.length > MAX_MESSAGE_BYTES) throw messageTooLarge();
      const larger = Buffer.allocUnsafe(Math.min(this.length * 2, MAX_MESSAGE_BYTES));
      this.buffer.copy(larger, 0, 0, start);
      this.buffer = larger;
    }
    return start;
  }
}

export function encodeTable(table: Table): Buffer {
  const writer = new Writer();
  writer.writeEntries(table, 0);
  return writer.buffer.subarray(0, writer.length);
}

/** No less than the encoded size, without encoding: a UTF-16 unit takes three bytes at most. */
export function sizeBound(value: Value): number {
  if (typeof value === 'string') return VALUE_HEADER_BYTES + 3 * value.length;
  let size = VALUE_HEADER_BYTES;
  if (Array.isArray(value)) for (const element of value) size += sizeBound(element);
  else for (const key in value) size += 1 + 3 * key.length + sizeBound(value[key]);
  return size;
}

class Reader {
  private at = 0;
  /** A cache of recent keys, by length and first byte. The items of a batch have the same keys. */
  private readonly keys = new Map<number, string>();

  constructor(private readonly bytes: Buffer) {}

  readEntries(end: number, depth: number): Table {
    const table: Table = {};
    while (this.at < end) {
      const key = this.readKey(end);
      if (Object.hasOwn(table, key)) throw new ProtocolError('a table holds the same key twice');
      setEntry(table, key, this.readValue(end, depth));
    }
    return table;
  }

  private readKey(limit: number): string {
    const size = this.bytes[this.at];
    const start = this.at + 1;
    this.at = start + size;
    if (this.at > limit) throw new ProtocolError('a key runs past the end of its table');
    const slot = size * 256 + (size > 0 ? this.bytes[start] : 0);
    const known = this.keys.get(slot);
    if (known?.length === size && this.holdsAscii(known, start)) return known;
    const key = this.readString(start, this.at);
    this.keys.set(slot, key);
    return key;
  }

  private holdsAscii(text: string, start: number): boolean {
    for (let at = 0; at < text.length; at++) {
      const byte = this.bytes[start + at];
      if (byte >= 0x80 || byte !== text.charCodeAt(at)) return false;
    }
    return true;
  }

  private readString(start: number, end: number): string {
    const text = this.bytes.toString('utf8', start, end);
    return text.includes('\ufffd') ? octetsToString(this.bytes.subarray(start, end)) : text;
  }

  private readValue(limit: number, depth: number): Value {
    const start = this.at + VALUE_HEADER_BYTES;
    if (start > limit) throw new ProtocolError('a value is cut short');
    const kind = this.bytes[this.at];
    const end = start + this.bytes.readUInt32BE(this.at + 1);
    if (end > limit) throw new ProtocolError('a value runs past the end of its container');
    if (kind === KIND.string) {
      this.at = end;
      return this.readString(start, end);
    }
    if (depth >= MAX_DEPTH) throw new ProtocolError('values are nested too deeply');
    this.at = start;
    if (kind === KIND.table) return this.readEntries(end, depth + 1);
    if (kind !== KIND.list) throw new ProtocolError(`unknown kind of value ${kind}`);
    const list: Value[] = [];
    while (this.at < end) list.push(this.readValue(end, depth + 1));
    return list;
  }
}

export function decodeTable(bytes: Buffer): Table {
  return new Reader(bytes).readEntries(bytes.length, 0);
}
