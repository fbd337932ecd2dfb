import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { ACTIONS } from '#dist/engine/schema/actions.js';
import { objectType, objectTypes } from '#dist/engine/schema/registry.js';
import { SELECTORS } from '#dist/engine/schema/selectors.js';
import { checkValue, describeIssue } from '#dist/engine/schema/type.js';
import { parseDump, parseValue } from '#dist/engine/text/parse.js';

const validate = (type, text, options) => objectType(type).validate(parseValue(`{${text}}`), options);
const issuesOf = (type, text, options) => validate(type, text, options).issues.map(describeIssue);

function canonical(type, text) {
  const { fields, issues } = validate(type, text);
  assert.deepEqual(issues, [], text);
  assert.deepEqual(objectType(type).validate(fields).fields, fields);
  return fields;
}

const decoded = (type, text) => objectType(type).decode(canonical(type, text));

test('every default is canonical, and every example is valid', () => {
  for (const { name, fields } of objectTypes) {
    for (const [fieldName, field] of Object.entries(fields)) {
      const label = `${name} ${fieldName}`;
      if (field.default !== undefined)
        assert.deepEqual(checkValue(field.type, field.default).value, field.default, label);
      if (field.example !== undefined)
        assert.deepEqual(checkValue(field.type, parseValue(field.example)).issues, [], label);
    }
  }
});

test('no value makes a check throw, fail silently, or give something that is not stable', () => {
  const fields = objectTypes.flatMap((type) => Object.values(type.fields));
  const words = [
    '',
    '.',
    '0',
    '1',
    'a.example',
    'A',
    '192.0.2.1',
    '::/0',
    'only',
    'subdomain',
    'constructor',
    '__proto__',
  ];
  const word = fc.constantFrom(...words, ...Object.keys(SELECTORS), ...Object.keys(ACTIONS), 'hide', 'defaults');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      word,
      fc.constantFrom(...words),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.tuple(word, tie('value')), { maxLength: 2 }).map(Object.fromEntries),
    ),
  }));
  fc.assert(
    fc.property(value, (raw) => {
      for (const { type } of fields) {
        const checked = checkValue(type, raw);
        assert.equal(checked.value === undefined, checked.issues.length > 0);
        type.redact?.(raw);
        if (checked.value === undefined) continue;
        assert.deepEqual(checkValue(type, checked.value).value, checked.value);
        type.decode(checked.value);
      }
    }),
    { seed: 5, numRuns: 150 },
  );
});

test('values are stored in one form', () => {
  const cases = [
    [
      'server',
      'Log-Command-Channel=YES listen-on-matching={patterns=(127.0.0.1 !2001:DB8:0::/32) port=053}',
      'listen-on-matching=({patterns=(127.0.0.1/32 !2001:db8::/32) port=53}) log-command-channel=true',
    ],
    [
      'resolver',
      'name=r forward=((Corp.Example. ONLY (192.0.2.1#53 ::1/#54)) (a.corp.example off)) managed-keys=(.)',
      'name=r forward=((corp.example only (192.0.2.1 ::1#54)) (a.corp.example off ())) managed-keys=((. ()))',
    ],
    [
      'resolver',
      "name=r max-cache-size=256mb preload=((Bücher.example cname X.example.) (a type1 '192.0.2.1'))",
      'name=r max-cache-size=256M preload=((xn--bcher-kva.example CNAME x.example) (a A 192.0.2.1))',
    ],
    ['binding', 'policy=p server=true priority=1 when=PostQuery', 'policy=p server=1 priority=1 when=postquery'],
    [
      'view-selector',
      'view=v source-address=10.2.0/24 source-port-mask=0x10 source-port-prefix=24',
      'view=v source-address=10.2.0.0/24 source-port-mask=16 source-ports-prefix=24',
    ],
    [
      'policy',
      'name=p action=(DROP) selector=(or ((synthesized) (not (qtype (a))) (not (synthesized))))',
      'name=p action=drop selector=(or (synthesized (not ((qtype (A)))) (not (synthesized))))',
    ],
    [
      'view',
      'name=v resolver=r pre-edits=(defaults (time-zone)) post-edits=(hide)',
      'name=v resolver=r pre-edits=((defaults (time-zone))) post-edits=((hide ()))',
    ],
    [
      'dns64',
      'name=d prefix=64:ff9b::/96 exclude=(::ffff:0:0/96)',
      'name=d prefix=64:ff9b::/96 exclude=(::ffff:0.0.0.0/96)',
    ],
  ];
  for (const [type, written, stored] of cases) assert.deepEqual(canonical(type, written), parseValue(`{${stored}}`));
});

