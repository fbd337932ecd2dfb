import assert from 'node:assert/strict';
import { test } from 'node:test';
import { lines, read } from '#test/list-reading.js';

const NAMES = ['a.example', 'b.example'];
const NETWORKS = ['192.0.2.0/24', '2001:db8::/32'];
const URLS = { 'hosts-of-urls': true };
const json = (value) => JSON.stringify(value, undefined, 1);
const attribute = (type, value, more) => ({ type, value, to_ids: true, category: 'Network activity', ...more });
const indicator = (pattern, more) => ({ type: 'indicator', id: 'indicator--1', pattern, ...more });

const MISP_EVENT = {
  Event: {
    info: 'c.example',
    Orgc: { name: 'cert.example' },
    Attribute: [
      attribute('domain|ip', 'a.example|192.0.2.1'),
      attribute('filename', 'invoice.zip'),
      attribute('domain', 'cdn.example', { to_ids: false }),
      attribute('domain', 'gone.example', { deleted: true }),
      attribute('url', 'https://host.example/page'),
    ],
    Object: [{ Attribute: [attribute('hostname', 'b.example')] }],
  },
};

const STIX_OBJECTS = [
  indicator("[domain-name:value = 'a.example' AND domain-name:resolves_to_refs[*].value = '192.0.2.1']"),
  indicator("[domain-name:value IN ('b.example', 'a.example')] OR [file:hashes.'SHA-256' = 'ab']"),
  indicator("[domain-name:value = 'share.example' AND file:name = 'x.exe']"),
  indicator("[domain-name:value != 'not.example']"),
  indicator("[file:name = 'domain-name:value = \\'quoted.example\\'']"),
  indicator("[domain-name:value = 'old.example']", { valid_until: '2001-01-01T00:00:00Z' }),
  indicator("[domain-name:value = 'revoked.example']", { revoked: true }),
];

