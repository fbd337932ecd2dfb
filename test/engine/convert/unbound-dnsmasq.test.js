import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { after, test } from 'node:test';
import Database from 'better-sqlite3';
import { applyTransaction } from '#dist/engine/client/client.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { convertFile } from '#dist/engine/convert/convert.js';
import { convertedTables } from '#dist/engine/convert/output.js';
import { Sandbox } from '#test/cli.js';
import { treatmentOf } from '../../support/importing.js';

const box = new Sandbox();
const scratch = openScratch();
after(() => scratch.close());
let count = 0;

/** Converts `/etc/NAME` in a sysroot of its own, and checks that the result loads. */
async function convert(text, { files = {}, name = 'main.conf', prepare, ...options } = {}) {
  const root = `root-${count++}`;
  for (const [path, content] of Object.entries({ [`etc/${name}`]: text, ...files })) {
    mkdirSync(dirname(box.path(`${root}/${path}`)), { recursive: true });
    box.write(`${root}/${path}`, content);
  }
  prepare?.(box.path(root));
  const converted = await convertFile(box.path(`${root}/etc/${name}`), { sysroot: box.path(root), ...options });
  const tables = [...convertedTables(converted)];
  const { problems } = await applyTransaction(
    scratch,
    { check: true },
    tables.map((put) => ({ put })),
  );
  assert.equal(problems, undefined);
  const all = (type) => tables.filter(({ object }) => object === type);
  const missed = converted.rows.filter(({ outcome }) => outcome === 'not-converted').map(({ field }) => field);
  const gets = (client) => treatmentOf(tables, client);
  return { rows: converted.rows, all, missed, gets, resolver: all('resolver')[0], server: all('server')[0] };
}

for (const [text, message] of [
  ['server:\n  acess-control: 10.0.0.0/8 allow\n', /main.conf:2: unknown directive 'acess-control'.*access-control/],
  ['server:\n<<<<<<< HEAD\n', /:2: expected a directive/],
  ['server:\n  do-ip6: maybe\n', /:2: do-ip6: expected yes or no/],
  ['server:\n  access-control: 10/8 allow\n', /:2: access-control: expected an address/],
  ['server:\n  access-control: 10.0.0.0/8\n  port: 53\n', /:2: access-control needs more/],
  ['server:\n  local-data: "a.example A 1.2.3"\n', /:2: local-data: /],
  ['server:\n  identity: "open\n', /:2: identity: a quote is not closed/],
  ['forward-zone:\n  name: .\n  interface: ::1\n', /:3: interface belongs in a server: clause/],
  ['server:\n  include: /etc/main.conf\n', /:2: the includes form a loop/],
  ['server:\n  include: /etc/other.conf\n', /:2: \/etc\/other.conf is missing/],
  ['server:\n  tls-upstream: yes\n', /:2: tls-upstream: only forwarders/],
  ['forward-zone:\n name: .\n forward-tls-upstream: yes\n forward-host: dns.example\n', /:4: .*clear text/],
  ['no-resolv\nlisten-adress=127.0.0.1\n', /:2: unknown option 'listen-adress'.*listen-address/],
  ['no-resolv\naddress=/a.example/1.2.3\n', /:2: address: /],
  ['no-resolv\nconf-file=/etc/main.conf\n', /:2: the includes form a loop/],
  ['no-resolv\nconf-script=/bin/false\n', /:2: .*never run/],
  ['no-resolv\nconnmark-allowlist-enable\n', /:2: connmark-allowlist-enable: /],
]) {
  test(`refused with its place: ${JSON.stringify(text)}`, () => assert.rejects(convert(text), message));
}

test('Unbound lets in only loopback by default, and a mapped network opens nothing', async () => {
  const { gets, server, resolver } = await convert(
    'server: access-control: ::ffff:0:0/96 allow private-address: ::ffff:0:0/96',
  );
  assert.deepEqual(['127.0.0.9', '::1', '10.0.0.1'].map(gets), ['answer', 'answer', 'refuse']);
  assert.deepEqual(server['listen-on-matching'], [{ patterns: ['127.0.0.1'] }, { patterns: ['::1'] }]);
  assert.equal(resolver['rebinding-protection'], undefined);
});

