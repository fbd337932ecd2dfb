import { crc32 } from 'node:zlib';
import { FIELD } from '../layout.js';

/*
 * A segment file is a sequence of blocks. A block is this header, little-endian, and then records. The checksum covers
 * all that follows it, so a block that a crash or a full disk cut short is never mistaken for queries.
 */
const HEADER = { magic: 0, checksum: 4, size: 8, count: 12, first: 16, last: 24, records: 32 } as const;

/** "CSQ1". Change it whenever the layout of blocks or records changes. */
const MAGIC = 0x31515343;

/** How many records something holds, and the times of its earliest and latest, in milliseconds since the epoch. */
export interface Extent {
  readonly count: number;
  readonly first: number;
  readonly last: number;
}

export const EMPTY_EXTENT: Extent = { count: 0, first: Infinity, last: -Infinity };

export function joinExtents(one: Extent, other: Extent): Extent {
  return {
    count: one.count + other.count,
    first: Math.min(one.first, other.first),
    last: Math.max(one.last, other.last),
  };
}

export interface QueryBlock extends Extent {
  /** The header and the records. */
  readonly bytes: Buffer;
  readonly records: Buffer;
}

export function blockSize(records: Uint8Array): number {
  return HEADER.records + records.length;
}

/** Copies the records into `memory`, which has room for `blockSize` of them. */
export function makeBlock(source: Uint8Array, memory: ArrayBuffer): QueryBlock {
  const bytes = Buffer.from(memory, 0, blockSize(source));
  const records = bytes.subarray(HEADER.records);
  // `set` and `copy` are slow on shared memory: they copy one byte at a time.
  records.fill(source);
  const view = new DataView(memory);
  const size = bytes.length;
  let { count, first, last } = EMPTY_EXTENT;
  for (let at: number = HEADER.records; at < size; at += view.getUint32(at + FIELD.length, true), count++) {
    const time = view.getFloat64(at + FIELD.time, true);
    if (time < first) first = time;
    if (time > last) last = time;
  }
  bytes.writeUInt32LE(MAGIC, HEADER.magic);
  bytes.writeUInt32LE(bytes.length, HEADER.size);
  bytes.writeUInt32LE(count, HEADER.count);
  bytes.writeDoubleLE(first, HEADER.first);
  bytes.writeDoubleLE(last, HEADER.last);
  bytes.writeUInt32LE(crc32(bytes.subarray(HEADER.size)), HEADER.checksum);
  return { bytes, records, count, first, last };
}

/** The blocks of a segment up to the first damaged one. Those for which `wanted` is false are skipped. */
export function* readBlocks(segment: Buffer, wanted: (extent: Extent) => boolean = () => true): Generator<QueryBlock> {
  for (let at = 0; at + HEADER.records < segment.length && segment.readUInt32LE(at + HEADER.magic) === MAGIC; ) {
    const start = at;
    at += segment.readUInt32LE(start + HEADER.size);
    if (at <= start + HEADER.records || at > segment.length) return;
    const count = segment.readUInt32LE(start + HEADER.count);
    const first = segment.readDoubleLE(start + HEADER.first);
    const last = segment.readDoubleLE(start + HEADER.last);
    if (!wanted({ count, first, last })) continue;
    const bytes = segment.subarray(start, at);
    if (crc32(bytes.subarray(HEADER.size)) !== bytes.readUInt32LE(HEADER.checksum)) return;
    yield { bytes, records: bytes.subarray(HEADER.records), count, first, last };
  }
}
