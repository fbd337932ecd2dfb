import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { convertFile } from '#dist/engine/convert/convert.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();
after(() => box.remove());

const fixture = (name) => fileURLToPath(new URL(`../../fixtures/importing/${name}`, import.meta.url));
const convert = (from) => (text, options) =>
  convertFile(box.write('main.conf', text), { from, sysroot: box.folder, ...options });
const [bind, recursor] = [convert('bind'), convert('powerdns')];
const all = ({ tables }, type) =>
  tables.filter(({ object }) => object === type).map(({ comment: _, object: __, ...fields }) => fields);
const served = (converted) =>
  all(converted, 'view-selector')
    .filter(({ view }) => view === 'world')
    .map((selector) => selector['source-address']);
const missed = ({ rows }) =>
  rows
    .filter(({ outcome }) => outcome === 'not-converted')
    .map(({ field, note }) => `${field}: ${note}`)
    .join('\n');

test("BIND: a provider's options become fields, feeds and policies", async () => {
  const converted = await convertFile(fixture('bind/named.conf'), { localNetworks: ['192.0.2.53/24'] });
  assert.equal(missed(converted), '');
  assert.deepEqual(served(converted).sort(), [
    '127.0.0.1/32',
    '192.0.2.53/32',
    '198.51.100.0/24',
    '2001:db8:100::/40',
    '::1/128',
  ]);
  const [resolver] = all(converted, 'resolver');
  assert.deepEqual(resolver.forward, [
    ['.', 'only', [{ address: '192.0.2.2', protocol: 'dot', name: 'dns.example' }]],
    ['corp.example', 'only', ['10.0.0.53#5300']],
    ['lab.example', 'off', []],
  ]);
  const limits = ['max-cache-size', 'max-cache-ttl', 'max-ncache-ttl', 'serve-stale-ttl'].map(
    (field) => resolver[field],
  );
  assert.deepEqual(limits, ['2147483648', '129600', '1800', '1d']);
  assert.deepEqual(
    all(converted, 'server')[0]['listen-on-matching'].map(({ port }) => port),
    ['53', '853'],
  );
  assert.deepEqual(all(converted, 'feed')[0].primaries, ['192.0.2.1#5353']);
  assert.deepEqual(all(converted, 'tsig-key'), [{ name: 'vendor', algorithm: 'hmac-sha256', secret: 'c2VjcmV0' }]);
  assert.equal(all(converted, 'rule-list')[0].mode, 'log');
  assert.deepEqual(all(converted, 'dns64')[0].mapped, ['!10.0.0.0/8', '0.0.0.0/0']);
  assert.equal(all(converted, 'ratelimiter')[0].qps, '20');
  for (const field of ['severity', 'window', 'secret', 'qname-wait-recurse', 'clients'])
    assert.ok(
      converted.rows.some((row) => row.field === field),
      field,
    );
  assert.doesNotMatch(JSON.stringify(converted.rows), /c2VjcmV0/);
});

test('BIND: localnets is never guessed for the files of another machine', async () => {
  const copy = await bind('options { };');
  assert.deepEqual(served(copy), ['127.0.0.0/8', '::1/128']);
  assert.match(missed(copy), /--local-networks/);
  assert.ok(served(await bind('options { };', { localNetworks: ['10.1.2.3/16'] })).includes('10.1.0.0/16'));
});

test('BIND: a missing include lets in only the clients that are named, and a missing key is a row', async () => {
  const text = 'include "/more.conf"; options { allow-query { 10/8; elsewhere; any; }; };';
  await assert.rejects(bind(text), /more.conf is missing/);
  assert.deepEqual(served(await bind(text, { ignoreMissing: true })).sort(), ['10.0.0.0/8', '127.0.0.0/8', '::1/128']);
  assert.match(missed(await bind('include "/feed.key"; options { allow-query { 10/8; }; };')), /feed.key is missing/);
});

for (const [text, message] of [
  ['options { allow-query { !localnets; any; }; };', /:1: allow-query keeps clients out, but only loopback is known/],
  ['options { blackhole { geoip country XX; }; };', /blackhole keeps clients out/],
  [
    'view a { match-clients { localnets; }; recursion no; }; view b { allow-query { any; }; };',
    /a later view would serve/,
  ],
  ['view a { match-destinations { 10/8; }; };', /needs single addresses/],
  ['tls t { }; zone a { type secondary; primaries { 10.0.0.1 tls t; }; };', /clear text/],
  ['options {\n notify no\n allow-query { none; }; };', /:2: missing ';' before 'allow-query'/],
  ['options {\n alow-query { none; }; };', /:2: .*did you mean 'allow-query'/],
  ['options { recursion no; recursion yes; };', /given twice/],
  ['options { allow-query { 10.0.0.256; }; };', /not an address/],
  ['options { allow-query { friends; }; };', /no acl named 'friends'/],
  ['acl a { b; }; acl b { a; }; options { allow-query { a; }; };', /loop/],
  ['include "main.conf";', /loop/],
  ['\n<<<<<<< ours\noptions { };', /:2: .*merge conflict/],
  ['options { /* never closed };', /comment/],
]) {
  test(`BIND: refuses ${JSON.stringify(text)}`, () => assert.rejects(bind(text), message));
}