test('Unbound: TLS stays TLS, in both directions', async () => {
  const { resolver, server, missed, all } = await convert(
    `server:
      interface: 0.0.0.0@853
      tls-service-pem: chain.pem
      ssl-service-key: "/etc/key.pem"
    forward-zone:
      name: "."
      forward-first: yes
      forward-tls-upstream: yes
      forward-addr: 192.0.2.1#dns.example
    stub-zone: name: corp.example stub-tls-upstream: yes stub-addr: 192.0.2.2@8853
    rpz: name: rpz.example primary: 192.0.2.3#feed.example`,
    { files: { 'etc/chain.pem': '' } },
  );
  assert.deepEqual(resolver.forward, [
    ['corp.example', 'only', [{ address: '192.0.2.2#8853', protocol: 'dot', name: '192.0.2.2' }]],
    ['.', 'only', [{ address: '192.0.2.1', protocol: 'dot', name: 'dns.example' }]],
  ]);
  assert.equal(server['listen-on-matching'][0].protocol, 'dot');
  assert.equal(all('tls-certificate')[0]['certificate-file'], '/etc/chain.pem');
  assert.equal(all('feed')[0]['tls-name'], 'feed.example');
  assert.deepEqual(missed, ['ssl-service-key']);
});

test('Unbound: anchors, hints, zones from files, limits and DNS64', async () => {
  const digest = 'AB'.repeat(32);
  const { resolver, all, missed } = await convert(
    `server:
      module-config: "dns64 validator iterator"
      auto-trust-anchor-file: /var/lib/unbound/root.key
      trust-anchor-file: corp.keys
      domain-insecure: lab.example.
      root-hints: own.hints
      ip-ratelimit: 50
      cache-min-ttl: 3600
      rrset-cache-size: 1G
    auth-zone: name: office.example zonefile: office.zone`,
    {
      files: {
        'etc/corp.keys': `; a comment\ncorp.example. 60 IN DS 7 13 2 (\n ${digest} )\n`,
        'etc/own.hints': '. 60 NS ns.root.\nns.root. 60 A 127.0.0.10\n',
        'etc/office.zone': 'www 60 A 192.0.2.1\n',
      },
    },
  );
  assert.deepEqual(resolver['managed-keys'], [['.', []]]);
  assert.match(String(resolver['trusted-keys']), new RegExp(`^corp.example,DS 7 13 2 ${digest}$`, 'i'));
  assert.deepEqual(resolver['negative-trust-anchors'], ['lab.example']);
  assert.deepEqual(resolver.hints, ['.', [['ns.root', ['127.0.0.10']]]]);
  assert.deepEqual([resolver['min-cache-ttl'], resolver['max-cache-size']], ['900', '1028M']);
  assert.equal(all('ratelimiter')[0].qps, '50');
  assert.equal(all('dns64')[0].prefix, '64:ff9b::/96');
  assert.deepEqual(all('local-zone')[0].records, [['www.office.example', '60', 'A', '192.0.2.1']]);
  assert.deepEqual(missed, []);
});

test('every Unbound directive has a row with its file and line, through globs and links', async () => {
  const { rows } = await convert('server:\n  verbosity: 1\n  include: "/etc/d/*.conf"\n', {
    files: { 'etc/d/skipped.txt': 'x', 'srv/real': '\r\n\r\ndo-udp: no # a comment\r\n' },
    prepare: (root) => symlinkSync('/srv/real', `${root}/etc/d/a.conf`),
  });
  assert.deepEqual(
    rows.map(({ file, line, field, outcome }) => `${file.split('/').at(-1)}:${line} ${field} ${outcome}`),
    [
      'main.conf:1 server carried',
      'main.conf:2 verbosity obsolete',
      'main.conf:3 include carried',
      'real:3 do-udp not-converted',
    ],
  );
});

