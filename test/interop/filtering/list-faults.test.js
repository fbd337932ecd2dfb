// Small files in the shapes that operators bring, loaded with the real command and then asked about.
import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import packet from 'dns-packet';
import { basicConfiguration, Daemon } from '#test/daemon.js';

const FOLDER = fileURLToPath(new URL('../../fixtures/list-faults/', import.meta.url));

/** The file and flags, then the entries that are loaded or the refusal, then a warning. */
const PLAIN = [
  ['indicators.csv', ['bad.example'], /--hosts-of-urls/],
  ['indicators.csv --column ioc_value', ['bad.example']],
  ['json-oneline.json', ['a.example', 'b.example', 'c.example']],
  ['drop.json', ['192.0.2.0/24', '198.51.100.0/24']],
  ['misp-hashes.csv', ['bad.example']],
  ['register-removed.csv --where DataWykreslenia=', ['bad.example']],
  ['register-semicolon.csv -t name-list', ['a.example', 'b.example']],
  ['addresses-tabs.tsv', ['192.0.2.0/24', '198.51.100.7/32', '2001:db8::/32']],
  ['ranges-spaced.dat', ['192.0.2.0/24', '198.51.100.0/24']],
  ['urls.csv', /--hosts-of-urls/],
  ['urls.csv --hosts-of-urls', ['a.example', 'b.example']],
  ['regex.list', /-t rule-list --format regex/],
  ['cut-short.txt', /cut-short.txt:3: 'vi' ends the file without a newline/],
  ['rpz-absolute.rpz', ['bad.example.rpz'], /--origin/],
  ['rpz-absolute.rpz --origin rpz', ['bad.example']],
  ['rpz-axfr.rpz', ['bad.example']],
  ['rpz-allow.rpz --exceptions', ['ok.example']],
  ['abp-allow.txt --exceptions', ['ok.example']],
  ['abp-badfilter.txt', []],
  [
    'abp-exception.txt',
    ['shop.test'],
    /blocked by a loaded entry: '@@\|\|www.shop.test\^'.*list-load -t rule-list --name \S+-rules /s,
  ],
];

const EXCEPTION = { 'www.shop.test': 'resolves', 'a.shop.test': 'NXDOMAIN' };

/** The file and flags, and what happens to each `NAME [TYPE [CLIENT]]` once it is loaded into a rule-list. */
const RULES = {
  'regex.list --format regex': {
    'track7.example': 'NXDOMAIN',
    'x.bad.example': 'NXDOMAIN',
    'notbad.example': 'resolves',
  },
  'rpz-passthru.rpz': EXCEPTION,
  'abp-exception.txt': EXCEPTION,
  'dnsmasq-exception.conf': EXCEPTION,
  'unbound-exception.conf': EXCEPTION,
  'rpz-wild-only.rpz': { 'shop.test': 'resolves', 'a.b.shop.test': 'NXDOMAIN' },
  'abp-badfilter.txt': { 'shop.test': 'resolves' },
  'rpz-ip.rpz': {
    'inside.test': 'NXDOMAIN',
    'spared.test': 'resolves',
    'inside.test AAAA': 'NXDOMAIN',
    'shop.test A 192.0.2.9': 'dropped',
    'hosted.test': 'NXDOMAIN',
    'shop.test': 'resolves',
  },
  'abp-mods.txt': {
    ...Object.fromEntries(['a', 'b', 'c', 'y.c', 'h', 'i', 'x.j'].map((name) => [`${name}.example`, 'NXDOMAIN'])),
    ...Object.fromEntries(['x.c', 'd', 'e', 'g', 'x.h', 'j'].map((name) => [`${name}.example`, 'resolves'])),
    'd.example AAAA': 'NXDOMAIN',
  },
};

const UPSTREAM_DATA = {
  'inside.test A': '10.9.9.9',
  'spared.test A': '10.0.0.1',
  'inside.test AAAA': '2001:db8:5::1',
  'hosted.test NS': 'ns.bad.example',
};

describe('list files that are easy to misread', { concurrency: 4 }, () => {
  let daemon;
  let lists = 0;
  const upstream = createSocket('udp4', (message, { port, address }) => {
    const { id, questions } = packet.decode(message);
    const [{ name, type }] = questions;
    const data = UPSTREAM_DATA[`${name.toLowerCase()} ${type}`] ?? (type === 'A' ? '203.0.113.1' : undefined);
    const answers = data === undefined ? [] : [{ name, type, ttl: 60, data }];
    const flags = packet.RECURSION_AVAILABLE;
    upstream.send(packet.encode({ type: 'response', id, flags, questions, answers }), port, address);
  });
  before(async () => {
    await once(upstream.bind(0, '127.0.0.1').unref(), 'listening');
    const resolver = `forward => (('.' only (127.0.0.1#${upstream.address().port})))`;
    daemon = await Daemon.start((port) => basicConfiguration(port, { resolver }));
  });
  after(() => daemon.stop());

  async function load(words, ...more) {
    const [file, ...flags] = words.split(' ');
    const name = `list${++lists}`;
    return { name, ...(await daemon.box.run(['list-load', '--name', name, ...more, ...flags, FOLDER + file])) };
  }

  test('every file is tried', () => {
    const tried = [...PLAIN.map(([words]) => words), ...Object.keys(RULES)].map((words) => words.split(' ')[0]);
    assert.deepEqual([...new Set(tried)].sort(), readdirSync(FOLDER).sort());
  });

  for (const [words, expected, warning] of PLAIN) {
    test(words, async () => {
      const { name, status, stdout, stderr } = await load(words);
      assert.equal(status, Array.isArray(expected) ? 0 : 1, stderr);
      if (status !== 0) return assert.match(stderr, expected);
      assert.match(stderr, new RegExp(`made a new \\w+-list '${name}', which nothing uses yet`));
      if (warning) assert.match(stderr, warning);
      const object = `${/(\w+)-list/.exec(stdout)[1]}-node`;
      const { objects = [] } = await daemon.tell('database.dump', { object, match: { list: name } });
      assert.deepEqual(
        objects.map((node) => node.name ?? node.address),
        expected,
      );
    });
  }

  for (const [words, answers] of Object.entries(RULES)) {
    test(`${words} as rules`, async () => {
      const { name, status, stderr } = await load(words, '-t', 'rule-list');
      assert.equal(status, 0, stderr);
      await daemon.tell('view.add', { name, resolver: 'world' });
      await daemon.tell('policy.add', { name, selector: ['and', []], action: ['apply-rules', [name]] });
      await daemon.tell('binding.add', { policy: name, view: name, priority: '1' });
      for (const [question, expected] of Object.entries(answers)) {
        const [qname, qtype = 'A', client = '127.0.0.1'] = question.split(' ');
        const { rcode, answer } = await daemon.tell('server.query', {
          qname,
          qtype,
          view: name,
          'client-address': client,
        });
        assert.equal(answer?.length > 0 ? 'resolves' : (rcode ?? 'dropped'), expected, question);
      }
    });
  }
});
