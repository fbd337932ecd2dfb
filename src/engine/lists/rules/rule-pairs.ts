import { copyWords, viewOf } from '../../base/words.js';
import { ASTERISK, DOT } from '../plain-name.js';
import type { MergeRecords } from '../record-pile.js';
import { RECORD_HEADER_SIZE, RecordCursor, RecordWriter, recordEndAt } from '../records.js';

/* A policy zone has both `NAME` and `*.NAME` for most names. Such a pair is sorted as one record, and then made two. */

const PREFIX_SIZE = 2;
const PREFIX = (ASTERISK << 8) | DOT;

function withWildcards(chunk: Buffer): Buffer {
  let size = chunk.length;
  for (let at = 0; at < chunk.length; at = recordEndAt(chunk, at)) size += PREFIX_SIZE;
  const result = Buffer.allocUnsafeSlow(size);
  const from = viewOf(chunk);
  const to = viewOf(result);
  for (let at = 0, used = 0; at < chunk.length; ) {
    const end = recordEndAt(chunk, at);
    to.setUint16(used, from.getUint16(at) + PREFIX_SIZE);
    to.setUint16(used + RECORD_HEADER_SIZE, PREFIX);
    used = copyWords(from, at + RECORD_HEADER_SIZE, end, to, used + RECORD_HEADER_SIZE + PREFIX_SIZE);
    at = end;
  }
  return result;
}

export interface SortedRecords {
  readonly chunks: Buffer[];
  readonly count: number;
}

/** All rules in order of key. `pairs` has one record for each pair, whose key is a plain name. */
export function joinPairs(pairs: SortedRecords, others: SortedRecords, merge: MergeRecords): SortedRecords {
  if (pairs.count === 0) return others;
  // An asterisk sorts before every byte of a plain name.
  const chunks = [...pairs.chunks.map(withWildcards), ...pairs.chunks];
  const other = new RecordCursor(others.chunks);
  const writer = new RecordWriter();
  let count = 2 * pairs.count + others.count;
  for (const [index, chunk] of chunks.entries()) {
    const next = new RecordCursor(chunks.slice(index + 1, index + 2));
    const own = new RecordCursor([chunk]);
    let copied = 0;
    for (; !other.done && (next.done || other.compareTo(next) < 0); other.advance()) {
      while (!own.done && own.compareTo(other) < 0) own.advance();
      const place = own.done ? chunk.length : own.start;
      writer.append(chunk, copied, place);
      copied = place;
      if (own.done || own.compareTo(other) > 0) {
        writer.appendRecord(other);
        continue;
      }
      const merged = merge([own, other].map(({ bytes, start, end }) => bytes.subarray(start, end)));
      writer.append(merged, 0, merged.length);
      copied = own.end;
      count--;
    }
    if (writer.length === 0) continue;
    writer.append(chunk, copied, chunk.length);
    chunks[index] = writer.take();
  }
  return { chunks, count };
}
