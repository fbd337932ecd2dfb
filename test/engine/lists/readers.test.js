import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { formatName, parseName } from '#dist/engine/dns/name.js';
import { ListEditBuilder } from '#dist/engine/lists/edit.js';
import { nativeText } from '#dist/engine/lists/native-text.js';
import { lines, read } from '#test/list-reading.js';

const names = (count) => Array.from({ length: count }, (_, index) => `host${index}.example`);
const THREE = ['a.example', 'b.example', 'xn--bcher-kva.example'];

/** Each holds `THREE`. */
const SAMPLES = {
  native: {
    text: lines('a.example', '# a note', '; another', '! a third', '', '"b.example" # why', 'bücher.example.'),
  },
  hosts: {
    text: lines(
      '0.0.0.0 a.example b.example # two at once',
      '127.0.0.1 localhost localhost.localdomain local',
      '255.255.255.255 broadcasthost',
      'fe80::1%lo0 ip6-localhost',
      '0.0.0.0 0.0.0.0',
      '0.0.0.0 localhost.localdomain',
      ':: bücher.example',
    ),
    skipped: { 'local host name': 6, 'address in a name list': 1 },
  },
  wildcard: { text: lines('*.a.example', '.b.example', '*.bücher.example'), subdomains: true },
  adblock: {
    text: lines(
      '||a.example^',
      '! Title: ours',
      '||b.example^$important',
      '||bücher.example^',
      '@@||allowed.example^',
      '||narrow.example^$third-party',
      '||narrow.example^$important,dnstype=A',
      '||path.example/ads^',
      '||ad*.example^',
      '/banner[0-9]+/',
      'page.example##.ad',
    ),
    skipped: { exception: 1, 'rule with a modifier': 2, pattern: 3, 'cosmetic rule': 1 },
    subdomains: true,
  },
  dnsmasq: {
    text: lines(
      'address=/a.example/0.0.0.0',
      'local=/b.example/bücher.example/',
      'server=/b.example/',
      'server=/corp.example/192.0.2.1',
      'address=/#/0.0.0.0',
      'no-resolv',
    ),
    skipped: { 'forwarding rule': 1, pattern: 1, 'other setting': 1 },
    subdomains: true,
  },
  unbound: {
    text: lines(
      'local-zone: "a.example" always_nxdomain',
      'server:',
      'local-zone: b.example. redirect',
      'local-data: "b.example A 0.0.0.0"',
      'local-zone: "bücher.example" static # why',
      'local-zone: "open.example" transparent',
    ),
    skipped: { 'other setting': 1, 'transparent zone': 1 },
    subdomains: true,
  },
  rpz: {
    text: lines(
      '$ORIGIN rpz.test.',
      '$TTL 1h',
      '@ IN SOA ns.test. admin.test. (',
      '  7 ; serial',
      '  3600 600 86400 60 )',
      '  IN NS ns.test.',
      'a.example CNAME .',
      '*.a.example CNAME .',
      'b.example.rpz.test. 60 IN CNAME *.',
      'allowed.example CNAME rpz-passthru.',
      'ns.example.rpz-nsdname CNAME .',
      '24.0.2.0.192.rpz-ip CNAME .',
      '$ORIGIN example.rpz.test.',
      'bücher A 192.0.2.1',
    ),
    skipped: { 'rule that lets through': 1, 'trigger of another kind': 1, 'address in a name list': 1 },
    subdomains: true,
  },
  csv: {
    text: lines(
      'Orders of March,,',
      ',,',
      'Case,Domain,Reason',
      '1,a.example,"fraud, twice"',
      '2,"b.example","a ""quoted""',
      'second line"',
      '3,bücher.example,',
      '4,,withdrawn',
    ),
    skipped: { 'empty cell': 1 },
  },
};