test('names with one answer become a list, and a zone with an exception does not', async () => {
  const lines = Array.from(
    { length: 30 },
    (_, index) => `local-zone: ad${index}.example redirect local-data: "ad${index}.example A 0.0.0.0"`,
  );
  const { all } = await convert(`server:\n${lines.join('\n')}\nlocal-zone: ok.ad3.example transparent\n`);
  assert.equal(all('name-node').length, 29);
  assert.deepEqual(
    all('local-zone')
      .map(({ name, comment }) => `${name} ${comment}`)
      .sort(),
    ['ad3.example main.conf:5', 'ok.ad3.example main.conf:32'],
  );
});

test('with a missing include, dnsmasq lets in only loopback and the networks that it names', async () => {
  const text =
    'listen-address=192.0.2.1\ndhcp-range=192.0.2.9,192.0.2.99\ndhcp-authoritative\nenable-tftp\nconf-dir=/etc/gone\n';
  const { gets, missed } = await convert(text, { ignoreMissing: true });
  assert.deepEqual(['127.0.0.1', '192.0.2.200', '10.0.0.1'].map(gets), ['answer', 'answer', 'drop']);
  assert.deepEqual(missed, ['DHCP', 'TFTP', 'conf-dir']);
});

test("dnsmasq: Debian's start options, resolv.conf and reverse domains", async () => {
  const { gets, resolver, missed } = await convert('#port=5353\n', {
    name: 'dnsmasq.conf',
    localNetworks: ['198.51.100.1/24'],
    files: {
      'etc/default/dnsmasq': 'CONFIG_DIR=/etc/dnsmasq.d,.dpkg-old\n',
      'etc/dnsmasq.d/site': 'dnssec\nrev-server=10.9.0.0/23,10.0.0.1#5353\n',
      'etc/dnsmasq.d/site.dpkg-old': 'broken',
      'etc/resolv.conf': 'nameserver 127.0.0.1\nnameserver 192.0.2.53\n',
    },
  });
  const reverse = ['0.9.10.in-addr.arpa', '1.9.10.in-addr.arpa'];
  assert.deepEqual(resolver.forward, [
    ['.', 'only', ['192.0.2.53']],
    ...reverse.map((name) => [name, 'only', ['10.0.0.1#5353']]),
  ]);
  assert.deepEqual(resolver['negative-trust-anchors'], reverse);
  assert.deepEqual(['198.51.100.9', '203.0.113.9'].map(gets), ['answer', 'drop']);
  assert.deepEqual(missed, []);
});

test('dnsmasq never listens on an interface that it left out', async () => {
  const listeners = async (text) => (await convert(text)).server['listen-on-matching'];
  assert.deepEqual(await listeners('interface=br0,wan\nexcept-interface=wan\n'), [
    { interface: 'lo' },
    { interface: 'br0' },
  ]);
  assert.deepEqual(await listeners('except-interface=wan\n'), [{ interface: 'lo' }]);
  assert.deepEqual(await listeners('port=0\n'), []);
});

test('dnsmasq: records of every kind, and patterns', async () => {
  const { all } = await convert(`no-resolv
    server=192.0.2.1
    caa-record=a.example,0,issue,"ca.example"
    naptr-record=a.example,10,20,u,E2U+sip,!^.*$!sip:a@example!
    dns-rr=a.example,731,1:ab
    ptr-record=_http._tcp.example,a.example
    address=/*ads.example/
    local=/*.sub.example/
    address=/bücher.example/::ffff:192.0.2.1`);
  const records = all('local-zone').flatMap((zone) => zone.records);
  assert.deepEqual(records.map((record) => record[2]).sort(), ['AAAA', 'AAAA', 'CAA', 'NAPTR', 'PTR', 'TYPE731']);
  assert.ok(records.some(([name]) => name === '*.xn--bcher-kva.example'));
  assert.equal(all('rule-node').length, 2);
});

