import type { Table } from '../engine/base/value.js';
import { decodeText } from '../engine/text/file.js';
import { parseDump } from '../engine/text/parse.js';
import { formatTable } from '../engine/text/print.js';
import { type InputTable, toTable } from './request.js';

/** Reads the text format, from a string or a file's bytes. `file` is for messages. Throws `InvalidInput`. */
export function parseObjects(text: string | Uint8Array, file?: string): Table[] {
  const decoded = typeof text === 'string' ? text : decodeText(text, file ?? 'the text');
  return parseDump(decoded, file).map(({ table }) => table);
}

/** The text that `dumpconf` prints for these objects. */
export function formatObjects(objects: Iterable<InputTable>): string {
  return Array.from(objects, (object) => formatTable(toTable(object))).join('');
}
