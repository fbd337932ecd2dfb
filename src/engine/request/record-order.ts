import { ENTRY, MAX_ENTRY_SIZE } from '../cache/entry.js';
import { RecordType } from '../dns/constants.js';
import { answerCount, nextRecord, typeOfRecord } from './entries.js';

export type RecordOrder = 'cyclic' | 'fixed' | 'random';

const SMALLEST_RECORD = 5;
export const MAX_RECORDS = Math.ceil(MAX_ENTRY_SIZE / SMALLEST_RECORD);

const records = new Int32Array(MAX_RECORDS);
/** The order only spreads load, so a weak generator is enough. Unlike `Math.random`, it does not allocate. */
const state = Int32Array.of((Math.random() * 0x7fffffff) | 1);

function randomBelow(bound: number): number {
  let bits = state[0];
  bits ^= bits << 13;
  bits ^= bits >>> 17;
  bits ^= bits << 5;
  state[0] = bits;
  return (bits >>> 2) % bound;
}

function swap(left: number, right: number): void {
  const record = records[left];
  records[left] = records[right];
  records[right] = record;
}

function reverse(start: number, end: number): void {
  for (let left = start, right = end - 1; left < right; left++, right--) swap(left, right);
}

function reorder(start: number, end: number, order: RecordOrder): void {
  if (order === 'random') {
    for (let last = end - 1; last > start; last--) swap(last, start + randomBelow(last - start + 1));
    return;
  }
  const first = start + randomBelow(end - start);
  reverse(start, first);
  reverse(first, end);
  reverse(start, end);
}

/** Where the answer records of an entry lie, each set in the given order. Valid until the next call. */
export function orderedAnswers(bytes: Uint8Array, entry: number, order: RecordOrder): Int32Array {
  const count = answerCount(bytes, entry);
  for (let index = 0, record = entry + ENTRY.records; index < count; index++) {
    records[index] = record;
    record = nextRecord(bytes, record);
  }
  if (count < 2 || order === 'fixed') return records;
  for (let start = 0, end = 1; start < count; start = end++) {
    const type = typeOfRecord(bytes, records[start]);
    while (end < count && typeOfRecord(bytes, records[end]) === type) end++;
    if (end - start > 1 && type !== RecordType.RRSIG) reorder(start, end, order);
  }
  return records;
}
