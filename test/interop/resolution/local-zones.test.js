// Local zones, special-use zones and rebinding protection beside Unbound, and zone files beside BIND's checker.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';

const UNBOUND_PORT = 5301;
const INNER = ['@ A 192.0.2.1', '@ TXT "apex"', 'host A 192.0.2.2', 'deep.er A 192.0.2.3'];

/** Unbound's type, our mode, and the records. Each is a zone of that name, for which the real server has other data. */
const ZONES = [
  ['static', 'static', ['@ SOA ns.test. admin.test. 1 2 3 4 30', ...INNER]],
  ['transparent', 'transparent', INNER],
  ['typetransparent', 'type-transparent', INNER],
  ['redirect', 'redirect', INNER.slice(0, 2)],
  ['refuse', 'refuse', INNER],
  ['deny', 'drop', INNER],
  ['always_nxdomain', 'static', []],
  ['always_nodata', 'redirect', []],
  ['always_refuse', 'refuse', []],
  ['always_transparent', 'transparent', []],
  ['always_null', 'redirect', ['@ A 0.0.0.0', '@ AAAA ::']],
].map(([type, mode, records]) => {
  const name = `${type.replace('_', '-')}.test`;
  const inFull = (record) => record.replace(/^\S+/, (owner) => (owner === '@' ? name : `${owner}.${name}`));
  return { type, mode, name, records: records.map(inFull) };
});

const REAL = '@ A 198.51.100.1\n@ TXT "real"\n* A 198.51.100.2\n* TXT "real"';
const REBINDING = 'one A 10.0.0.1\nmixed A 10.0.0.1\nmixed A 198.51.100.1\nsix AAAA fd00::1\nwww.allowed A 10.0.0.2';

const ZONE_FILE = `$TTL 1d
@ IN SOA ns1 host\\.master (
    2024010101 ; serial
    8H 2H 4W 1D )
  IN NS ns1
  MX 10 mail.example.
ns1 A 192.0.2.1
_sip._udp 90 SRV 0 5 5060 ns1
txt IN 30 TXT ( "v=DKIM1; k=rsa;"
  "p=AB\\"C" ) plain
odd TYPE65280 \\# 2 abcd
$ORIGIN pool
$GENERATE 8-11 dyn-\${100,4,d} A 192.0.2.$
$GENERATE 10-40/15 \${0,3,n}.v6 PTR h\${-1,2,X}.example.
* CNAME @
`;

function unboundSettings({ folder }) {
  const zones = ZONES.flatMap(({ type, name, records }) => [
    `local-zone: "${name}." ${type}`,
    ...(type === 'always_null' ? [] : records).map((record) => `local-data: '${record}'`),
  ]);
  return `server:
    interface: 127.0.0.1@${UNBOUND_PORT}
    directory: "${folder}"
    chroot: ""
    username: ""
    pidfile: ""
    use-syslog: no
    do-ip6: no
    root-hints: hints
    do-not-query-localhost: no
    local-zone: "test." nodefault
    private-address: 10.0.0.0/8
    private-address: fd00::/8
    private-domain: allowed.rebinding.test
    ${zones.join('\n')}\n`;
}

function zoneObject({ name, mode, records }) {
  const tuples = records.map((record) => record.replace(/^(\S+ \S+) (.*)$/, "($1 '$2')"));
  return `{ object => local-zone name => ${name} mode => ${mode} records => (${tuples.join(' ')}) }`;
}

