// Header compression for HTTP/2 (RFC 7541).
import { decodeHuffman } from './huffman.js';

/** The largest header block, before and after it is decoded. */
export const MAX_HEADER_BYTES = 65_536;
/** What a field counts for, beyond its name and value. */
export const FIELD_OVERHEAD = 32;
const MAX_TABLE_BYTES = 4096;
const INVALID = -1;

interface Field {
  readonly name: string;
  readonly value: string;
}

export interface FieldSink {
  onField(name: string, value: string): void;
}

const withValues = (name: string, ...values: string[]): Field[] => values.map((value) => ({ name, value }));
const withoutValues = (names: string): Field[] => names.split(/\s+/).map((name) => ({ name, value: '' }));

const STATIC_TABLE: readonly Field[] = [
  ...withValues(':authority', ''),
  ...withValues(':method', 'GET', 'POST'),
  ...withValues(':path', '/', '/index.html'),
  ...withValues(':scheme', 'http', 'https'),
  ...withValues(':status', '200', '204', '206', '304', '400', '404', '500'),
  ...withValues('accept-charset', ''),
  ...withValues('accept-encoding', 'gzip, deflate'),
  ...withoutValues(`accept-language accept-ranges accept access-control-allow-origin age allow authorization
    cache-control content-disposition content-encoding content-language content-length content-location content-range
    content-type cookie date etag expect expires from host if-match if-modified-since if-none-match if-range
    if-unmodified-since last-modified link location max-forwards proxy-authenticate proxy-authorization range referer
    refresh retry-after server set-cookie strict-transport-security transfer-encoding user-agent vary via
    www-authenticate`),
];

const decoded = Buffer.alloc(2 * MAX_HEADER_BYTES);

/** The block that is being decoded. A thread decodes one at a time. */
class BlockReader {
  bytes: Buffer = decoded;
  at = 0;
  end = 0;

  /** The number that begins in the bits of `mask`, or `INVALID`. */
  integer(mask: number): number {
    if (this.at >= this.end) return INVALID;
    let value = this.bytes[this.at++] & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= 21 && this.at < this.end; shift += 7) {
      const byte = this.bytes[this.at++];
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    return INVALID;
  }

  text(): string | undefined {
    const isHuffman = this.at < this.end && this.bytes[this.at] >= 0x80;
    const size = this.integer(0x7f);
    const start = this.at;
    if (size === INVALID || size > this.end - start) return undefined;
    this.at += size;
    const length = isHuffman ? decodeHuffman(this.bytes, start, this.at, decoded) : size;
    if (length < 0) return undefined;
    return isHuffman ? shortText(decoded, 0, length) : shortText(this.bytes, start, this.at);
  }
}

/** A content-length has two or three digits, for which a call into C++ would be most of the cost. */
function shortText(bytes: Buffer, start: number, end: number): string {
  if (end - start > 3) return bytes.toString('latin1', start, end);
  let text = '';
  for (let at = start; at < end; at++) text += String.fromCharCode(bytes[at]);
  return text;
}

const reader = new BlockReader();

/** Decodes the header blocks that one client sends. */
export class HpackDecoder {
  /** The newest is last. */
  private readonly table: Field[] = [];
  private size = 0;
  private capacity = MAX_TABLE_BYTES;

  /** The block has at most `MAX_HEADER_BYTES`. Returns false if it is not valid, and the connection must end then. */
  decode(bytes: Buffer, start: number, end: number, sink: FieldSink): boolean {
    reader.bytes = bytes;
    reader.at = start;
    reader.end = end;
    while (reader.at < end && bytes[reader.at] >> 5 === 1) {
      this.capacity = reader.integer(0x1f);
      if (this.capacity === INVALID || this.capacity > MAX_TABLE_BYTES) return false;
      this.evict();
    }
    while (reader.at < end) {
      const first = bytes[reader.at];
      const field = first >= 0x80 ? this.lookUp(reader.integer(0x7f)) : this.readLiteral(first);
      if (field === undefined) return false;
      sink.onField(field.name, field.value);
    }
    return true;
  }

  private readLiteral(first: number): Field | undefined {
    if (first >> 5 === 1) return undefined;
    const isKept = first >= 0x40;
    const index = reader.integer(isKept ? 0x3f : 0x0f);
    const name = index === 0 ? reader.text() : this.lookUp(index)?.name;
    const value = reader.text();
    if (name === undefined || value === undefined) return undefined;
    const field = { name, value };
    if (isKept) {
      this.table.push(field);
      this.size += name.length + value.length + FIELD_OVERHEAD;
      this.evict();
    }
    return field;
  }

  private lookUp(index: number): Field | undefined {
    if (index < 1 || index > STATIC_TABLE.length + this.table.length) return undefined;
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1];
    return this.table[this.table.length + STATIC_TABLE.length - index];
  }

  private evict(): void {
    while (this.size > this.capacity) {
      const { name, value } = this.table.shift() as Field;
      this.size -= name.length + value.length + FIELD_OVERHEAD;
    }
  }
}

/** How a field begins that is not added to the client's table. Its name must be in the static table. */
export function encodeFieldName(name: string): number[] {
  const index = STATIC_TABLE.findIndex((field) => field.name === name) + 1;
  return index < 0x0f ? [index] : [0x0f, index - 0x0f];
}

/** The value has fewer than 127 characters. */
export function encodeField(name: string, value: string): number[] {
  const index = STATIC_TABLE.findIndex((field) => field.name === name && field.value === value) + 1;
  return index > 0 ? [0x80 | index] : [...encodeFieldName(name), value.length, ...Buffer.from(value, 'latin1')];
}
