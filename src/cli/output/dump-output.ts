import { isTable, type Table } from '../../engine/base/value.js';
import type { ObjectType } from '../../engine/schema/object.js';
import { OPERATOR_LAYER } from '../../engine/schema/objects/layer.js';
import { objectTypes } from '../../engine/schema/registry.js';
import { formatInline, formatTable } from '../../engine/text/print.js';
import { excerpt } from '../../engine/text/suggest.js';
import { printable } from './output.js';

/** How a stream of tables is laid out. */
export interface DumpFormat {
  readonly opening?: string;
  readonly closing?: string;
  format(table: Table, index: number): string;
}

const PIECE_LENGTH = 64 * 1024;

/** A composed object names, beside each field, the layer that gave it. The result can still be loaded. */
function formatWithOrigins({ origins, ...table }: Table): string {
  const layers = isTable(origins) ? origins : {};
  return formatTable(table).replace(/^ {4}([\w-]+) => .*$/gm, (line, name: string) => {
    return typeof layers[name] === 'string' ? `${line}  # from ${excerpt(layers[name])}` : line;
  });
}

export const AS_TEXT: DumpFormat = {
  format: (table) => (table.origins === undefined ? formatTable(table) : formatWithOrigins(table)),
};

export const AS_JSON_OBJECT: DumpFormat = { format: (table) => `${JSON.stringify(table, null, 2)}\n` };

/** One object a line, which suits line-wise tools and git as well as JSON readers. */
export const AS_JSON_ARRAY: DumpFormat = {
  opening: '[',
  closing: '\n]\n',
  format: (table, index) => `${index === 0 ? '' : ','}\n${JSON.stringify(table)}`,
};

function formatKey({ object: _object, origins: _origins, ...key }: Table): string {
  return Object.entries(key)
    .map(([name, value]) => `${name}=${formatInline(value)}`)
    .join(' ');
}

/**
 * One line an object: its bare name where that is the whole key, so that a shell loop can use it. Such a name comes
 * once, however many layers have it.
 */
export function asKeysOf(type: ObjectType): DumpFormat {
  const describe = (table: Table): string => {
    if (type.singleton) return type.name;
    return type.keyFields.length > 1
      ? formatKey(table)
      : printable(String(table[type.keyFields[0]])).replaceAll('\n', '\\x0a');
  };
  let previous: string | undefined;
  return {
    format(table) {
      const line = `${describe(table)}\n`;
      const isRepeated = line === previous;
      previous = line;
      return isRepeated ? '' : line;
    },
  };
}

/** The columns have fixed widths, because a row is printed before the next is known. */
export function asKeyTable(): DumpFormat {
  const width = Math.max(...objectTypes.map(({ name }) => name.length));
  const row = (type: string, layer: string, key: string): string =>
    `${`${type.padEnd(width)}  ${printable(layer).padEnd(12)}  ${key}`.trimEnd()}\n`;
  return {
    opening: row('TYPE', 'LAYER', 'KEY'),
    format: ({ layer = OPERATOR_LAYER, ...table }) => row(String(table.object), String(layer), formatKey(table)),
  };
}

/** Writes in large pieces, and waits for each. */
export async function writeDump(
  tables: AsyncIterable<Table> | Iterable<Table>,
  { opening = '', closing = '', format }: DumpFormat,
  write: (text: string) => Promise<void>,
): Promise<void> {
  let piece = opening;
  let index = 0;
  for await (const table of tables) {
    piece += format(table, index++);
    if (piece.length < PIECE_LENGTH) continue;
    await write(piece);
    piece = '';
  }
  await write(piece + closing);
}
