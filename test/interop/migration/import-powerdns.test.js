import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { after, before, test } from 'node:test';
import fc from 'fast-check';
import { Authority, Zone } from '../../support/authority.js';
import { Sandbox } from '../../support/cli.js';
import { ask } from '../../support/dns.js';
import { insideNamespace } from '../../support/namespace.js';
import { startRecursorOn } from '../../support/peers.js';

const apex = (origin) => `$ORIGIN ${origin}.\n$TTL 60\n@ SOA ns.root. admin.root. 1 60 60 600 60\n@ NS ns.root.\n`;

const basics = (folder) => `local-address=127.0.0.53
hint-file=${folder}/root.hints
socket-dir=${folder}
security-poll-suffix=
dont-query=
dnssec=off
threads=1
disable-syslog
`;

const filesIn = (folder) => ({
  'root.hints': '. 3600 IN NS ns.root.\nns.root. 3600 IN A 127.0.0.10\n',
  'db.office': `${apex('office.example')}@ MX 10 mail\nmail A 10.0.0.25\nwww CNAME mail\n`,
  'allow.rpz': `${apex('allow')}good.bad.example CNAME .\n`,
  'block.rpz': `${apex('block')}*.bad.example CNAME .\nbad.example CNAME *.\nportal.example A 192.0.2.80\nx.deep.bad.example A 192.0.2.81\n`,
  forwards: '# one zone a line\n+listed.example=127.0.0.11\n',
  'recursor.conf': `${basics(folder)}include-dir=${folder}/conf.d
allow-from=127.0.0.1, \\
  127.0.7.0/24   # replaced below
auth-zones=office.example=${folder}/db.office
forward-zones=branch.example=127.0.0.12:53
forward-zones-recurse=partner.example=127.0.0.11
forward-zones-file=${folder}/forwards
lua-config-file=${folder}/recursor.lua\n`,
  'conf.d/a.conf': 'allow-from=127.0.0.1, 127.0.1.0/24\n',
  'conf.d/B.conf': 'allow-from+=!127.0.1.128/25, 127.0.1.200\n',
  'conf.d/c.conf.off': 'allow-from=0.0.0.0/0\n',
  'recursor.lua': `local folder = "${folder}/"
    rpzFile(folder .. "allow.rpz", { defpol = Policy.NoAction, policyName = "allow" })
    --[[ rpzFile("old.rpz") ]]
    rpzFile(folder .. 'block.rpz', { policyName = "block" })\n`,
});

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const servers = [
    [
      '127.0.0.10',
      new Zone('.', '. 60 NS ns.root\nns.root 60 A 127.0.0.10\n*.example 60 A 192.0.2.2\nexample.com 60 A 192.0.2.1'),
    ],
    ['127.0.0.11', new Zone('.', '. 60 NS ns.root\n*.example 60 A 192.0.2.11')],
    ['127.0.0.12', new Zone('branch.example', 'branch.example 60 NS ns.root\n*.branch.example 60 A 192.0.2.12')],
  ].map(([address, zone]) => ({ address, authority: new Authority(zone) }));
  before(async () => {
    mkdirSync(box.path('conf.d'));
    for (const [name, text] of Object.entries(filesIn(box.folder))) box.write(name, text);
    for (const { address, authority } of servers) await authority.listen(address, 53);
  });
  after(() => {
    for (const { authority } of servers) authority.close();
  });

  test("Debian's own configuration leaves nothing to do by hand", async () => {
    const { fields } = await box.json(['convertconf', '--check', '--strict', '/etc/powerdns/recursor.conf']);
    assert.equal(fields['not-converted'], 0);
    assert.ok(fields.carried > 3);
  });

  test('verify finds no difference between the Recursor and its converted files, and finds a planted one', async (t) => {
    const recursor = await startRecursorOn(box.folder, '127.0.0.53');
    t.after(recursor.stop);
    await box.output(['convertconf', '--strict', '-c', 'new.vdb2', 'recursor.conf']);
    const verify = (sources, ...more) =>
      box.run([
        'verify',
        '--against',
        '127.0.0.53',
        '-c',
        'new.vdb2',
        '--rate',
        '1000',
        ...more,
        ...sources.flatMap((source) => ['--source', source]),
      ]);
    const same = await verify(['127.0.1.7', '127.0.1.200']);
    assert.equal(same.status, 0, same.stdout + same.stderr);
    const dropped = await verify(
      ['127.0.1.129', '127.0.7.1'],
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
  });

  test('random netmasks admit the clients that the Recursor admits', async (t) => {
    const masks = fc
      .sample(fc.tuple(fc.nat(1), fc.nat(19), fc.integer({ min: 24, max: 27 }), fc.nat(255)), { seed: 1, numRuns: 150 })
      .map(([isDenied, block, length, host]) => `${isDenied ? '!' : ''}127.2.${block}.${host}/${length}`);
    mkdirSync(box.path('random'));
    box.write(
      'random/recursor.conf',
      `${basics(box.folder)}allow-from=127.0.0.1, ::ffff:0:0/96, ${masks.join(', ')}\n`,
    );
    const recursor = await startRecursorOn(box.path('random'), '127.0.0.53');
    t.after(recursor.stop);
    await box.output(['convertconf', '-c', 'random.vdb2', 'random/recursor.conf']);
    const clients = Array.from({ length: 160 }, (_, n) => `127.2.${n >> 3}.${(n % 8) * 32 + 1}`);
    const input = clients.map((client) => `view-selector.query source-address=${client}\n`).join('');
    const views = (await box.output(['tell', '-c', 'random.vdb2'], { input })).match(
      /(?<=\bview => ["']?)(?:world|dropped)/g,
    );
    assert.deepEqual([views.length, new Set(views).size], [clients.length, 2]);
    // A slow machine can only make an unexpected answer go unnoticed; it cannot fail the test.
    const replies = await Promise.all(
      clients.map((source, n) =>
        ask(53, 'localhost', 'A', { server: '127.0.0.53', source, wait: views[n] === 'world' ? 20_000 : 1000 }),
      ),
    );
    assert.deepEqual(
      replies.map((reply) => (reply ? 'world' : 'dropped')),
      views,
    );
  });
}
