import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, before, test } from 'node:test';
import fc from 'fast-check';
import { Authority, Zone } from '../../support/authority.js';
import { Sandbox } from '../../support/cli.js';
import { Daemon, eventually } from '../../support/daemon.js';
import { ask } from '../../support/dns.js';
import { insideNamespace } from '../../support/namespace.js';
import { startBindOn } from '../../support/peers.js';
import { SECRET } from '../../support/primary.js';

const APEX = '$TTL 60\n@ SOA ns.root. admin.root. 1 60 60 600 60\n@ NS ns.root.\n';
const HINTS = 'zone "." { type hint; file "root.hints"; };';
const FILES = {
  'root.hints': '. 3600 NS ns.root.\nns.root. 3600 A 127.0.0.10\n',
  'db.office': `${APEX}@ MX 10 mail\nmail A 10.0.0.25\nwww CNAME mail\n*.lab A 10.0.0.9\n$GENERATE 1-3 pc$ A 10.0.1.$\n`,
  'db.secret': `${APEX}vault A 10.0.0.66\n`,
  'db.null': `${APEX}@ A 0.0.0.0\n* A 0.0.0.0\n`,
  'db.allow': `${APEX}good.bad.example CNAME .\n`,
  'db.block': `${APEX}*.bad.example CNAME .\nbad.example CNAME *.\nportal.example A 192.0.2.80\n`,
  'db.garden': `${APEX}bad.example CNAME .\nwalled.example CNAME .\n`,
  'db.feed': `${APEX}fed.example CNAME .\n`,
  'acls.conf': `acl guests { 127.0.2.0/24; }; # the lobby
    acl staff { !127.0.1.13; { !127.0.1.128/25; 127.0.1/24; }; 127.0.0.1; };
    key transfer { algorithm hmac-sha256; secret "${SECRET}"; };`,
  'blocked.conf': Array.from({ length: 25 }, (_, n) => `zone "ads${n}.example" { type master; file "db.null"; };`).join(
    '\n',
  ),
};

const options = (folder, more) => `options {
  directory "${folder}"; pid-file none; session-keyfile none; dnssec-validation no; max-cache-size 2M;
  listen-on-v6 { none; }; ${more} }; controls { };`;

const site = (folder) => `${options(folder, 'listen-on { 127.0.0.53; }; blackhole { 127.0.9.0/24; };')}
  include "acls.conf";
  view staff {
    match-clients { staff; }; allow-recursion { staff; };
    response-policy { zone "allow" policy passthru; zone "block"; zone "garden" policy cname www.office.example; zone "feed"; };
    ${HINTS}
    zone "office.example" IN { type primary; file "db.office"; };
    zone "secret.example" { type primary; file "db.secret"; allow-query { 127.0.1.7; }; };
    zone "partner.example" { type forward; forward only; forwarders { 127.0.0.11; }; };
    zone "branch.example" { type static-stub; server-addresses { 127.0.0.12; }; };
    zone "allow" { type primary; file "db.allow"; };
    zone "block" { type primary; file "db.block"; };
    zone "garden" { type primary; file "db.garden"; };
    zone "feed" { type secondary; primaries { 127.0.0.54 key transfer; }; };
    include "blocked.conf";
  };
  view guests {
    match-clients { guests; 127.0.1.0/24; }; allow-query-cache { guests; };
    forwarders { 127.0.0.11; };
    ${HINTS}
    zone "office.example" { in-view staff; };
    zone "branch.example" { type static-stub; server-addresses { 127.0.0.12; }; };
    zone "direct.example" { type forward; forwarders { }; };
  };`;

const CLIENTS = Array.from({ length: 16 }, (_, n) => `127.2.0.${n * 16 + 1}`);
const network = fc
  .tuple(fc.integer({ min: 24, max: 28 }), fc.nat(255))
  .map(([length, host]) => `127.2.0.${host & (0xff00 >> (length - 24)) & 0xff}/${length}`);
const { list } = fc.letrec((tie) => ({
  element: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: network, weight: 6 },
    {
      arbitrary: fc.constantFrom('any', 'none', 'localnets', 'localhost', 'key k', 'shared', '::ffff:0:0/96'),
      weight: 3,
    },
    { arbitrary: tie('list'), weight: 3 },
  ),
  list: fc
    .array(fc.tuple(fc.constantFrom('', '', '!'), tie('element')), { minLength: 1, maxLength: 4 })
    .map((elements) => `{ ${elements.map(([sign, text]) => `${sign}${text};`).join(' ')} }`),
}));
const rules = (...names) =>
  fc
    .tuple(
      ...names.map((name) =>
        fc.option(
          list.map((text) => `${name} ${text};`),
          { freq: 2, nil: '' },
        ),
      ),
    )
    .map((given) => given.join(' '));