test("Pi-hole's block lists come from its database", async () => {
  const prepare = (root) =>
    new Database(`${root}/etc/pihole/gravity.db`)
      .exec(`CREATE TABLE vw_gravity (domain, group_id); INSERT INTO vw_gravity VALUES ('ad.example', 0), ('other.example', 1);
        CREATE TABLE domainlist (id, type, domain, enabled); CREATE TABLE client_by_group (group_id);
        INSERT INTO domainlist VALUES (1, 0, 'ok.example', 1), (2, 3, '^track', 1), (3, 1, 'off.example', 0);
        CREATE TABLE domainlist_by_group (domainlist_id, group_id); INSERT INTO domainlist_by_group VALUES (1, 0), (2, 0), (3, 0)`)
      .close();
  const { all, missed, server } = await convert(
    'addn-hosts=/etc/pihole/local.list\nexcept-interface=nonexisting\nserver=192.0.2.1\n',
    {
      files: { 'etc/pihole/local.list': '' },
      prepare,
    },
  );
  assert.deepEqual(
    all('rule-node').map(({ rule }) => rule),
    ['/^track/', '@@ok.example', 'ad.example'],
  );
  assert.equal(server['listen-on-matching'], undefined);
  assert.deepEqual(missed, []);
});

test('dnsmasq: an interface lets in only the networks that are known to be behind it', async () => {
  const clients = ['127.0.0.1', '192.168.1.20', '192.168.1.200', '192.168.2.20', '10.0.0.1', 'fd00::1', '192.0.2.1'];
  const admitted = async (text, options) => {
    const { gets, missed } = await convert(`no-resolv\nserver=192.0.2.1\n${text}\n`, options);
    return [...clients.filter((client) => gets(client) === 'answer'), ...missed.filter((field) => field !== 'DHCP')];
  };
  const ranges = 'dhcp-range=192.168.1.10,192.168.1.100\ndhcp-range=tag:guest,192.168.2.10,192.168.2.100';
  assert.deepEqual(await admitted('interface=br0'), ['127.0.0.1', 'interface']);
  assert.deepEqual(await admitted('interface=lo'), ['127.0.0.1']);
  assert.deepEqual(await admitted(`interface=br0\n${ranges}`), ['127.0.0.1', '192.168.1.20']);
  assert.deepEqual(await admitted('interface=br0', { localNetworks: ['10.0.0.53/24'] }), ['127.0.0.1', '10.0.0.1']);
  assert.deepEqual(await admitted(`local-service\n${ranges}`, { localNetworks: ['10.0.0.53/24'] }), [
    '127.0.0.1',
    '10.0.0.1',
  ]);
  assert.deepEqual(await admitted('interface=br0\nbind-interfaces'), clients);
});

test("Unbound: dnstap carries over for clients' messages, and never loses its TLS", async () => {
  const dnstap = async (text) => {
    const { server, missed } = await convert(
      `server:\ndnstap: dnstap-enable: yes\ndnstap: dnstap-log-client-query-messages: yes\n${text}\n`,
    );
    return [server.dnstap, ...missed];
  };
  const messages = ['client-query'];
  assert.deepEqual(await dnstap('dnstap-socket-path: /run/tap dnstap-log-resolver-query-messages: yes'), [
    { socket: '/run/tap', messages },
    'dnstap-log-resolver-query-messages',
  ]);
  assert.deepEqual(await dnstap('dnstap-ip: 127.0.0.1@6001 dnstap-tls: no'), [{ address: '127.0.0.1#6001', messages }]);
  assert.deepEqual(await dnstap('dnstap-ip: 127.0.0.1@6001'), [undefined, 'dnstap-enable']);
});

test('Unbound: the PROXY protocol carries over only if every interface expects it', async () => {
  const text = 'server: interface: 127.0.0.1@5300 proxy-protocol-port: 5300 access-control: 192.0.2.0/24 allow\n';
  const whole = await convert(text);
  assert.deepEqual(whole.missed, []);
  assert.deepEqual(whole.server['proxy-protocol-from'].toSorted(), ['127.0.0.0/8', '192.0.2.0/24', '::1/128']);
  const mixed = await convert(`${text}interface: 127.0.0.1\n`);
  assert.equal(mixed.server['proxy-protocol-from'], undefined);
  assert.ok(mixed.missed.includes('proxy-protocol-port'));
});
