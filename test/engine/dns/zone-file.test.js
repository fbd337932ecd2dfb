import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { InvalidInput } from '#dist/engine/base/errors.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { parseName } from '#dist/engine/dns/name.js';
import { readZoneFile } from '#dist/engine/dns/zone-file.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();

async function load(text, fields = {}) {
  const warnings = [];
  const target = openScratch({ onWarning: (warning) => warnings.push(warning) });
  try {
    await target.call({ type: 'local-zone.load', name: 'lan', file: box.write('zone', text), ...fields });
    const { records, mode } = await target.call({ type: 'local-zone.get', name: 'lan' });
    return { records: records.map((record) => record.join(' ')), mode, warnings };
  } finally {
    await target.close();
  }
}

const ZONE = `; a comment
@ IN SOA ns admin ( 1 ; serial
   1h 2 3 30 )
  MX 10 @
$TTL 5m
WWW 60 IN CNAME host.example.
txt IN 1h TXT "a;b (c" "\\"d"
$ORIGIN sub
* HTTPS 1 . alpn="h2,h3"
$INCLUDE "part" inner
$GENERATE 9-13/4 h\${1,3,x} MX "$ m$"
`;

test('a zone file is read with its origins, TTLs and directives, however it was saved', async () => {
  box.write('part', 'a A 10.0.0.1\n');
  const { records } = await load(ZONE);
  assert.deepEqual(records, [
    'lan 30 SOA ns.lan admin.lan 1 3600 2 3 30',
    'lan 30 MX 10 lan',
    'www.lan 60 CNAME host.example',
    'txt.lan 3600 TXT "a;b (c" "\\"d"',
    '*.sub.lan 300 HTTPS 1 . alpn="h2,h3"',
    'a.inner.sub.lan 300 A 10.0.0.1',
    'h00a.sub.lan 300 MX 9 m9.sub.lan',
    'h00e.sub.lan 300 MX 13 m13.sub.lan',
  ]);
  const windows = `\ufeff${ZONE.replaceAll('\n', '\r\n')}`;
  for (const saved of [windows, Buffer.from(windows, 'utf16le')])
    assert.deepEqual((await load(saved)).records, records);
});

test('what a zone cannot serve is left out with a warning, or refused with its line', async () => {
  const { mode, warnings } = await load('a A 10.0.0.1\na NSEC b A\nsub NS ns.example.\n', { mode: 'transparent' });
  assert.equal(mode, 'transparent');
  assert.match(warnings.join('\n'), /1 DNSSEC records were left out.*\n.*sub\.lan is delegated/);
  for (const [text, message] of [
    ['a A 10.0.0.1\nb A 10.0.0\nc CH TXT x', /zone:2: bad A data.*\n.*zone:3: expected IN/],
    ['a A 10.0.0.1\nb.example. A 10.0.0.1', /zone:2: b\.example is not in the zone/],
    ['a A 10.0.0.1\n b A 10.0.0.2', /zone:2: expected a record type.*starts with a blank/],
    ['a A 10.0.0.1\nb TXT ( x\n', /zone:2: a '\(' is never closed/],
    ['a TXT "x\n', /zone:1: a quote is never closed/],
    ['$INCLUDE absent', /zone:1: .*absent/],
    ['; nothing', /holds no records/],
  ]) {
    await assert.rejects(load(text), message);
  }
});

test('any text gives records, or faults that have a line', async () => {
  const words = [
    'a',
    '@',
    '.',
    'IN',
    '5',
    'A',
    'TXT',
    'MX',
    '10.0.0.1',
    '(',
    ')',
    '"',
    '\\',
    ';',
    '\n',
    '\n',
    '$TTL',
    '$ORIGIN',
    '$GENERATE',
    '1-3',
    '$',
    '${',
  ];
  const property = fc.asyncProperty(fc.array(fc.constantFrom(...words), { maxLength: 12 }), async (chosen) => {
    const open = async () => ({ file: 'zone', text: chosen.join(' ').replaceAll('\n ', '\n') });
    await readZoneFile('zone', { origin: parseName('lan'), open, maxRecords: 100 }).catch((error) => {
      assert.ok(error instanceof InvalidInput && error.problems.every(({ place }) => place.line > 0), error);
    });
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