const ALLOW = ['allow-query', 'allow-recursion', 'allow-query-cache'];

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const wildcard = (origin, address) => new Zone(origin, `${origin} 60 NS ns.root\n*.${origin} 60 A ${address}`);
  const root = (address) =>
    new Zone('.', `. 60 NS ns.root\nns.root 60 A 127.0.0.10\n*.example 60 A ${address}\nexample.com 60 A ${address}`);
  const servers = [
    ['127.0.0.10', root('192.0.2.2')],
    [
      '127.0.0.11',
      root('192.0.2.11'),
      wildcard('partner.example', '192.0.2.11'),
      wildcard('branch.example', '192.0.2.11'),
    ],
    ['127.0.0.12', wildcard('branch.example', '192.0.2.12')],
  ].map(([address, ...zones]) => ({ address, authority: new Authority(...zones) }));
  const destinations = Array.from({ length: 14 }, (_, n) => `127.1.0.${n + 1}`);
  const running = [];
  const start = async (name, text, address) => {
    running.push(await startBindOn(box.write(name, text), address));
    return running.at(-1);
  };
  before(async () => {
    const lines = ['127.0.0.53', '127.0.0.54', ...destinations].map((address) => `address add ${address}/32 dev lo\n`);
    execFileSync('ip', ['-batch', '-'], { input: lines.join('') });
    for (const [name, text] of Object.entries(FILES)) box.write(name, text);
    for (const { address, authority } of servers) await authority.listen(address, 53);
  });
  after(async () => {
    for (const peer of running) await peer.stop();
    for (const { authority } of servers) authority.close();
  });

  test("Debian's own configuration leaves nothing to do by hand", async () => {
    const { fields } = await box.json(['convertconf', '--check', '--strict', '/etc/bind/named.conf']);
    assert.equal(fields['not-converted'], 0);
    assert.ok(fields.carried > 10);
  });

  test('verify finds no difference between BIND and its converted files, and finds a planted one', async () => {
    const primary = `${options(box.folder, 'listen-on { 127.0.0.54; }; recursion no; notify no;')} include "acls.conf"; ${HINTS}
      zone "feed" { type primary; file "db.feed"; allow-transfer { key transfer; }; };`;
    await start('primary.conf', primary, '127.0.0.54');
    await start('named.conf', site(box.folder), '127.0.0.53');
    await eventually(async () => (await ask(53, 'fed.example', 'A', { server: '127.0.0.53' })).rcode === 'NXDOMAIN');
    await box.output(['convertconf', '--strict', '-c', 'new.vdb2', 'named.conf']);
    await box.output(['tell', '-c', 'new.vdb2', 'feed.refresh', 'name=feed']);
    const verify = (sources, ...more) =>
      box.run([
        'verify',
        '--against',
        '127.0.0.53',
        '-c',
        'new.vdb2',
        '--rate',
        '1000',
        '--samples',
        '5',
        ...more,
        ...sources.flatMap((source) => ['--source', source]),
      ]);
    const same = await verify(['127.0.1.7', '127.0.1.8', '127.0.1.13', '127.0.2.7', '127.0.3.7']);
    assert.equal(same.status, 0, same.stdout + same.stderr);
    const dropped = await verify(
      ['127.0.9.1'],
      '--timeout',
      '1',
      '--tries',
      '1',
      '--queries',
      box.write('one.txt', 'www.office.example A\n'),
    );
    assert.equal(dropped.status, 0, dropped.stdout + dropped.stderr);
    await box.output(['tell', '-c', 'new.vdb2', 'rule-node.add', 'list=block', 'rule=planted.example']);
    const planted = await verify(['127.0.1.7']);
    assert.match(planted.stdout, /planted.example A.*\n {2}old: A 192.0.2.2\n {2}new: NXDOMAIN/);
    assert.equal(planted.status, 1);
    for (const peer of running.splice(0)) await peer.stop();
  });

  for (const [seed, shared] of [
    '',
    'allow-query { !127.2.0.0/26; any; };',
    'allow-recursion { 127.2.0.0/25; };',
    'allow-query-cache { 127.2.0.128/25; };',
  ].entries()) {
    test(`random access rules admit the clients that BIND admits, with options { ${shared} }`, async () => {
      const views = fc.sample(rules('match-clients', ...ALLOW), { seed, numRuns: 2 * destinations.length });
      const text = `${options(box.folder, `listen-on { 127.1.0.0/24; }; empty-zones-enable no; clients-per-query 100; ${shared}`)}
        key k { algorithm hmac-sha256; secret "${SECRET}"; }; acl shared { !127.2.0.64/27; 127.2.0.0/25; };
        ${views.map((own, n) => `view v${n} { match-destinations { ${destinations[n >> 1]}; }; ${own} ${HINTS} };`).join('\n')}`;
      const admitted = async (isAdmitted) => {
        const lines = [];
        for (const [n, server] of destinations.entries()) {
          const replies = await Promise.all(CLIENTS.map((source) => ask(53, 'example.com', 'A', { server, source })));
          lines.push(
            `${replies.map((reply) => (isAdmitted(reply) ? '+' : '-')).join('')} ${views[2 * n]} | ${views[2 * n + 1]}`,
          );
        }
        return lines;
      };
      const bind = await start('random.conf', text, destinations.at(-1));
      // A client that may only read BIND's cache gets no RA flag, and is refused here.
      const expected = await admitted((reply) => reply.flag_ra && reply.rcode !== 'REFUSED').finally(bind.stop);
      assert.ok(expected.some((line) => /^\S*(?:\+-|-\+)/.test(line)));
      const converted = await box.output(['convertconf', '-o', '-', 'random.conf']);
      const daemon = await Daemon.start(() => converted);
      try {
        assert.deepEqual(await admitted((reply) => reply.rcode !== 'REFUSED'), expected);
      } finally {
        await daemon.stop();
      }
    });
  }
}
