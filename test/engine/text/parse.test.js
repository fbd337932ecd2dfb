import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { InvalidInput } from '#dist/engine/base/errors.js';
import { octetsToString } from '#dist/engine/base/octets.js';
import { decodeText } from '#dist/engine/text/file.js';
import { parseDump, parseDumpStream, parseValue } from '#dist/engine/text/parse.js';
import { formatInline, formatTable } from '#dist/engine/text/print.js';

const RUNS = { seed: 7, numRuns: 150 };
const syntax = fc.constantFrom(
  ...'{}()=>,;#\\\'" \n\rx:[]“”’–\u00a0\ufeff',
  'binary:',
  '__proto__',
  '\\x41',
  'comment',
);
const octets = fc.oneof(
  fc.uint8Array({ maxLength: 12 }).map(octetsToString),
  fc.string({ unit: syntax }),
  fc.string({ unit: 'grapheme' }),
);
const { table } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, octets, fc.array(tie('value'), { maxLength: 4 }), tie('table')),
  table: fc.array(fc.tuple(octets, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
}));

function problemsOf(text) {
  try {
    parseDump(text, 'f');
  } catch (error) {
    assert.ok(error instanceof InvalidInput, error.stack);
    return error.detail.split('\n');
  }
  return [];
}

async function streamed(text, size) {
  const characters = [...text];
  const pieces = [];
  for (let at = 0; at < characters.length; at += size)
    pieces.push(Buffer.from(characters.slice(at, at + size).join('')));
  const tables = [];
  try {
    for await (const parsed of parseDumpStream(pieces, 'f')) tables.push([parsed.table, parsed.place]);
  } catch (error) {
    assert.ok(error instanceof InvalidInput, error.stack);
    return { tables, errors: error.detail };
  }
  return { tables };
}

test('any table survives printing, saving and parsing', () => {
  fc.assert(
    fc.property(table, fc.constantFrom('dump', 'tell'), (original, style) => {
      const saved = decodeText(Buffer.from(formatTable(original, style)), 'f');
      assert.deepEqual(parseDump(saved)[0].table, original);
      assert.deepEqual(parseValue(formatInline(original, style)), original);
    }),
    RUNS,
  );
});

test('JSON, as an array or an object a line, gives the same tables', () => {
  fc.assert(
    fc.property(fc.array(table, { minLength: 1, maxLength: 3 }), (parts) => {
      const tables = parts.map((value) => ({ object: 'x', value }));
      for (const text of [JSON.stringify(tables, null, 1), tables.map((each) => JSON.stringify(each)).join('\n')]) {
        assert.deepEqual(
          parseDump(text).map((parsed) => parsed.table),
          tables,
        );
      }
    }),
    { ...RUNS, numRuns: 50 },
  );
  assert.deepEqual(parseDump('[{"a": 1, "b": [true]}]')[0].table, { a: '1', b: ['true'] });
  assert.match(problemsOf('[{"a": "1"},')[0], /lacks its '\]'/);
});

test('where the pieces of a stream end changes neither tables, places nor errors', async () => {
  const good = table.map((value) => formatTable({ value }));
  const part = fc.oneof(good, good, fc.string({ unit: syntax }), fc.constant('# a { comment\n'));
  await fc.assert(
    fc.asyncProperty(fc.array(part, { maxLength: 8 }), fc.integer({ min: 1, max: 40 }), async (parts, size) => {
      const text = `{ object => first }\n${parts.join('')}`;
      assert.deepEqual(await streamed(text, size), await streamed(text, text.length));
    }),
    RUNS,
  );
});

test('reads every way to write a string, and every separator', () => {
  const cases = [
    ['(a, b; "c d"\'e\')', ['a', 'b', 'c d', 'e']],
    ['(192.0.2.1#53 # a comment )\n x)', ['192.0.2.1#53', 'x']],
    ['(\\x68\\x69 binary:6869 "binary:68" "\\xc3\\xa9" "a\\"b\\\\")', ['hi', 'hi', 'binary:68', 'é', 'a"b\\']],
    ['(one \\\n two lo\\\nng "qu\\\noted" a\\.b)', ['one', 'two', 'long', 'quoted', 'a\\.b']],
    ['{a=1, b => 2; c 3 d=>(x) e{f=g}}', { a: '1', b: '2', c: '3', d: ['x'], e: { f: 'g' } }],
    [
      '{max−ttl\u00a0=> (’a’ “b c” ‘it’s’ no–op) comment => 1–2}',
      { 'max-ttl': ['a', 'b c', 'it’s', 'no-op'], comment: '1–2' },
    ],
    ['"a “b” – c"', 'a “b” – c'],
  ];
  for (const [text, expected] of cases) assert.deepEqual(parseValue(text), expected, text);
});

test('reports each broken object at its place', () => {
  const text =
    '{ a => 1\n  a => 2 }\n{ b => (1 2 }\n{ c => }\n{ fine => 1 }\n{ d => \n  e => 1 }\n{ open => 1\n{ f => "x }\n';
  assert.deepEqual(problemsOf(text), [
    "f:2:3: duplicate key 'a'",
    "f:3:8: this '(' is never closed",
    "f:4:4: 'c' has no value",
    "f:6:3: 'd' has no value",
    "f:8:1: this '{' is never closed",
    'f:9:8: this quote is never closed',
  ]);
  assert.match(problemsOf('\x7fELF\0\0')[0], /is this a text file/);
  assert.match(problemsOf('<html>')[0], /f:1:1: expected '\{'/);
});

test('locates keys, values and the nearest thing to a missing part', () => {
  const [, parsed] = parseDump('{}\n  { a => 1\n    b => (x { c => y }) }', 'f');
  const at = (path, atKey) => Object.values(parsed.locate(path, atKey)).join(':');
  assert.deepEqual(
    [at([]), at(['a']), at(['b'], true), at(['b', 1, 'c']), at(['b', 5])],
    ['f:2:3', 'f:2:10', 'f:3:5', 'f:3:20', 'f:3:10'],
  );
});

test('refuses what is beyond the limits, and nothing below them', () => {
  const nested = (depth) => '('.repeat(depth) + ')'.repeat(depth);
  assert.ok(parseValue(nested(64)));
  assert.throws(() => parseValue(nested(65)), /nested more than 64/);
  assert.throws(() => parseValue('('.repeat(1e6)), /nested more than 64/);
  assert.equal(parseValue(`"${'a'.repeat(2 ** 20)}"`).length, 2 ** 20);
  assert.throws(() => parseValue(`"${'é'.repeat(2 ** 19)}a"`), /longer than 1 MiB/);
  assert.equal(problemsOf('{ a }\n'.repeat(1000)).length, 50);
});

test('input that never ends is refused, whatever it is stuck in', async () => {
  const cases = [
    ['{ a (', '1 ', /in:1:\d+: more than 1000000 values/],
    ['{}\n# ', 'x', /in:2:1: an object or comment is longer than 32 MiB$/],
    ['', '\0', /in:1:1: binary data/],
  ];
  for (const [head, unit, message] of cases) {
    const endless = function* () {
      yield Buffer.from(head);
      for (const piece = Buffer.alloc(2 ** 22, unit); ; ) yield piece;
    };
    await assert.rejects(async () => {
      for await (const { table } of parseDumpStream(endless(), 'in')) assert.deepEqual(table, {});
    }, message);
  }
});
