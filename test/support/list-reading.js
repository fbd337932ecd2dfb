import { nodeAt } from '#dist/engine/lists/edit.js';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { REMOVED, RecordCursor } from '#dist/engine/lists/records.js';

export const lines = (...each) => `${each.join('\n')}\n`;

/**
 * Reads one file strictly. `entries` has each key, after a `-` if it is removed. `rules` has each key with the values of
 * its other fields. `messages` has the warnings, one a line.
 */
export async function read(content, { label = 'list', pieceSize = 1 << 20, ...options } = {}) {
  const bytes = Buffer.from(content);
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieceSize) pieces.push(bytes.subarray(at, at + pieceSize));
  const reading = await readLists([{ label, bytes: pieces }], { tolerance: 'none', ...options });
  const [entries, rules] = [[], []];
  for (const cursor = new RecordCursor(reading.edit.chunks); !cursor.done; cursor.advance()) {
    const [, key, ...fields] = Object.values(nodeAt(cursor, reading.type, ''));
    entries.push(cursor.header & REMOVED ? `-${key}` : key);
    rules.push([entries.at(-1), ...fields.flat(Infinity)].join(' '));
  }
  const messages = reading.warnings.map(({ message }) => message).join('\n');
  return { ...reading, entries, rules, messages, skipped: Object.fromEntries(reading.skipped) };
}
