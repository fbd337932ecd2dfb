import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { parseName } from '#dist/engine/dns/name.js';
import { nativeText } from '#dist/engine/lists/native-text.js';
import { ruleOfRpzRecord } from '#dist/engine/lists/rules/rpz.js';
import { nodeOfRule } from '#dist/engine/lists/rules/rule.js';
import { lines, read } from '#test/list-reading.js';

const readRules = (text, options) => read(text, { type: 'rule-list', ...options });
const SOA = '@ 60 SOA ns.test. admin.test. 1 2 3 4 5';

/** By format: each line, then the rules that it gives. */
const SAMPLES = {
  adblock: [
    ['||a.test^', '||a.test^'],
    ['@@||b.test^$important', '@@||b.test^$important'],
    ['||c.test^$document,popup', '||c.test^'],
    ['||d.test^$denyallow=x.d.test|y.d.test', '||d.test^ x.d.test y.d.test'],
    [`://ww1.$denyallow=ww1.test|${'remark'.repeat(11)}`, '|ww1.* ww1.test'],
    ['||top^$denyallow=shop.*', '||top^ shop.*'],
    ['||e.test^$dnstype=~A|~cname', '||e.test^$dnstype=~A|~CNAME'],
    ['||f.test^$dnsrewrite=192.0.2.1', '||f.test^$dnsrewrite answer A 192.0.2.1 A 192.0.2.2'],
    ['||f.test^$dnsrewrite=NOERROR;A;192.0.2.2'],
    ['||g.test^$dnsrewrite=safe.test', '||g.test^$dnsrewrite answer-cname safe.test'],
    ['||h.test^$dnsrewrite=REFUSED;;', '||h.test^$dnsrewrite refuse'],
    ['||i.test^$dnsrewrite=NOERROR;TXT;a\\,b c', '||i.test^$dnsrewrite answer TXT "a,b c"'],
    ['||j.test^$badfilter', '-||j.test^'],
    ['||j.test^'],
    ['://k.test^', 'k.test'],
    ['l.test', 'l.test'],
    ['0.0.0.0 m.test', 'm.test'],
    ['||ad*.test^', '||ad*.test^'],
    ['-banner.', '*-banner.*'],
    ['/^(.*:\\/\\/)?ad\\d+\\.test(\\/.*)?$/$important', '/^(.*:\\/\\/)?ad\\d+\\.test(\\/.*)?$/$important'],
    ['||192.0.2.9^', 'response-ip:192.0.2.9/32'],
    ['@@||192.0.2.8^', 'response-ip:192.0.2.8/32 passthru'],
    ...['||n.test^$third-party', '||n.test/path', '/^https:\\/\\/n/', 'n.test##.ad', '*', '||n.test^$client=tv'].map(
      (line) => [line],
    ),
  ],
  regex: [
    ['^ad[0-9]*[.-] # a note', '/^ad[0-9]*[.-]/'],
    ['(\\.|^)a\\.test$', '||a.test^'],
    ['^b\\.test$;querytype=!A,MX', 'b.test$dnstype=~A|~MX'],
    ['^c.*;reply=192.0.2.1;reply=::1', '/^c.*/ answer A 192.0.2.1 AAAA ::1'],
    ['^d;invert'],
  ],
  hosts: [
    ['127.0.0.1 localhost a.test', 'a.test'],
    ['0.0.0.0 0.0.0.0'],
    ['192.0.2.1 b.test', 'b.test answer A 192.0.2.1'],
    ['192.0.2.1 c.test', 'c.test answer A 192.0.2.1'],
    ['0.0.0.0 d.test', 'd.test'],
  ],
  native: [
    ['a.test', 'a.test'],
    ['b.test -', '-b.test'],
    ['192.0.2.0/24', 'response-ip:192.0.2.0/24'],
  ],
  wildcard: [
    ['*.a.test', '||a.test^'],
    ['.b.test', '||b.test^'],
  ],
  dnsmasq: [
    ['local=/a.test/'],
    ['address=/a.test/192.0.2.1', '||a.test^ answer A 192.0.2.1'],
    ['address=/b.test/c.test/', '||b.test^', '||c.test^'],
    ['address=/d.test/#', '||d.test^ answer A 0.0.0.0 AAAA ::'],
    ['address=/*.e.test/', '||*.e.test^'],
    ['server=/ok.b.test/#', '||ok.b.test^ passthru'],
    ['server=/corp.c.test/10.0.0.1', '||corp.c.test^ passthru'],
    ['server=/unrelated.test/10.0.0.1'],
  ],
  unbound: [
    ['local-data: "a.test 5 IN A 192.0.2.1"', '||a.test^ answer A 192.0.2.1 5'],
    ['local-zone: "a.test." redirect'],
    ['local-zone: b.test always_refuse', '||b.test^ refuse'],
    ['local-data: "x.b.test A 192.0.2.1"'],
    ['local-zone: ok.b.test transparent', '||ok.b.test^ passthru'],
    ['local-zone: c.test static', '||c.test^', 'c.test answer-noerror'],
    [`local-data: 'x.c.test TXT "a b"'`, 'x.c.test answer TXT "a b" 3600'],
    ['local-data-ptr: "192.0.2.1 a.test"', '1.2.0.192.in-addr.arpa answer PTR a.test 3600'],
  ],
  rpz: [
    ['$ORIGIN rpz.test.'],
    [SOA],
    ['a.test CNAME .', 'a.test'],
    ['*.a.test CNAME *. ; why', '*.a.test answer-noerror'],
    ['b.test.rpz.test. 1h IN CNAME rpz-drop.', 'b.test drop'],
    ['c.test A 192.0.2.1', 'c.test answer A 192.0.2.1 60'],
    ['d.test A 192.0.2.1', 'd.test answer A 192.0.2.1 TXT "Case; (kept)" 60'],
    ['  TXT "Case; (kept)"'],
    ['e.test CNAME f.test.', 'e.test answer-cname f.test 60'],
    ['f.test CNAME f.test.', 'f.test passthru'],
    ['g.test CNAME garden', 'g.test answer-cname garden.rpz.test 60'],
    ['h.test CNAME *.garden.test.', 'h.test answer-cname *.garden.test 60'],
    ['i.test CNAME rpz-tcp-only', 'i.test truncate'],
    ['24.0.2.0.192.rpz-nsip CNAME .', 'nsip:192.0.2.0/24'],
    ['*.ns.test.rpz-nsdname CNAME .', 'nsdname:*.ns.test'],
    ['192.0.2.1 CNAME .'],
  ],
};

