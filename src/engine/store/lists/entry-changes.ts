import type { ListEdit } from '../../lists/edit.js';
import { REMOVED, RecordCursor } from '../../lists/records.js';
import { type Blocks, Finder } from './blocks.js';

/** One key that a revision changed. Each value is its whole record, and is absent where the key was not on the list. */
export interface EntryChange {
  readonly key: Buffer;
  readonly before?: Buffer;
  readonly after?: Buffer;
  readonly now?: Buffer;
}

export function isSameRecord(first: Buffer | undefined, second: Buffer | undefined): boolean {
  return first === undefined || second === undefined ? first === second : first.equals(second);
}

/** The record under the cursor, unless it stands for a removal. */
export function recordAt(cursor: RecordCursor | undefined): Buffer | undefined {
  if (cursor === undefined || cursor.header & REMOVED) return undefined;
  return cursor.bytes.subarray(cursor.start, cursor.end);
}

function lowestKey(cursors: readonly RecordCursor[]): Buffer | undefined {
  let lowest: RecordCursor | undefined;
  for (const cursor of cursors) {
    if (!cursor.done && (lowest === undefined || cursor.compareTo(lowest) < 0)) lowest = cursor;
  }
  return lowest?.key();
}

/** Moves past `key`, and returns its record. Returns `otherwise` if the cursor does not have that key. */
function take(cursor: RecordCursor, key: Buffer, otherwise: Buffer | undefined): Buffer | undefined {
  if (cursor.done || cursor.compareToKey(key) !== 0) return otherwise;
  const record = recordAt(cursor);
  cursor.advance();
  return record;
}

/** The keys that differ between two past states of a list, each given as the edit that leads to it from `blocks`. */
export function* entryChanges(toBefore: ListEdit, toAfter: ListEdit, blocks: Blocks): Generator<EntryChange> {
  // A replacement also removes the keys that it does not name, so then every stored key has to be visited.
  const visitsAll = toBefore.replace || toAfter.replace;
  const cursors = [toBefore.chunks, toAfter.chunks, visitsAll ? blocks.chunks() : []].map(
    (chunks) => new RecordCursor(chunks),
  );
  const finder = new Finder(blocks);
  for (let key = lowestKey(cursors); key !== undefined; key = lowestKey(cursors)) {
    const now = visitsAll ? take(cursors[2], key, undefined) : recordAt(finder.find(key));
    const before = take(cursors[0], key, toBefore.replace ? undefined : now);
    const after = take(cursors[1], key, toAfter.replace ? undefined : now);
    if (!isSameRecord(before, after)) yield { key, before, after, now };
  }
}
