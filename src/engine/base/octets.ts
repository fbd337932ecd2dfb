import { isUtf8 } from 'node:buffer';

/*
 * Configuration strings are octets. In memory they are ordinary strings: valid UTF-8 is decoded, and any other byte
 * becomes the lone surrogate U+DC00 + byte, which no valid UTF-8 can produce. The mapping is therefore reversible.
 */
const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;

/** A Buffer over the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** The class behind `Buffer.prototype.subarray`. Its constructor makes none of the slow checks of `Buffer.from`. */
const PlainBuffer = Reflect.get(Buffer, Symbol.species) as new (
  memory: ArrayBufferLike,
  offset: number,
  length: number,
) => Buffer;

/** Much faster than `subarray` for a caller that keeps `memory`, because reading `buffer` calls into C++. */
export function bufferAt(memory: ArrayBufferLike, offset: number, length: number): Buffer {
  return new PlainBuffer(memory, offset, length);
}

/** For a few bytes a loop is faster than `set`, which also needs a subarray. Returns the end of the copy. */
export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): number {
  for (let index = start; index < end; index++) target[at++] = source[index];
  return at;
}

/** As `Buffer.from`, without its slow tests of the argument's type. */
export function copyToBuffer(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafe(bytes.length);
  copy.set(bytes);
  return copy;
}

const LONGEST_KEPT_PREFIX = 512;

/** Views of the start of a buffer that is used again and again. The short ones are made only once. */
export class PrefixViews<Bytes extends Uint8Array> {
  private readonly views = new Array<Bytes | undefined>(LONGEST_KEPT_PREFIX + 1).fill(undefined);

  constructor(private readonly bytes: Bytes) {}

  of(length: number): Bytes {
    if (length > LONGEST_KEPT_PREFIX) return this.bytes.subarray(0, length) as Bytes;
    this.views[length] ??= this.bytes.subarray(0, length) as Bytes;
    return this.views[length];
  }
}

function sequenceLength(lead: number): number {
  if (lead < 0xc0) return 1;
  if (lead < 0xe0) return 2;
  return lead < 0xf0 ? 3 : 4;
}

export function octetsToString(bytes: Uint8Array): string {
  const buffer = asBuffer(bytes);
  if (isUtf8(buffer)) return buffer.toString('utf8');
  const parts: string[] = [];
  let validFrom = 0;
  for (let at = 0; at < buffer.length; ) {
    const lead = buffer[at];
    const length = sequenceLength(lead);
    const mayBeSequence = length > 1 && (buffer[at + 1] & 0xc0) === 0x80;
    if (lead < 0x80 || (mayBeSequence && isUtf8(buffer.subarray(at, at + length)))) {
      at += length;
      continue;
    }
    if (at > validFrom) parts.push(buffer.toString('utf8', validFrom, at));
    parts.push(String.fromCharCode(ESCAPE_BASE + lead));
    validFrom = ++at;
  }
  return parts.join('') + buffer.toString('utf8', validFrom);
}

export function stringToOctets(text: string): Buffer {
  if (!ESCAPED_BYTE.test(text)) return Buffer.from(text, 'utf8');
  const parts = text.split(ESCAPED_BYTE);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(part, 'utf8'))),
  );
}