test('decoding applies defaults, units and clamps', () => {
  const resolver = decoded(
    'resolver',
    'name=r max-cache-size=1M max-ncache-ttl=1h30m min-cache-ttl=1d prefetch-ratio=1',
  );
  const names = [
    'max-cache-size',
    'max-ncache-ttl',
    'min-cache-ttl',
    'prefetch-ratio',
    'max-edns-udp-size',
    'max-client-ttl',
  ];
  assert.deepEqual(
    names.map((name) => resolver[name]),
    [64 * 2 ** 20, 5400, 900, 4, 1232, undefined],
  );
  assert.deepEqual(decoded('policy', 'name=p').selector, { kind: 'qtype', types: [1, 28] });
  const { spans } = decoded(
    'policy',
    'name=p selector=(calendar ({start-time=22:30 week-days=(SU sa) not-after=19700102T000001}))',
  ).selector;
  assert.deepEqual([spans[0]['start-time'], spans[0]['week-days'], spans[0]['not-after']], [81000, [0, 6], 86401]);
});

test('all faults are collected, each with its path and what was expected', () => {
  assert.deepEqual(
    issuesOf('resolver', 'fowrard=() rrset-order=cylic preload=((a A 1.2.3) (b AAA ::1) (c MX 10 mail))'),
    [
      "unknown field 'fowrard'; did you mean 'forward'?",
      "rrset-order: expected one of cyclic, fixed, random, found 'cylic'; did you mean 'cyclic'?",
      "preload[0][2]: bad A data: expected an IPv4 address, found '1.2.3'",
      "preload[1][1]: expected a record type such as A, HTTPS or TYPE731, found 'AAA'; did you mean 'AAAA'?",
      'preload[2]: expected (name type rdata), found a list of 4; record data with spaces needs quotes',
      "missing required field 'name'",
    ],
  );
});

test('rules across values and fields', () => {
  const cases = [
    ['policy', 'name=p selectors=drop', /Vantio 5 field: use 'selector'/],
    ['name-list', 'name=l element-type=name', /Vantio 5 field/],
    ['name-list', 'name=l count=1', /read-only/],
    ['policy', 'name=p NAME=q', /more than once/],
    ['policy', 'name=p selector=(qnam (l exact))', /selector\[0\]: unknown selector 'qnam'; did you mean 'qname'/],
    ['policy', 'name=p selector=(and (qtype (A)) (qtype (MX)))', /takes one argument/],
    ['policy', 'name=p selector=(calendar ({not-before=20250230T000000}))', /yyyymmdd/],
    ['policy', 'name=p action=(answer ((CNAME a) (A 192.0.2.1)))', /CNAME must be the only record/],
    ['policy', 'name=p action=(answer ((ANY x)))', /type of query/],
    ['binding', 'policy=p priority=1', /either 'view' or 'server'/],
    ['binding', 'policy=p priority=1 view=v server=1', /together with 'view'/],
    ['resolver', 'name=r forward=((a only (::1)) (A. off))', /forward\[1\]: the domain a is given more than once/],
    ['resolver', 'name=r forward=((a only ()))', /at least one server/],
    ['resolver', 'name=r stub=((a ((ns (::1))))) synthesize-nxdomain=(a)', /also a stub/],
    ['resolver', 'name=r hints=(a ((ns (::1))))', /hints are for the root/],
    ['resolver', 'name=r query-source-pool=(10 ::1)', /IPv4/],
    ['view', 'name=v resolver=r time-zone=Mars/Base', /IANA/],
    ['view', 'name=v resolver=r pre-edits=((defaults (timezone)))', /did you mean 'time-zone'/],
    ['view-selector', 'view=v source-ports=(1000 1024)', /not a multiple/],
    ['server', 'listen-on-matching=({protocol=dot})', /needs a tls-certificate/],
    ['dns64', 'name=d prefix=2001:db8::/33', /length must be/],
    ['dns64', 'name=d prefix=2001:db8::/64 suffix=::100:0', /overlaps/],
    ['layer', 'name=l priority=0', /operator/],
    ['layer', 'name=l priority=1 channel=c stream={servers=(a)}', /together with 'channel'/],
  ];
  for (const [type, text, message] of cases) assert.match(issuesOf(type, text).join('\n'), message, text);
});

