import { nodeAt } from './edit.js';
import { type ListType, textOfKey } from './keys.js';
import { ERROR_WORD } from './readers/detect.js';
import { RULE_DUMP_HEADER, ruleDumpLine } from './readers/formats/rule-dump.js';
import { HEADING } from './readers/tables/csv-layout.js';
import { INERT, RecordCursor } from './records.js';

const USUAL_NAME = /^[\w.-]+\.[a-z]+$/;

function escapeByNumber(character: string): string {
  return `\\${String(character.charCodeAt(character.length - 1)).padStart(3, '0')}`;
}

/** Escapes whatever would make a reader take the name for a comment, a wildcard, an address, a heading or an error. */
function unmistakable(name: string): string {
  if (USUAL_NAME.test(name)) return name;
  if (name === '.') return '"."';
  const escaped = name.replace(/\\\D|[^\w.\\-]/g, escapeByNumber);
  const isAmbiguous = /^[\d.-]+$/.test(escaped) || HEADING.test(escaped) || ERROR_WORD.test(escaped);
  return isAmbiguous ? escapeByNumber(escaped[0]) + escaped.slice(1) : escaped;
}

/** A list in the native format, a piece for each chunk. Nodes that hide an entry are no entries, and are left out. */
export function* nativeText(type: ListType, chunks: Iterable<Buffer>): Generator<string> {
  if (type === 'rule-list') yield `${RULE_DUMP_HEADER}\n`;
  for (const chunk of chunks) {
    let text = '';
    for (const cursor = new RecordCursor([chunk]); !cursor.done; cursor.advance()) {
      const isEncrypted = cursor.header & INERT && nodeAt(cursor, type, '').encrypted === 'true';
      if (cursor.header & INERT && !isEncrypted) continue;
      if (type === 'rule-list') {
        text += ruleDumpLine(nodeAt(cursor, type, ''));
        continue;
      }
      const key = textOfKey(type, chunk, cursor.keyStart, cursor.keyEnd);
      text += `${type === 'name-list' ? unmistakable(key) : key}${isEncrypted ? ' X:t' : ''}\n`;
    }
    yield text;
  }
}