const SAVED_AS = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'Windows-1252': (text) => Buffer.from(text, 'latin1'),
  'upper case': (text) => text.toUpperCase(),
  tabs: (text) => text.replaceAll(' ', '\t'),
  'blank lines and trailing spaces': (text) => `\n${text.replaceAll('\n', ' \n\n')}`,
  'no final newline': (text) => text.trimEnd(),
  'typographic quotes': (text) => text.replace(/"([\w.ü]+)"(?!")/g, '\u201c$1\u201d'),
  gzip: (text) => gzipSync(text),
};

for (const [format, { text, skipped = {}, subdomains = false }] of Object.entries(SAMPLES)) {
  test(`${format} is detected and read, however it was saved`, async () => {
    const reading = await read(text);
    assert.deepEqual([reading.formats, reading.entries, reading.skipped], [[format], THREE, skipped]);
    assert.equal(reading.impliesSubdomains, subdomains);
    assert.deepEqual((await read(text, { format })).entries, THREE);
    for (const [how, save] of Object.entries(SAVED_AS)) {
      const saved = await read(save(text), { pieceSize: 7 });
      assert.deepEqual([saved.formats, saved.entries], [[format], THREE], how);
    }
  });
}

test('a line means the same whatever the line before it was', async () => {
  const name = fc.constantFrom(
    'a.example',
    'B.example.',
    'zone',
    'local',
    '*.c.example',
    'a..b',
    '192.0.2.1',
    'x/y.example',
  );
  const shapes = {
    hosts: ['0.0.0.0 N', '0.0.0.0\tN # why', '::1 N d.example', 'N'],
    dnsmasq: ['address=/N/', ' address=/N/::', 'server=/N/', 'server=/N/192.0.2.1', 'local=/N/d.example/'],
    unbound: ['local-zone: "N" static', ' local-zone: N static # why', 'local-zone: "N" transparent'],
  };
  for (const [format, templates] of Object.entries(shapes)) {
    const line = fc.tuple(fc.constantFrom(...templates), name).map(([template, text]) => template.replace('N', text));
    const entriesOf = async (...each) =>
      (await read(lines(...each), { format, type: 'name-list', tolerance: 'any' })).entries;
    const property = fc.asyncProperty(line, line, async (first, second) => {
      const apart = new Set([...(await entriesOf(first)), ...(await entriesOf(second))]);
      assert.deepEqual(await entriesOf(first, second), [...apart].sort());
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  }
});

describe('faults that list loaders are known for', () => {
  test('a failed download is refused', async () => {
    const replace = { replace: true, tolerance: 'any' };
    for (const empty of ['', '\n\n', '# updated daily\n', '404: Not Found', '{"message": "Not Found"}']) {
      await assert.rejects(read(empty, replace), { reason: 'empty list' }, empty);
    }
    for (const page of ['<!DOCTYPE html>\n<p>\nstatus.example\n', '\n<html><body>down</body></html>', 'Forbidden']) {
      await assert.rejects(read(page, replace), { reason: 'not a list' }, page);
      await assert.rejects(read(page, { ...replace, format: 'adblock', allowEmpty: true }), { reason: 'not a list' });
    }
    await assert.rejects(read(gzipSync(lines(...names(5000))).subarray(0, -40), replace), /gzip data is truncated/);
    assert.deepEqual((await read('', { ...replace, allowEmpty: true })).entries, []);
  });

  test('a byte-order mark does not spoil the first entry, nor that of a second file joined to it', async () => {
    assert.deepEqual((await read('\ufeffa.example\n\ufeffb.example\n')).entries, ['a.example', 'b.example']);
  });

  test('a cosmetic rule blocks nothing, in any format', async () => {
    const rules = ['com##.ad', 'example.com##.ad', 'org,net#@#.ad', 'com#?#div:has(.ad)', 'com#$#body { top: 0 }'];
    for (const format of [undefined, 'adblock', 'native', 'hosts']) {
      assert.deepEqual((await read(lines(...rules), { format })).entries, [], format);
    }
  });

  test('the words of an inline comment are no names', async () => {
    for (const line of ['0.0.0.0 a.example # see b.example', '0.0.0.0 a.example#b.example', 'a.example ; b.example']) {
      assert.deepEqual((await read(line)).entries, ['a.example'], line);
    }
  });

  test('underscores and leading hyphens are fine', async () => {
    const odd = ['-x.example', '_dmarc.a_b.example', 'y-.example'];
    assert.deepEqual((await read(lines(...odd))).entries, odd);
    assert.deepEqual((await read(lines(...odd.map((name) => `||${name}^`)))).entries, odd);
  });

  test('a name may mix Unicode and xn-- labels', async () => {
    const { entries } = await read(lines('_a.xn--caf-dma.MÜNCHEN.example', '_a.café.xn--mnchen-3ya.example'));
    assert.deepEqual(entries, ['_a.xn--caf-dma.xn--mnchen-3ya.example']);
  });

  test('an error names the right line', async () => {
    const text = lines('# one', '', ...names(300), '', 'a..example', 'ok.example', 'http://b.example/x');
    for (const content of [text, text.replaceAll('\n', '\r\n'), text.replaceAll('\n', '\r'), gzipSync(text)]) {
      const { problems } = await read(content, { tolerance: 'any', pieceSize: 101 });
      assert.deepEqual(
        problems.map(({ place }) => place.line),
        [304, 306],
      );
    }
    await assert.rejects(read(lines('domain,why', 'a.example,"two', 'lines"', 'b..example,x')), /^list:4: /m);
    await assert.rejects(read(lines('@ SOA a. b. (', '1 2 3 4 5)', 'a.example CNAME .', 'b.example')), /^list:4: /m);
  });
});

test('the last word on an entry counts, and duplicates count once', async () => {
  const { entries } = await read(lines('b.example', 'a.example -', 'B.example. -', 'A.EXAMPLE', 'a.example'));
  assert.deepEqual(entries, ['a.example', '-b.example']);
});

test('host bits are masked, and ranges become networks', async () => {
  const reading = await read(
    lines('192.0.2.77/24 ; a note', '198.51.100.3-198.51.100.8', '2001:db8::1/32', '203.0.113.9 -', 'a.example'),
  );
  assert.equal(reading.type, 'address-list');
  assert.deepEqual(reading.skipped, { 'name in an address list': 1 });
  assert.deepEqual(reading.entries, [
    '192.0.2.0/24',
    '198.51.100.3/32',
    '198.51.100.4/30',
    '198.51.100.8/32',
    '-203.0.113.9/32',
    '2001:db8::/32',
  ]);
  for (const bad of ['192.0.2.256', '192.0.2.0/33', '192.0.2.9-192.0.2.1', '192.0.2.1-2001:db8::', '192.0.2']) {
    await assert.rejects(read(bad), /list:1: .* is not an address/, bad);
  }
});

test('more than 1% invalid cancels, unless that limit is lifted', async () => {
  const withBad = (count) => lines(...names(200 - count), ...Array(count).fill('a..example'));
  assert.equal((await read(withBad(2), { tolerance: 'one percent' })).invalid, 2);
  await assert.rejects(read(withBad(3), { tolerance: 'one percent' }), /3 of 200 entries are invalid/);
  await assert.rejects(read(withBad(1)), /1 of 200 entries is invalid/);
  assert.equal((await read(withBad(150), { tolerance: 'any' })).entries.length, 50);
});

test('a top-level domain, and a name in another code page, load with a warning', async () => {
  const cyrillic = Buffer.of(0xef, 0xf0, 0xe8, 0xec, 0xe5, 0xf0);
  const { entries, warnings } = await read(Buffer.concat([Buffer.from('zip\n'), cyrillic, Buffer.from('.example')]));
  assert.equal(entries.length, 2);
  assert.match(warnings[0].message, /'zip' is a whole top-level domain/);
  assert.match(warnings[1].message, /another code page/);
  assert.equal(warnings[1].place.line, 2);
});

test("a zone without $ORIGIN has its SOA's name for one", async () => {
  const zone = lines('rpz.test. SOA ns.test. a.test. 1 2 3 4 5', 'a.example CNAME .', 'b.example.rpz.test. CNAME .');
  assert.deepEqual((await read(zone)).entries, ['a.example', 'b.example']);
});

test('a table with two columns of names needs a choice', async () => {
  const table = lines('Site;Reported by', 'a.example;cert.example', 'b.example;police.example');
  await assert.rejects(read(table), /columns 1 \('Site'\) and 2 \('Reported by'\).*--column/);
  assert.deepEqual((await read(table, { column: 'site' })).entries, ['a.example', 'b.example']);
  assert.deepEqual((await read(table, { column: '2' })).entries, ['cert.example', 'police.example']);
  await assert.rejects(read(table, { column: 'Sight' }), { reason: 'no such column' });
});

test('what leaves the rest of a file in doubt is refused, whatever the tolerance', async () => {
  const any = { tolerance: 'any' };
  await assert.rejects(read(lines('domain,why', 'a.example,"open', 'b.example,x'), any), /:2: a quote is never/);
  const unclosed = `domain,why\na.example,"${`${'x'.repeat(999)}\n`.repeat(1100)}`;
  await assert.rejects(read(unclosed, { ...any, format: 'csv' }), /:2: a quote is not closed within 1 MiB/);
  await assert.rejects(read(lines('a.example CNAME .', '@ SOA a. b. ( 1'), any), /:2: a '\(' is never closed/);
  await assert.rejects(read(lines('a.example', 'x'.repeat(3 << 20)), { ...any, pieceSize: 1 << 16 }), /:2: .* 1 MiB/);
});

test('any name that is dumped loads again as itself', async () => {
  const label = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 4 }),
    fc.constantFrom('1', '*', '-', 'domain', 'com', 'error', 'null', 'x:t', '<p').map((text) => Buffer.from(text)),
  );
  const escaped = (bytes) => Array.from(bytes, (byte) => `\\${String(byte).padStart(3, '0')}`).join('');
  const name = fc
    .array(label, { maxLength: 4 })
    .map((labels) => formatName(parseName(labels.map(escaped).join('.') || '.')));
  const property = fc.asyncProperty(fc.uniqueArray(name, { maxLength: 5 }), async (given) => {
    const builder = new ListEditBuilder('name-list');
    for (const name of given) builder.put({ list: 'x', name });
    const text = [...nativeText('name-list', builder.finish(false).chunks)].join('');
    assert.deepEqual((await read(text, { type: 'name-list' })).entries, given.toSorted());
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});
