import { copyBytes } from '../base/octets.js';
import { compareKeys } from './keys.js';

/*
 * Blocks, edits, history and uploads all hold records back to back, in order of key:
 *
 *   u16 flags and key length | key | with HAS_FIELDS: u32 length, the node's other fields as JSON
 *
 * Integers are big-endian. This is part of the database format.
 */
export const RECORD_HEADER_SIZE = 2;
export const FIELDS_LENGTH_SIZE = 4;
export const KEY_LENGTH_MASK = 0x03ff;
export const HAS_FIELDS = 0x8000;
/** In an edit: the key is removed from the list. */
export const REMOVED = 0x4000;
/** The node is stored but matches nothing, and it hides the node with the same key in weaker layers. */
export const INERT = 0x2000;

export const NO_BYTES: Buffer = Buffer.alloc(0);

export function headerAt(bytes: Uint8Array, start: number): number {
  return (bytes[start] << 8) | bytes[start + 1];
}

export function keyEndAt(bytes: Uint8Array, start: number): number {
  return start + RECORD_HEADER_SIZE + (headerAt(bytes, start) & KEY_LENGTH_MASK);
}

export function recordEndAt(bytes: Buffer, start: number): number {
  const keyEnd = keyEndAt(bytes, start);
  return headerAt(bytes, start) & HAS_FIELDS ? keyEnd + FIELDS_LENGTH_SIZE + bytes.readUInt32BE(keyEnd) : keyEnd;
}

/** For fewer bytes than this, a loop is quicker than a native copy. */
const SHORT_COPY = 96;

export function copySpan(from: Uint8Array, start: number, end: number, to: Uint8Array, offset: number): void {
  if (end - start > SHORT_COPY) to.set(from.subarray(start, end), offset);
  else copyBytes(from, start, end, to, offset);
}

/** Walks the records of chunks that each hold whole records. It starts on the first one. */
export class RecordCursor {
  bytes = NO_BYTES;
  header = 0;
  start = 0;
  keyStart = 0;
  keyEnd = 0;
  end = 0;
  done = false;
  private readonly chunks: Iterator<Buffer>;

  constructor(chunks: Iterable<Buffer>) {
    this.chunks = chunks[Symbol.iterator]();
    this.advance();
  }

  advance(): void {
    if (this.end === this.bytes.length && !this.nextChunk()) return;
    this.moveTo(this.end);
  }

  /** Moves to the record that starts at this offset of the current chunk. */
  moveTo(start: number): void {
    this.header = headerAt(this.bytes, start);
    this.start = start;
    this.keyStart = start + RECORD_HEADER_SIZE;
    this.keyEnd = this.keyStart + (this.header & KEY_LENGTH_MASK);
    this.end = this.header & HAS_FIELDS ? recordEndAt(this.bytes, start) : this.keyEnd;
  }

  /** Moves on to the first record whose key is not below `key`. */
  skipTo(key: Uint8Array): void {
    while (!this.done && this.compareToKey(key) < 0) this.advance();
  }

  compareTo(other: RecordCursor): number {
    return compareKeys(this.bytes, this.keyStart, this.keyEnd, other.bytes, other.keyStart, other.keyEnd);
  }

  compareToKey(key: Uint8Array): number {
    return compareKeys(this.bytes, this.keyStart, this.keyEnd, key, 0, key.length);
  }

  /** The keys of both records must be equal. */
  hasSameFields(other: RecordCursor): boolean {
    if (this.header !== other.header) return false;
    return compareKeys(this.bytes, this.keyEnd, this.end, other.bytes, other.keyEnd, other.end) === 0;
  }

  key(): Buffer {
    return this.bytes.subarray(this.keyStart, this.keyEnd);
  }

  /** The JSON of the fields; empty without any. */
  fields(): Buffer {
    return this.header & HAS_FIELDS ? this.bytes.subarray(this.keyEnd + FIELDS_LENGTH_SIZE, this.end) : NO_BYTES;
  }

  private nextChunk(): boolean {
    for (let next = this.chunks.next(); !next.done; next = this.chunks.next()) {
      if (next.value.length === 0) continue;
      this.bytes = next.value;
      this.end = 0;
      return true;
    }
    this.done = true;
    return false;
  }
}

/** Collects records in one buffer that grows as needed. What it is given must not change before the next `take`. */
export class RecordWriter {
  length = 0;
  private bytes = NO_BYTES;
  /** The last bytes are not copied yet. Records are often adjacent in their source, and are then copied together. */
  private run: Uint8Array = NO_BYTES;
  private runStart = 0;
  private runEnd = 0;

  append(from: Uint8Array, start: number, end: number): void {
    if (start !== this.runEnd || from !== this.run) {
      this.copyRun(0);
      this.run = from;
      this.runStart = start;
    }
    this.runEnd = end;
    this.length += end - start;
  }

  appendRecord({ bytes, start, end }: RecordCursor): void {
    this.append(bytes, start, end);
  }

  /** Appends a record without fields. */
  appendKey(from: Uint8Array, start: number, end: number, flags: number): void {
    this.copyRun(RECORD_HEADER_SIZE);
    this.bytes[this.length++] = (flags | (end - start)) >> 8;
    this.bytes[this.length++] = end - start;
    this.append(from, start, end);
  }

  /** A copy of what was written, after which the writer is empty. */
  take(): Buffer {
    const taken = Buffer.allocUnsafeSlow(this.length);
    taken.set(this.view());
    this.keepLast(0);
    return taken;
  }

  /** What was written, without a copy, until the next call of any method. */
  view(): Buffer {
    this.copyRun(0);
    return this.bytes.subarray(0, this.length);
  }

  /** Forgets all but the last `size` bytes. */
  keepLast(size: number): void {
    if (size > 0) this.view().copyWithin(0, this.length - size);
    this.runStart = this.runEnd;
    this.length = size;
  }

  /** Also leaves room for `spare` more bytes. */
  private copyRun(spare: number): void {
    const copied = this.length - (this.runEnd - this.runStart);
    if (this.length + spare > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * (this.length + spare));
      this.bytes.copy(larger, 0, 0, copied);
      this.bytes = larger;
    }
    copySpan(this.run, this.runStart, this.runEnd, this.bytes, copied);
    this.runStart = this.runEnd;
  }
}

/** Walks the union of a list's layers, given weakest first. The strongest layer that has a key decides about it. */
export class ActiveRecords {
  private readonly layers: readonly RecordCursor[];
  private current: RecordCursor | undefined;

  constructor(layers: readonly Iterable<Buffer>[]) {
    this.layers = layers.map((chunks) => new RecordCursor(chunks));
  }

  /** The next record that is not inert. The cursor stands on it until the next call. */
  next(): RecordCursor | undefined {
    do {
      this.current?.advance();
      this.current = this.lowest();
    } while (this.current !== undefined && this.current.header & INERT);
    return this.current;
  }

  private lowest(): RecordCursor | undefined {
    let lowest: RecordCursor | undefined;
    for (let index = 0; index < this.layers.length; index++) {
      const layer = this.layers[index];
      if (layer.done) continue;
      const order = lowest === undefined ? -1 : layer.compareTo(lowest);
      if (order === 0) lowest?.advance();
      if (order <= 0) lowest = layer;
    }
    return lowest;
  }
}
