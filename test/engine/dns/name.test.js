import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import * as names from '#dist/engine/dns/name.js';

const { parseName, formatName } = names;

test('any name survives its text form', () => {
  const label = fc.uint8Array({ minLength: 1, maxLength: 20 }).map((octets) => String.fromCharCode(...octets));
  fc.assert(
    fc.property(fc.array(label, { maxLength: 6 }), (labels) => {
      const name = names.lowerName(labels.reduceRight((parent, each) => names.childName(each, parent), names.ROOT));
      assert.equal(parseName(formatName(name)), name);
      assert.equal(names.labelCount(name), labels.length);
      assert.equal(names.nameFromBytes(Buffer.from(`x${name}y`, 'latin1'), 1), name);
    }),
    { seed: 1 },
  );
});

test('spellings of one name agree', () => {
  const cases = [
    ['WWW.Example.', 'www.example'],
    ['_sip._tcp.-x.example', '_sip._tcp.-x.example'],
    ['BÜCHER.xn--p1ai', 'xn--bcher-kva.xn--p1ai'],
    ['_x.例え。１２３', '_x.xn--r8jz45g.123'],
    ['a\\.b.\\065\\ c', 'a\\.b.a\\032c'],
    ['my–name.example', 'my-name.example'],
  ];
  for (const [written, canonical] of cases) assert.equal(formatName(parseName(written)), canonical);
});

test('says what is wrong with a name', () => {
  const longest = `${`${'a'.repeat(63)}.`.repeat(3)}${'a'.repeat(61)}`;
  assert.equal(parseName(longest).length, 255);
  const cases = [
    ['', /empty/],
    ['a..b', /empty label/],
    ['.a', /empty label/],
    ['a b', /space/],
    ['a\\', /backslash/],
    ['\\256', /escape/],
    ['a'.repeat(64), /label is longer/],
    [`${longest}a`, /longer than 255/],
    ['é/x', /international/],
  ];
  for (const [text, message] of cases) {
    assert.throws(() => parseName(text), message);
    assert.equal(names.tryParseName(text), undefined);
  }
});

test('ancestry follows labels, not characters', () => {
  const within = (name, ancestor) => names.isSubdomain(parseName(name), parseName(ancestor));
  assert.deepEqual([within('a.b', 'b'), within('b', 'b'), within('b', '.')], [true, true, true]);
  assert.deepEqual([within('ab', 'b'), within('a\\001b', 'b'), within('b', 'a.b')], [false, false, false]);
  assert.equal(formatName(names.nameSuffix(parseName('a.b.c'), 2)), 'b.c');
  assert.equal(names.parentName(names.ROOT), names.ROOT);
});

test('canonical order compares labels from the right', () => {
  const ordered = [
    '.',
    'test',
    'a.test',
    'z.a.test',
    'ab.test',
    'b.test',
    '\\001.b.test',
    '*.b.test',
    '\\200.b.test',
  ].map(parseName);
  assert.deepEqual(ordered.toReversed().sort(names.compareNames), ordered);
});
