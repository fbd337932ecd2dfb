import type { Table } from '../../engine/base/value.js';
import { encodeTable, MAX_MESSAGE_BYTES } from '../../engine/channel/wire.js';

/** Leaves room for the other fields of a response, and for its frame. */
const BYTES_FOR_ROWS = MAX_MESSAGE_BYTES - 64 * 1024;
/** The kind and length in front of each row. */
const ROW_OVERHEAD = 5;

function countFitting(sizes: readonly number[], room: number): { count: number; bytes: number } {
  let [count, bytes] = [0, 0];
  while (count < sizes.length && bytes + sizes[count] <= room) bytes += sizes[count++];
  return { count, bytes };
}

/**
 * Shortens lists of rows until together they fit one channel message. Room that a short list does not use goes to the
 * longer lists.
 */
export function fitInMessage(lists: readonly (readonly Table[])[]): Table[][] {
  const measured = lists.map((rows, index) => {
    const sizes = rows.map((row) => encodeTable(row).length + ROW_OVERHEAD);
    return { index, sizes, total: sizes.reduce((sum, size) => sum + size, 0) };
  });
  const fitted: Table[][] = [];
  let [room, sharers] = [BYTES_FOR_ROWS, lists.length];
  for (const { index, sizes } of measured.sort((one, other) => one.total - other.total)) {
    const { count, bytes } = countFitting(sizes, room / sharers--);
    fitted[index] = lists[index].slice(0, count);
    room -= bytes;
  }
  return fitted;
}