test('PowerDNS: the old style with Lua and the YAML form give the same objects', async () => {
  const [old, yaml] = [
    await convertFile(fixture('powerdns/recursor.conf')),
    await convertFile(fixture('powerdns/recursor.yml')),
  ];
  const plain = ({ tables }) => tables.map(({ comment: _, ...fields }) => fields);
  assert.deepEqual(plain(yaml), plain(old));
  assert.equal(missed(old) + missed(yaml), '');
  assert.deepEqual(served(old), ['198.51.100.0/24', '2001:db8:100::/40']);
  const [resolver] = all(old, 'resolver');
  assert.deepEqual(resolver.forward[0], ['.', 'only', [{ address: '9.9.9.9', protocol: 'dot', name: '9.9.9.9' }]]);
  assert.deepEqual(resolver.stub, [['lab.example', [['ns.lab.example', ['10.0.1.53', '10.0.1.54#5300']]]]]);
  assert.deepEqual(resolver['negative-trust-anchors'], ['lab.example']);
  assert.deepEqual([all(old, 'rule-list')[0].action, all(old, 'feed')[0]['tsig-key']], ['drop', 'vendor']);
});

test('PowerDNS: the default clients, and how later files add to a list or replace it', async () => {
  assert.equal(served(await recursor('')).length, 9);
  assert.equal(served(await recursor('allow-from+=192.0.2.0/24')).length, 10);
  assert.deepEqual(served(await recursor('allow-from=')), ['0.0.0.0/0', '::/0']);
  assert.deepEqual(served(await recursor('include-dir=/gone', { ignoreMissing: true })), ['127.0.0.0/8', '::1/128']);
  mkdirSync(box.path('d'));
  const main = 'recursor: { include_dir: /d }\nincoming: { allow_from: [10.0.0.0/8] }';
  box.write('d/a.yml', 'incoming: { allow_from: [192.0.2.0/24] }');
  assert.deepEqual(served(await recursor(main)), ['10.0.0.0/8', '192.0.2.0/24']);
  box.write('d/a.yml', 'incoming:\n  allow_from: !override\n    - 192.0.2.0/24');
  assert.deepEqual(served(await recursor(main)), ['192.0.2.0/24']);
});

test('PowerDNS: Lua that is more than constant calls is reported, and not run', async () => {
  box.write(
    'code.lua',
    'name = "a.example"\nif false then name = "b.example" addNTA(name) end\naddNTA(name)\naddNTA "c.example"',
  );
  const converted = await recursor('lua-config-file=/code.lua');
  assert.deepEqual(all(converted, 'resolver')[0]['negative-trust-anchors'], ['c.example']);
  assert.deepEqual(
    converted.rows.filter(({ outcome }) => outcome === 'not-converted').map(({ line }) => line),
    [2, 3],
  );
});

for (const [text, lua, message] of [
  ['lua-dns-script=/x.lua', 'function ipfilter(from) return true end', /may keep clients out/],
  ['lua-config-file=/x.lua', 'addProxyMapping("10.0.0.0/8", "192.0.2.1")', /proxy mapping/],
  ['lua-config-file=/x.lua', 'dofile("/x.lua")', /loop/],
  ['lua-config-file=/x.lua', '\naddNTA("a.example"', /x.lua:2: .*never closed/],
  ['dot-to-auth-names=ns.example', '', /clear text/],
  ['\nalow-from=10.0.0.0/8', '', /:2: .*did you mean 'allow-from'/],
  ['allow-from=10.0.0.0/33', '', /:1: allow-from/],
  ['incoming:\n  allow_from:\n', '', /:2: allow_from takes a sequence/],
  ['incoming:\n  allow_from:\n  - 10.0.0.0/8\n  - !10.0.0.1\n', '', /expected a network/],
]) {
  test(`PowerDNS: refuses ${JSON.stringify(lua || text)}`, () => {
    box.write('x.lua', lua);
    return assert.rejects(recursor(text), message);
  });
}

test("BIND: dnstap carries over for clients' messages", async () => {
  const converted = await bind(`options { directory "/var/log"; dnstap { client response; resolver; };
    dnstap-output file "tap" size 10m versions 5; dnstap-identity "one"; };`);
  assert.deepEqual(all(converted, 'server')[0].dnstap, {
    file: '/var/log/tap',
    messages: ['client-response'],
    'max-file-size': '10M',
    'old-files': '5',
    identity: 'one',
  });
  assert.match(missed(converted), /^dnstap: only clients' /m);
});

test('PowerDNS: a missing hint file has one row', async () => {
  const { rows } = await recursor('hint-file=/gone\n');
  assert.deepEqual(
    rows.filter(({ field }) => field === 'hint-file').map(({ outcome }) => outcome),
    ['not-converted'],
  );
});