if (insideNamespace(import.meta.url)) {
  let hierarchy;
  let unbound;
  let daemon;

  before(async () => {
    const zones = { ...Object.fromEntries(ZONES.map(({ name }) => [name, REAL])), 'rebinding.test': REBINDING };
    hierarchy = await Hierarchy.start(zones, { port: 53 });
    const resolver = 'rebinding-protection => { allowed-domains => (allowed.rebinding.test) }';
    const objects = ZONES.map(zoneObject).join('\n');
    daemon = await Daemon.start((port) => basicConfiguration(port, { hints: hierarchy.hints, resolver }) + objects);
    daemon.box.write('hints', `. 3600 IN NS ns.root.\nns.root. 3600 IN A ${hierarchy.rootAddress}\n`);
    const file = daemon.box.write('unbound.conf', unboundSettings(daemon.box));
    unbound = spawn('unbound', ['-d', '-c', file], { stdio: 'ignore' });
    await eventually(() => ask(UNBOUND_PORT, 'test', 'SOA', { wait: 500 }));
  });

  after(async () => {
    await daemon?.stop();
    if (unbound?.kill()) await once(unbound, 'exit');
    await hierarchy?.stop();
  });

  /** A missing response costs a wait, so it is waited for briefly only where that is the expected result. */
  async function assertSameAnswers(questions, isDropped = () => false) {
    const answersFrom = (port) =>
      Promise.all(
        questions.map(async ([name, type]) => {
          const response = await ask(port, name, type, isDropped(name, type) ? { wait: 500 } : {});
          const data = response?.answers.map((record) => `${record.name} ${record.data}`).sort();
          return `${name} ${type}: ${response?.rcode} ${data}`;
        }),
      );
    assert.deepEqual(await answersFrom(daemon.port), await answersFrom(UNBOUND_PORT));
  }

  for (const { type, mode, name, records } of ZONES) {
    test(`the mode ${mode} answers as Unbound's ${type} does`, async () => {
      const names = ['', 'host.', 'er.', 'other.', 'below.host.'].map((prefix) => prefix + name);
      const questions = names.flatMap((owner) => ['A', 'AAAA', 'TXT'].map((rrtype) => [owner, rrtype]));
      const hasRecord = (owner, rrtype) => records.some((record) => record.startsWith(`${owner} ${rrtype} `));
      await assertSameAnswers(questions, (owner, rrtype) => mode === 'drop' && !hasRecord(owner, rrtype));
    });
  }

  test('special-use zones answer as those of Unbound do', async () => {
    const reverse = [
      '1.0.0.127',
      '2.0.0.127',
      '1.0.0.10',
      '10',
      '1.1.168.192',
      '1.0.31.172',
      '1.0.64.100',
      '1.1.254.169',
    ];
    await assertSameAnswers([
      ...['localhost', 'a.localhost', 'a.invalid', 'a.onion', 'a.home.arpa', 'home.arpa'].map((name) => [name, 'A']),
      ['localhost', 'AAAA'],
      ...[...reverse.map((name) => `${name}.in-addr.arpa`), '1.d.f.ip6.arpa'].map((name) => [name, 'PTR']),
    ]);
  });

  test('special-use zones yield to a stub and a forwarder, and can be turned off', async () => {
    const sent = async (name, fields) => {
      const hints = ['.', [['ns.root', [hierarchy.rootAddress]]]];
      await daemon.tell('resolver.replace', { name: 'other', hints, 'max-cache-size': '64M', ...fields });
      const response = await daemon.tell('server.query', { qname: name, resolver: 'other', tracing: 'true' });
      return /response from ([\d.]+)/.exec(response['trace-messages'] ?? '')?.[1];
    };
    const nsd = hierarchy.rootAddress;
    assert.equal(await sent('a.home.arpa', {}), undefined);
    assert.equal(await sent('b.home.arpa', { stub: [['home.arpa', [['ns.root', [nsd]]]]] }), nsd);
    assert.equal(await sent('c.home.arpa', { forward: [['.', 'only', [`127.0.0.1#${UNBOUND_PORT}`]]] }), '127.0.0.1');
    assert.equal(await sent('d.onion', { forward: [['.', 'only', [`127.0.0.1#${UNBOUND_PORT}`]]] }), undefined);
    assert.equal(await sent('e.onion', { 'special-use-zones': 'false' }), nsd);
  });

  test("rebinding protection lets through no more than Unbound's private-address does", async () => {
    await assertSameAnswers([
      ['one.rebinding.test', 'A'],
      ['six.rebinding.test', 'AAAA'],
      ['www.allowed.rebinding.test', 'A'],
      ['mixed.rebinding.test', 'A'],
    ]);
  });

  test('a zone file gives the records that BIND reads from it, and they are served at once', async () => {
    const { box } = daemon;
    const file = box.write('db.office', ZONE_FILE);
    const canonical = execFileSync('named-checkzone', ['-q', '-D', '-i', 'none', '-o', '-', 'office.test', file]);
    const recordsOf = async (path) => {
      await box.output(['tell', 'cacheserve', 'local-zone.load', 'name=office.test', `file=${path}`]);
      return (await daemon.tell('local-zone.get', { name: 'office.test' })).records.map(String).sort();
    };
    const ours = await recordsOf(file);
    assert.equal(ours.length, 15);
    assert.deepEqual(ours, await recordsOf(box.write('db.canonical', canonical)));
    assert.equal((await ask(daemon.port, 'dyn-0109.pool.office.test')).answers[0].data, '192.0.2.9');
  });
}
