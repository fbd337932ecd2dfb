// Damage for bytes, for text, and for the strings, lists and tables that text and channel messages stand for.
import { gzipSync } from 'node:zlib';
import { setEntry } from '#dist/engine/base/value.js';

const EDGE_NUMBERS = [0, 1, 2, 3, 4, 12, 63, 64, 127, 128, 192, 255, 256, 0x3fff, 0x7fff, 0xc00c, 0xffff, 2 ** 31, -1];

export const PUNCTUATION = [
  ...'(){}[]<>=,;:#\'"\\/|^$*@!?+-._%~ \t\n\r\0\x1b\x7f',
  ...['=>', '\r\n', '\\\n', '\\x', '\\xff', '\\000', '\\256', '\\.', '..', '::', '//', '##', '""', 'binary:'],
  ...'\u00a0\u00ad\u00df\u00e9\u0130\u200b\u2013\u2018\u2019\u201c\u201d\u2028\u202e\u3002\ufb01\ufeff\u{1f600}',
];

export const EDGE_WORDS = [
  ...['', ' ', '.', '*', '-', '0', '1', '-1', '00', '1.5', '1e9', '0x10', 'NaN', 'Infinity', 'true', 'false', 'any'],
  ...['33', '129', '255', '256', '65535', '65536', '2147483648', '4294967296', '9007199254740993', '9'.repeat(400)],
  ...['1w', '99999999d', '1h30m', '16G', '99999999G', '24:00', '2030-02-30', 'TYPE0', 'TYPE65535', 'ANY', 'OPT'],
  ...['__proto__', 'constructor', 'toString', 'hasOwnProperty', 'length', 'then', 'object', 'type', 'layer', 'name'],
  ...['0.0.0.0/0', '::/0', '::ffff:10.0.0.1', '10.0.0.1/8', '::1#0', 'fe80::1%lo', '!any', '10.0.0.9-10.0.0.1'],
  ...['a'.repeat(63), 'a'.repeat(64), `${'a.'.repeat(126)}b`, `${'a.'.repeat(127)}b`, `${'\\000'.repeat(63)}.test`],
  ...['xn--', 'xn--a.test', 'b\u00fccher.test', '*.test', 'a..test', 'a\\.b.test', '\\# 0', '\\# 1 00', '\udcff'],
];

function spliced(bytes, start, end, ...inserted) {
  return Buffer.concat([bytes.subarray(0, start), ...inserted, bytes.subarray(end)]);
}

function writeNumber(random, bytes, at) {
  const size = Math.min(random.pick([1, 2, 2, 4]), bytes.length - at);
  const number = random.oneIn(4) ? bytes.length - at + random.below(9) - 6 : random.pick(EDGE_NUMBERS);
  const littleEndian = random.oneIn(3);
  for (let index = 0; index < size; index++)
    bytes[at + (littleEndian ? index : size - 1 - index)] = number >> (8 * index);
  return bytes;
}

function changeBytes(random, bytes, first) {
  const at = Math.min(bytes.length, first + random.below(bytes.length - first));
  const choice = random.below(10);
  if (choice < 3) return writeNumber(random, bytes, at);
  if (choice === 3) return bytes.subarray(0, at);
  if (choice === 4) return spliced(bytes, at, at + random.few(8));
  if (choice === 5) return spliced(bytes, at, at, random.bytes(random.few(8)));
  if (choice === 6)
    return spliced(bytes, at, at, bytes.subarray(random.below(bytes.length)).subarray(0, random.few(40)));
  if (choice === 7) bytes[at] += random.pick([-1, 1]);
  else bytes[at] ^= 1 << random.below(8);
  return bytes;
}

/** A changed copy. The bytes before `first` stay. */
export function mutateBytes(random, original, first = 0) {
  let bytes = Buffer.from(original);
  for (let left = random.few(4); left > 0; left--) bytes = changeBytes(random, bytes, first);
  return bytes;
}

function changeText(random, text) {
  const at = random.below(text.length + 1);
  const [before, after] = [text.slice(0, at), text.slice(at)];
  switch (random.below(8)) {
    case 0:
      return before + after.slice(random.few(8));
    case 1:
      return before + after.slice(0, random.few(6)).repeat(random.few(80)) + after;
    case 2:
      return before + text.slice(random.below(text.length)).slice(0, random.few(30)) + after;
    case 3:
      return before + after.replace(/[\w.:/-]+/, () => random.pick(EDGE_WORDS));
    case 4:
      return before + after.replace(/\d+/, () => String(random.pick(EDGE_NUMBERS)));
    case 5:
      return random.oneIn(3) ? before : before + after.toUpperCase();
    default:
      return before + random.pick(PUNCTUATION) + after.slice(random.below(2));
  }
}

export function mutateText(random, original) {
  let text = original;
  for (let left = random.few(3); left > 0; left--) text = changeText(random, text);
  return text;
}

/** Every string, list and table in a value. */
export function partsOf(value) {
  return typeof value === 'string' ? [value] : [value, ...Object.values(value).flatMap(partsOf)];
}

function mutateList(random, list, donors) {
  const at = random.below(list.length);
  const choice = list.length === 0 ? 0 : random.below(9);
  if (choice === 0) return list.toSpliced(at, 0, random.pick(donors));
  if (choice === 1) return list.toSpliced(at, 1);
  if (choice === 2) return [...list, list[at]];
  return list.with(at, mutateValue(random, list[at], donors));
}

function mutateTable(random, table, donors) {
  const copy = { ...table };
  const key = random.pick(Object.keys(table));
  const choice = key === undefined ? 0 : random.below(12);
  if (choice === 0) setEntry(copy, random.pick(EDGE_WORDS), random.pick(donors));
  else if (choice === 1) delete copy[key];
  else setEntry(copy, key, mutateValue(random, table[key], donors));
  return copy;
}

/** A copy with one part changed. `donors` are parts of other valid values. */
export function mutateValue(random, value, donors) {
  if (random.oneIn(12)) return random.pick([[value], [], {}, random.pick(donors), random.pick(donors)]);
  if (Array.isArray(value)) return mutateList(random, value, donors);
  if (typeof value !== 'string') return mutateTable(random, value, donors);
  if (random.oneIn(3)) return random.pick(EDGE_WORDS);
  return random.oneIn(3) ? random.pick(donors) : mutateText(random, value).toWellFormed();
}

/** Text as a file: mostly UTF-8, at times in another encoding, gzipped or damaged. */
export function saved(random, text) {
  const choice = random.below(64);
  if (choice === 0) return Buffer.from(`\ufeff${text}`, 'utf16le');
  if (choice === 1) return Buffer.from(text, 'utf16le').swap16();
  if (choice === 2) return Buffer.from(text.replaceAll('\n', '\r\n'), 'latin1');
  if (choice === 3 && random.oneIn(4)) return random.oneIn(2) ? gzipSync(text) : mutateBytes(random, gzipSync(text));
  return choice < 7 ? mutateBytes(random, Buffer.from(text)) : Buffer.from(text);
}

/** The bytes in up to five pieces, as a pipe or a socket might deliver them. */
export function chopped(random, bytes) {
  const cuts = random.several(4, () => random.below(bytes.length + 1)).sort((left, right) => left - right);
  return [0, ...cuts].map((start, index) => bytes.subarray(start, cuts[index]));
}