test("one layer's share needs only the key", () => {
  assert.deepEqual(issuesOf('view', 'name=v', { partial: true }), []);
  assert.deepEqual(issuesOf('view', 'resolver=r', { partial: true }), ["missing required field 'name'"]);
  assert.deepEqual(validate('name-list', 'name=l count=3', { ignoreReadOnly: true }).fields, { name: 'l' });
});

test('references are found at any depth', () => {
  const text =
    'name=p selector=(and ((not ((qname (l exact)))) (ratelimiter r))) action=(answer-by {resolver=w}) children=(c)';
  const found = validate('policy', text).references.map(({ type, key, path }) => `${type} ${key} ${path.join('.')}`);
  assert.deepEqual(found, [
    'name-list l selector.1.0.1.0.1.0',
    'ratelimiter r selector.1.1.1',
    'resolver w action.1.resolver',
    'policy c children.0',
  ]);
});

test('keys tell objects apart, and sort addresses by value', () => {
  const sources = ['9.0.0.0/8', '10.0.0.0/8', '10.0.0.0/16', '::1'];
  const keys = ['', ...sources.map((source) => `source-address=${source}`)].map((text) =>
    objectType('view-selector').keyOf(canonical('view-selector', `view=v ${text}`)),
  );
  assert.deepEqual([...new Set(keys)].sort(), keys);
  const binding = objectType('binding');
  assert.notEqual(binding.keyOf({ policy: 'a\x01b', view: 'c' }), binding.keyOf({ policy: 'a', view: 'b\x01c' }));
});

test('secrets stay out of messages and redacted copies', () => {
  const texts = [
    'server=(host 1 hunter2)',
    'server=hunter2',
    'server=(host hunter2 1)',
    'server[2]=hunter2',
    'stream={servers=(a) user=u password=hunter2}',
    'stream[token]=hunter2',
  ];
  for (const text of texts) {
    const table = parseValue(`{name=l priority=1 ${text}}`);
    const layer = objectType('layer');
    const shown = JSON.stringify([layer.validate(table).issues, text.endsWith('1)') ? [] : layer.redact(table)]);
    assert.doesNotMatch(shown, /hunter2/, text);
  }
  assert.deepEqual(objectType('layer').redact({ server: ['host', '1', 'x'] }).server, ['host', '1', '(secret)']);
});

test('the examples in the description of the format are valid', () => {
  const page = readFileSync(new URL('../../../docs/text-format.md', import.meta.url), 'utf8');
  const [dump, records] = [...page.matchAll(/^```\n(.*?)^```/gms)].map((match) => match[1]);
  for (const { table } of parseDump(dump)) {
    const { object, ...fields } = table;
    assert.deepEqual(objectType(object).validate(fields).issues, []);
  }
  assert.equal(canonical('resolver', `name=r ${records}`).preload.length, 4);
});