/** Each file, the entries or the refusal that it gives, and options. */
const CASES = {
  'strings on one line': [JSON.stringify(NAMES), NAMES],
  'strings with an invalid one': [json([...NAMES, 'c..example']), /list:4: 'c..example'/],
  'records under a key, beside a source': [
    json({ source: 'feed.example', data: NAMES.map((domain) => ({ domain })) }),
    NAMES,
  ],
  'one record': [json({ domain: 'a.example', id: 1 }), ['a.example']],
  'one record with an array': [json([{ domain: 'a.example', tags: ['ads', 'spy'] }]), ['a.example']],
  'a list beside the host that served it': [json({ host: 'feed.example', blocked: NAMES }), NAMES],
  'names as keys': [json({ trackers: { 'a.example': { owner: 'A' }, 'b.example': { owner: 'B' } } }), NAMES],
  'JSON Lines with a closing record': [
    lines(...NETWORKS.map((cidr) => JSON.stringify({ cidr })), '{"type":"metadata","terms":"https://feed.example/"}'),
    NETWORKS,
  ],
  'a field for each address family': [
    json({ prefixes: [{ ip_prefix: NETWORKS[0] }], ipv6_prefixes: [{ ipv6_prefix: NETWORKS[1] }] }),
    NETWORKS,
  ],
  'typed records under ids': [
    json({
      1: [{ ioc_value: 'a.example', ioc_type: 'domain', malware: 'win.one' }],
      2: [{ ioc_value: 'http://c.example/x', ioc_type: 'url', malware: 'js.zip' }],
      3: [{ ioc_value: 'b.example', ioc_type: 'domain', malware: 'elf.three' }],
    }),
    NAMES,
  ],
  'two arrays of names': [json({ block: NAMES, allow: ['c.example'] }), /fields 'block' and 'allow'.*--field/],
  'a long array and a short one': [json({ allow: Array(9).fill('c.example'), block: NAMES }), /--field/],
  'one of them chosen': [json({ block: NAMES, allow: ['c.example'] }), NAMES, { field: '$.block[*]' }],
  'both chosen': [json({ ads: ['a.example'], spy: ['b.example'] }), NAMES, { field: 'ads,spy' }],
  'a mistyped field': [json({ block: NAMES }), /no field 'blok'; did you mean 'block'/, { field: 'blok' }],
  'records filtered by null': [
    json([
      ...NAMES.map((DomainAddress) => ({ DomainAddress, DeleteDate: null })),
      { DomainAddress: 'c.example', DeleteDate: '2020' },
    ]),
    NAMES,
    { where: ['DeleteDate='] },
  ],
  'records filtered by their parent': [
    json([
      { kind: 'ads', domains: NAMES },
      { kind: 'news', domains: ['c.example'] },
    ]),
    NAMES,
    { where: ['kind!=news'] },
  ],
  'an error in JSON': [json({ error: 'rate.limited', documentation_url: 'https://api.example/' }), /no field/, URLS],
  'JSON that is cut': [json(NAMES).slice(0, -2), /cut short/, { tolerance: 'any' }],
  'JSON with a mistake': ['{"domains": [\n"a.example"\n"b.example"]}', /list:3: this is not valid JSON/],
  'a MISP event': [json(MISP_EVENT), NAMES],
  'a MISP search, for addresses': [json({ response: [MISP_EVENT] }), ['192.0.2.1/32'], { type: 'address-list' }],
  'what MISP does not mean for blocking': [json(MISP_EVENT), ['cdn.example'], { where: ['to_ids=0'] }],
  'a MISP warning list': [
    json({ list: ['.a.example', 'b.example'], matching_attributes: ['domain'], type: 'hostname' }),
    NAMES,
  ],
  'a STIX bundle': [
    json({
      type: 'bundle',
      objects: [...STIX_OBJECTS, { type: 'domain-name', id: 'domain-name--1', value: 'victim.example' }],
    }),
    NAMES,
  ],
  'STIX observables alone': [
    json({ objects: NAMES.map((value) => ({ type: 'domain-name', id: 'domain-name--1', value })) }),
    NAMES,
  ],

  'URLs without the flag': [lines('https://a.example/x', 'b.example:8080'), /--hosts-of-urls/],
  'URLs in every spelling': [
    lines('HTTPS://bank.example;x@A.example:8443/a,b#c', 'hxxp://b[.]example/', 'a.example/path?q', 'b.example:53'),
    NAMES,
    URLS,
  ],
  'addresses with ports': [
    lines('192.0.2.1:443', '[2001:db8::1]:53', 'http://3221225985/'),
    ['192.0.2.1/32', '2001:db8::1/128'],
    URLS,
  ],
  'a wrong prefix length is no path': [lines('192.0.2.0/33'), /is not an address/, URLS],
  'labelled and padded ranges': [
    lines('Some Net, Inc:192.0.2.0-192.0.2.255', '192.000.002.000 - 192.000.002.255'),
    ['192.0.2.0/24'],
  ],

  'a header in a comment, and two columns of URLs': [
    lines(
      '# Dump, recent',
      '# id,url,tags,report_link',
      '"1","http://a.example/x","elf,mips","https://feed.example/1"',
      '"2","http://b.example/","","https://feed.example/2"',
    ),
    NAMES,
    URLS,
  ],
  'URLs beside the brands that they imitate': [
    lines('url,target', 'http://a.example/,bank.com', 'http://b.example/,shop.com'),
    /columns 1 \('url'\) and 2 \('target'\).*--hosts-of-urls/,
  ],
  'the same with the flag': [
    lines('url,target', 'http://a.example/,bank.com', 'http://b.example/,shop.com'),
    NAMES,
    URLS,
  ],
  'malware families without a header': [lines('1,a.example,win.one', '2,b.example,js.two'), NAMES],
  'families beside URLs without a header': [
    lines('1,http://a.example/,win.one', '2,http://b.example/,js.two'),
    /columns 2 and 3/,
  ],
  'a heading that decides': [lines('Domain;Registrar', 'a.example;names.com', 'b.example;web.net'), NAMES],
  'a type column after many rows of hashes': [
    lines(
      'type,value,comment',
      ...Array(300).fill('md5,0123456789abcdef,see x.example'),
      'domain,a.example,',
      'filename,x.zip,',
      'hostname,b.example,',
    ),
    NAMES,
  ],
  'a MISP table that a spreadsheet saved': [
    lines('Type;Value;To IDs', 'Domain;a.example;1,0', 'Domain;b.example;TRUE', 'Domain;c.example;0,0'),
    NAMES,
  ],
  'a table with only its header': [lines('uuid,type,value'), []],
  'JSON after a comment': [`// exported\n${json(NAMES)}`, NAMES],
  'a type column without a header': [lines('domain,a.example', 'filename,x.zip', 'hostname,b.example'), NAMES],
  'a Zeek intelligence file': [
    lines(
      '#fields\tindicator\tindicator_type\tmeta.source',
      'a.example\tIntel::DOMAIN\tfeed.org',
      'x.zip\tIntel::FILE_NAME\tfeed.org',
      'b.example\tIntel::DOMAIN\tfeed.org',
    ),
    NAMES,
  ],
  'several addresses in a cell': [
    lines('Updated: 2020', '192.0.2.0/24 | 2001:db8::/32;a.example;http://a.example/;Court'),
    NETWORKS,
    { type: 'address-list' },
  ],
  'names and addresses, and no type': [lines('domain,ip', 'a.example,192.0.2.1'), /--column, or say with -t/],
  'two conditions': [
    lines('domain,state,score', 'a.example,Online,1', 'b.example,online,2', 'c.example,offline,1', 'd.example,online,'),
    NAMES,
    { where: ['State=online', '3!='] },
  ],
  'a condition on a mistyped column': [
    lines('domain,state', 'a.example,x'),
    /no column 'stat' for --where/,
    { where: ['stat=x'] },
  ],
  'a type column with only URLs': [lines('type,value', 'url,http://a.example/'), /--hosts-of-urls/],
};

