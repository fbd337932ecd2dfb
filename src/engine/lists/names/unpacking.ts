import { KEY_LENGTH_MASK, RECORD_HEADER_SIZE } from '../records.js';
import { LAST, MAX_SHARED, PACKED_HEADER_WORDS, SEGMENT_HEADER_WORDS } from './packing.js';

/** The bytes of the records that were packed. */
export function unpackedSize(packed: Buffer): number {
  return packed.readInt32LE(8);
}

/** The records of a stored block that has no fields, or only the `first` of them. */
export function unpackNames(packed: Buffer, which: 'all' | 'first' = 'all'): Buffer {
  const segment = 4 * (PACKED_HEADER_WORDS + packed.readInt32LE(4));
  const offsetAt = (at: number): number => segment + packed.readInt32LE(at);
  const endings = offsetAt(segment + 4);
  const records = which === 'all' ? Buffer.allocUnsafeSlow(unpackedSize(packed)) : Buffer.alloc(2 * KEY_LENGTH_MASK);
  const view = new DataView(packed.buffer, packed.byteOffset, packed.length);
  let at = offsetAt(segment + 4 * SEGMENT_HEADER_WORDS);
  const end = which === 'all' ? offsetAt(endings - 4) : at + 1;
  let used = 0;
  for (let previous = 0; at < end; at++) {
    const start = used + RECORD_HEADER_SIZE;
    used = start;
    for (const sharedEnd = start + (packed[at++] & MAX_SHARED); used < sharedEnd; )
      records[used++] = records[previous++];
    while (packed[at] < LAST) records[used++] = packed[at++];
    for (let from = segment + view.getInt32(endings + 4 * (packed[at] - LAST), true); packed[from] > 0; from++)
      records[used++] = packed[from];
    records[start - 2] = (used - start) >> 8;
    records[start - 1] = used - start;
    previous = start;
  }
  return records.subarray(0, used);
}
