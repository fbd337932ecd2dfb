// Large inputs that are made as they are read.
import { gzipSync } from 'node:zlib';

export const MIB = 1024 * 1024;
const PIECE_SIZE = 256 * 1024;

/** `head`, then `count` times `unit`, then `tail`. */
export function* repeated(head, unit, count = Infinity, tail = '') {
  yield Buffer.from(head);
  const perPiece = Math.ceil(PIECE_SIZE / unit.length);
  const piece = Buffer.alloc(perPiece * unit.length, unit);
  for (let left = count; left > 0; left -= perPiece) yield piece.subarray(0, Math.min(left, perPiece) * unit.length);
  yield Buffer.from(tail);
}

/** Gzip data may be several members in a row, so this many MiB take a thousandth of that. */
export const inflatingTo = (megabytes, head, unit) =>
  repeated(gzipSync(head), gzipSync(Buffer.alloc(MIB, unit)), megabytes);

/** The lines that `line(0)`, `line(1)` and so on give. */
export function* numbered(count, line) {
  let text = '';
  for (let index = 0; index < count; index++) {
    text += `${line(index)}\n`;
    if (text.length < PIECE_SIZE) continue;
    yield text;
    text = '';
  }
  yield text;
}

/** `numbered`, as one string. */
export const lines = (count, line) => [...numbered(count, line)].join('');
