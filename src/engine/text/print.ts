import { stringToOctets } from '../base/octets.js';
import { isTable, type Table, type Value } from '../base/value.js';

/** Dumps put strings in double quotes, and `tell` in single ones. */
export type Style = 'dump' | 'tell';

const INDENT = '    ';
const LINE_WIDTH = 100;
const PLAIN_KEY = /^(?!binary:)[\w.*][\w.*+:[\]/-]*$/;
/**
 * What is escaped besides quotes: control and invisible characters, those that reading a file changes, and invalid
 * UTF-8.
 */
const SPECIAL = /["'\\\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff\udc80-\udcff]/gu;
/** Printable ASCII without quotes and backslashes. Most strings match, and this test is quick. */
const ORDINARY = /^[ !#-&(-[\]-~]*$/;

function formatString(text: string, style: Style): string {
  const quote = style === 'dump' ? '"' : "'";
  if (ORDINARY.test(text)) return quote + text + quote;
  const escaped = text.replace(SPECIAL, (character) => {
    if (character === quote || character === '\\') return `\\${character}`;
    if (character === '"' || character === "'") return character;
    return stringToOctets(character).toString('hex').replace(/../g, '\\x$&');
  });
  return quote + escaped + quote;
}

function formatKey(key: string, style: Style): string {
  return PLAIN_KEY.test(key) ? key : formatString(key, style);
}

/** Any value on one line. */
export function formatInline(value: Value, style: Style = 'dump'): string {
  if (typeof value === 'string') return formatString(value, style);
  if (Array.isArray(value)) return `(${value.map((item) => formatInline(item, style)).join(' ')})`;
  const entries = Object.entries(value).map(
    ([key, item]) => `${formatKey(key, style)} => ${formatInline(item, style)}`,
  );
  return entries.length === 0 ? '{}' : `{ ${entries.join(' ')} }`;
}

/** What is left of `room` after the value is put on the line; negative when it does not fit or holds a table. */
function roomAfter(value: Value, room: number): number {
  if (typeof value === 'string') return room - value.length - 3;
  if (isTable(value)) return Object.keys(value).length === 0 ? room - 3 : -1;
  let left = room - 2;
  for (let index = 0; index < value.length && left >= 0; index++) left = roomAfter(value[index], left);
  return left;
}

function formatBlock(value: Value, style: Style, indent: string, used: number): string {
  if (typeof value === 'string' || roomAfter(value, LINE_WIDTH - used) >= 0) return formatInline(value, style);
  const inner = indent + INDENT;
  let lines = '';
  if (Array.isArray(value)) {
    for (const item of value) lines += `${inner}${formatBlock(item, style, inner, inner.length)}\n`;
    return `(\n${lines}${indent})`;
  }
  for (const key of Object.keys(value)) {
    const start = `${inner}${formatKey(key, style)} => `;
    lines += `${start}${formatBlock(value[key], style, inner, start.length)}\n`;
  }
  return `{\n${lines}${indent}}`;
}

/** A value laid out over as many lines as it needs, without a final newline. */
export function formatValue(value: Value, style: Style = 'dump'): string {
  return formatBlock(value, style, '', 0);
}

/** A top-level table: a field on each line, and a final newline. */
export function formatTable(table: Table, style: Style = 'dump'): string {
  return Object.keys(table).length === 0 ? '{\n}\n' : `${formatValue(table, style)}\n`;
}