for (const [name, [text, expected, options]] of Object.entries(CASES)) {
  test(name, async () => {
    for (const pieceSize of [1 << 20, 13]) {
      const reading = read(text, { ...options, pieceSize });
      if (Array.isArray(expected)) assert.deepEqual((await reading).entries, expected);
      else await assert.rejects(reading, expected);
    }
  });
}

test('a register that marks removed entries is loaded with a warning that names --where', async () => {
  const table = lines('domain,removed on', 'a.example,', 'b.example,2024-01-01');
  assert.match((await read(table)).messages, /1 loaded row has a value in 'removed on'.*--where 'removed on='/);
  assert.equal((await read(table, { where: ['removed on='] })).messages, '');
});

test('rows that are switched off or allowed are loaded with a warning that names --where', async () => {
  const off = JSON.stringify([
    { domain: 'a.example', enabled: true },
    { domain: 'b.example', enabled: 0 },
  ]);
  assert.match((await read(off)).messages, /1 loaded row has '0' in 'enabled'.*--where 'enabled!=0'/);
  const table = lines('domain,Action', 'a.example,block', 'b.example,Allow', 'c.example,allow');
  assert.match((await read(table)).messages, /2 loaded rows have 'allow' in 'Action'.*--where 'Action!=allow'/);
  const { entries, messages } = await read(table, { where: ['Action!=allow'] });
  assert.deepEqual([entries, messages], [['a.example'], '']);
});

test('allowed rows of a table without headings are loaded with a warning that names their column', async () => {
  const table = lines('DOMAIN-SUFFIX,a.example,REJECT', 'DOMAIN-SUFFIX,b.example,DIRECT', 'DOMAIN,c.example,REJECT');
  assert.match((await read(table)).messages, /1 loaded row has 'direct' in '3'.*--where '3!=direct'/);
  const { entries, messages } = await read(table, { where: ['3!=direct'] });
  assert.deepEqual([entries, messages], [['a.example', 'c.example'], '']);
});

test('a JSON field of allowed names is taken without --field only with a warning', async () => {
  const text = JSON.stringify({ whitelist: ['a.example', 'b.example'], blacklist: [] });
  assert.match((await read(text)).messages, /the entries come from 'whitelist'.*--field/);
  assert.equal((await read(text, { field: 'whitelist' })).messages, '');
});

test('JSON with names both as keys and as values is refused as ambiguous', async () => {
  const text = JSON.stringify({ 'tracker.example': ['a.example', 'b.example'], 'other.example': ['a.example'] });
  await assert.rejects(read(text), /could be meant; choose one with --field/);
  assert.deepEqual((await read(text, { field: '*' })).entries.includes('tracker.example'), true);
});

test('a line of JSON may be longer than a line of any other format', async () => {
  const names = Array.from({ length: 20_000 }, (_, index) => `${'x'.repeat(50)}${index}.example`);
  assert.equal((await read(JSON.stringify({ names }), { pieceSize: 1 << 16 })).entries.length, names.length);
});