for (const [format, sample] of Object.entries(SAMPLES)) {
  test(`${format} is detected, gives its rules, and they load again from a dump`, async () => {
    const text = lines(...sample.map(([line]) => line));
    const expected = sample.flatMap(([, ...rules]) => rules).sort();
    for (const content of [text, text.replaceAll('\n', '\r\n'), text.trimEnd()]) {
      const { formats, rules } = await readRules(content, { pieceSize: 50 });
      assert.deepEqual([formats, rules.sort()], [[format], expected]);
    }
    const { edit, rules } = await readRules(text, { tag: 'a \u201ctag\u201d' });
    if (rules.some((rule) => rule.startsWith('-'))) return;
    const dump = [...nativeText('rule-list', edit.chunks)].join('');
    assert.deepEqual((await readRules(dump)).rules, rules);
    assert.ok(rules.every((rule) => rule.endsWith(' a \u201ctag\u201d')));
  });
}

test('the fast path of the zone reader gives what the full parser gives', async () => {
  const owner = fc.constantFrom(
    'a.test',
    'b.test',
    '*.a.test',
    'a.test.z.',
    'c.test.y.',
    'a.rpz-nsdname',
    'A.test',
    ' ',
  );
  const rest = fc.constantFrom(
    'CNAME .',
    'CNAME . ; x',
    '5 CNAME a.test.',
    'CNAME b',
    'A 10.0.0.1',
    'A 10.0.0.11',
    'CNAME rpz-passthru.',
  );
  const line = fc.oneof(
    { weight: 9, arbitrary: fc.tuple(owner, rest).map((words) => words.join(' ')) },
    { weight: 1, arbitrary: fc.constantFrom('$TTL 7', '$ORIGIN z.', '$ORIGIN s.z.') },
  );
  const type = fc.constantFrom('rule-list', 'name-list');
  const property = fc.asyncProperty(
    fc.array(line, { minLength: 8, maxLength: 20 }),
    fc.boolean(),
    type,
    async (body, hasOrigin, type) => {
      const text = lines(hasOrigin ? '$ORIGIN z.' : '', SOA, ...body);
      const summary = async (content) => {
        const { rules, skipped, invalid, messages } = await read(content, { type, format: 'rpz', tolerance: 'any' });
        return { rules, skipped, invalid, counts: messages.match(/^\d+/gm) };
      };
      // A record in parentheses never takes the fast path.
      assert.deepEqual(await summary(text), await summary(text.replace(/ (CNAME|A) (\S+)/g, ' $1 ( $2 )')));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a name and its wildcard on two lines give the rules that they give apart', async () => {
  const name = fc.constantFrom('a.test', 'b.a.test', '-.test', 'z.test.z.', 'co.uk', 'test', 'A.test', 'a.rpz-nsdname');
  const rest = fc.constantFrom(' CNAME .', ' CNAME .', '\tCNAME .', ' CNAME *.', ' CNAME rpz-passthru.', ' A 10.0.0.1');
  const shapes = ['N\n*.N', 'N\n*.N', '*.N\nN', 'N', '*.N', 'N\n*.xN', '*.N\n*.N', 'N\n*.N\n A 10.0.0.2', '*.*.N\n*.N'];
  const group = fc
    .tuple(fc.constantFrom(...shapes), name, rest)
    .map(([shape, ...line]) => shape.replace(/N$/gm, line.join('')));
  const pieceSize = fc.constantFrom(50, 1 << 20);
  const property = fc.asyncProperty(
    fc.array(group, { minLength: 10, maxLength: 30 }),
    pieceSize,
    async (body, pieceSize) => {
      const text = lines('$ORIGIN z.', SOA, ...body);
      const summary = async (content) => {
        const { rules, edit, invalid, warnings } = await readRules(content, { tolerance: 'any', pieceSize });
        return { rules, count: edit.count, invalid, warnings };
      };
      assert.deepEqual(await summary(text), await summary(text.replace(/\s(CNAME|A) (\S+)/g, ' $1 ( $2 )')));
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 80 });
});

test('pairs and single rules that fill many chunks come out in order, each key once', async () => {
  const names = Array.from({ length: 12_000 }, (_, index) => `n${(index * 7919) % 12_000}.${'long'.repeat(12)}.test`);
  const singles = names
    .filter((_, index) => index % 500 === 0)
    .flatMap((name) => [name, `*.${name}`, `${name}x`, `*.x${name}`]);
  const owners = [...names.flatMap((name) => [name, `*.${name}`]), '*', 'zz.test', ...singles.sort()];
  const { entries, edit } = await readRules(lines(SOA, ...owners.map((owner) => `${owner} CNAME .`)));
  assert.ok(edit.chunks.length > 4);
  assert.deepEqual(entries, [...new Set(owners)].sort());
  assert.equal(edit.count, entries.length);
});

test('a wildcard that is too long for a name is invalid, alone or in a pair', async () => {
  const names = [59, 60, 61].map((last) => [63, 63, 63, last].map((size) => 'n'.repeat(size)).join('.'));
  for (const owners of [names.flatMap((name) => [name, `*.${name}`]), names.map((name) => `*.${name}`)]) {
    const text = lines(SOA, ...['a.test', 'b.test', ...owners].map((owner) => `${owner} CNAME .`));
    await assert.rejects(readRules(text), /2 of \d+ entries are invalid.*longer than 255 octets/s);
  }
});

test('Adblock rules far below plain names or hosts lines are read as rules', async () => {
  for (const lead of ['', '0.0.0.0 ']) {
    const plain = Array.from({ length: 300 }, (_, index) => `${lead}n${index}.test`);
    const text = lines(...plain, '||z.test^', '@@||ok.z.test^', '||y.test/page^$all');
    const { entries, skipped } = await readRules(text);
    assert.deepEqual([entries.length, entries[0], entries.at(-1)], [302, '@@||ok.z.test^', '||z.test^']);
    assert.deepEqual(skipped, { 'rule about URLs': 1 });
  }
});

test('of two rules with one key, a name stays excepted if the second excepts it under every suffix', async () => {
  const { rules } = await readRules(lines('||s*^$denyallow=shop.com|sale.com', '||s*^$denyallow=shop.*'));
  assert.deepEqual(rules, ['||s* shop.com']);
});

test('a transfer that does not end with its SOA is refused, wherever it is cut', async () => {
  const soa = (serial) => `z. 60 IN SOA ns. admin. ${serial} 1 1 1 1`;
  const whole = [
    '; <<>> DiG 9.18 <<>> @::1 z AXFR',
    soa(1),
    'a.test.z. 60 IN CNAME .',
    'b.test.z. 60 IN CNAME .',
    soa(1),
  ];
  for (const type of ['name-list', 'rule-list']) {
    assert.deepEqual((await read(lines(...whole), { type })).entries, ['a.test', 'b.test']);
    for (let count = 1; count < whole.length; count++)
      await assert.rejects(read(lines(...whole.slice(0, count)), { type, tolerance: 'any' }), /cut short|no SOA/);
    await assert.rejects(read(lines(...whole.with(2, soa(0))), { type }), /incremental/);
  }
});

test('--origin names the zone, and is asked for only when absolute names share their end', async () => {
  const zone = lines(SOA, 'a.test.rpz.corp. CNAME .', 'b.example.rpz.corp. CNAME .', 'c.test CNAME .');
  assert.match((await readRules(zone)).messages, /all end in '.rpz.corp'.*--origin/);
  const named = await readRules(zone, { origin: parseName('rpz.corp') });
  assert.deepEqual([named.entries, named.messages], [['a.test', 'b.example', 'c.test'], '']);
  assert.equal((await readRules(lines(SOA, 'a.test. CNAME .', 'b.example. CNAME .'))).messages, '');
  await assert.rejects(
    readRules(`$ORIGIN other.\n${zone}`, { origin: parseName('rpz.corp') }),
    /SOA record is for 'other'/,
  );
  assert.match((await readRules('a.test\n', { origin: parseName('rpz') })).messages, /--origin has no effect/);
});

test("a relative $ORIGIN is not taken for the zone's name", async () => {
  assert.deepEqual((await readRules(lines(SOA, '$ORIGIN shop.test', 'www CNAME .'))).entries, ['www.shop.test']);
});

describe('a plain list', () => {
  test('is warned of each kind of meaning that it loses', async () => {
    for (const [text, expected] of [
      [
        lines('@@||free.test^', '||a.test^', '@@||x.y.a.test^'),
        /^1 exception is dropped, and blocked .*x.y.a.test.*\n1 other .*free/,
      ],
      [
        lines('||a.test^', '||b.test^$dnstype=A', '/ad[0-9]/', '||c.test/path'),
        /^2 rules are dropped for having a pattern/,
      ],
      [
        lines(SOA, '*.a.test CNAME .', 'www.a.test CNAME rpz-passthru.'),
        /blocked by a loaded entry.*\n1 rule is only for the names below/,
      ],
      [lines(SOA, 'a.test CNAME .', 'b.test CNAME .', '*.a.test CNAME .'), /^1 rule is for one name only.*'b.test'/],
      [lines(SOA, ...'abcde'.split('').map((name) => `${name}.test CNAME safe.test.`)), /^5 rewrites .* and 2 more/],
      [lines(SOA, 'a.test CNAME .', 'ns.test.rpz-nsdname CNAME .'), /^1 rule is dropped/],
      [lines('address=/a.test/', 'server=/www.a.test/#'), /blocked by a loaded entry: 'server=/],
      [
        lines('local-zone: a.test static', 'local-zone: www.a.test transparent'),
        /blocked by a loaded entry: 'local-zone/,
      ],
      [lines(...'abcde'.split('').map((name) => `192.0.2.1 ${name}.test`)), /^5 rewrites/],
    ]) {
      const { messages } = await read(text);
      assert.match(messages, expected);
      assert.match(messages, /list-load -t rule-list/);
    }
  });

  test('is not warned when it loses nothing', async () => {
    for (const text of [
      lines(SOA, 'a.test CNAME .', 'b.test A 0.0.0.0', '*.b.test A 0.0.0.0', '*.a.test CNAME .'),
      lines('||a.test^', 'a.test##.ad', '||b.test^$third-party'),
      lines('0.0.0.0 a.test', '::1 b.test'),
      lines('local-zone: a.test redirect', 'local-data: "a.test A 0.0.0.0"'),
    ])
      assert.equal((await read(text)).messages, '', text);
  });

  test('obeys $badfilter in any order, and only for the rule that it names', async () => {
    const rules = [
      '||a.test^$badfilter',
      '||a.test^',
      '||b.test^$important',
      '||b.test^$badfilter',
      '||c.test^',
      '@@||c.test^$badfilter',
    ];
    for (const text of [lines(...rules), lines(...rules.toReversed())])
      assert.deepEqual((await read(text)).entries, ['-a.test', 'b.test', 'c.test']);
  });

  test('takes the allow rules with --exceptions, and a tag with --tag', async () => {
    for (const text of [
      lines('||a.test^', '@@||ok.test^', '@@||narrow.test^$dnstype=A'),
      lines(SOA, 'a.test CNAME .', 'b.test CNAME .', 'ok.test CNAME rpz-passthru.'),
      lines('local=/a.test/', 'local=/b.test/', 'server=/ok.test/#'),
      lines('local-zone: a.test static', 'local-zone: ok.test always_transparent'),
    ]) {
      assert.deepEqual((await read(text, { exceptions: true, tag: 'vendor' })).rules, ['ok.test vendor']);
      const { rules } = await readRules(text, { exceptions: true });
      assert.ok(rules.length > 0 && rules.every((rule) => /^@@|passthru$/.test(rule)), text);
    }
  });
});

test('what a cut download leaves of its last line is invalid', async () => {
  for (const [text, type] of [
    ['a.test\nvi'],
    ['a.test\nvi.', 'rule-list'],
    ['0.0.0.0 a.test\n0.0.0.0 vi'],
    ['*.a.test\n*.vi'],
    ['id,domain\n1,a.test\n2,vi'],
    ['||a.test^\n||vi', 'rule-list'],
    ['||a.test^\n||video.co', 'rule-list'],
    ['10.0.0.0/8\n192.0.2.0/2'],
  ]) {
    const { entries, problems } = await read(text, { type, tolerance: 'any' });
    assert.equal(entries.length, 1, text);
    assert.match(problems[0].message, /cut short/);
  }
  for (const text of [
    'a.test\nvi\n',
    'zip\nmov',
    '||a.test^\n||zip^',
    'local=/a.test/\nlocal=/zip/',
    '::1\n224.0.0.0/4',
  ])
    assert.equal((await read(text)).entries.length, 2, text);
});

test('a public suffix loads with a warning', async () => {
  for (const type of ['name-list', 'rule-list']) {
    const { entries, messages } = await read(lines('co.uk', 'bbc.co.uk', 'NSW.edu.au', 'police.uk', 'shop.de'), {
      type,
    });
    assert.equal(entries.length, 5);
    assert.deepEqual(messages.match(/\S+(?= is a public suffix)/g), ["'co.uk'", "'nsw.edu.au'", "'police.uk'"]);
  }
});

test('an owner that looks like a pattern gives the same rule as in a zone transfer', async () => {
  for (const owner of ['*.1.2.3.4', '1.2.3', 'x.*.test', 'ad*.test', '*.*.test', 'ns.*.test.rpz-nsdname']) {
    const record = { name: parseName(`${owner}.rpz`), type: 5, ttl: 60, data: Uint8Array.of(0) };
    const { rule } = nodeOfRule(ruleOfRpzRecord(record, parseName('rpz')));
    const { rules, messages } = await readRules(lines(SOA, 'a.test CNAME .', `${owner} CNAME .`), { format: 'rpz' });
    assert.deepEqual(rules.toSorted(), ['a.test', rule].sort(), owner);
    if (owner !== '*.1.2.3.4') assert.match(messages, /matches only a query for that very name/, owner);
  }
});

test('a table with spaces before its quotes reads the same after a spreadsheet has saved it', async () => {
  const published = lines(
    '# "first_seen_utc","ioc_value","ioc_type","fk_malware"',
    '"2030-01-02", "a.example.com", "domain", "win.family"',
    '"2030-01-02", "https://b.example.com/x", "url", ""',
  );
  const saved = lines(
    '"# ""first_seen_utc""",ioc_value,ioc_type,fk_malware',
    '2030-01-02," ""a.example.com"""," ""domain"""," ""win.family"""',
    '2030-01-02," ""https://b.example.com/x"""," ""url"""," """""',
  );
  for (const text of [published, saved]) assert.deepEqual((await readRules(text)).rules, ['a.example.com']);
});
