import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { convertFile } from '#dist/engine/convert/convert.js';
import { Random } from '../../fuzz/support/random.js';
import { Authority, Zone } from '../../support/authority.js';
import { Sandbox } from '../../support/cli.js';
import { eventually } from '../../support/daemon.js';
import { ask } from '../../support/dns.js';
import { treatmentOf } from '../../support/importing.js';
import { insideNamespace } from '../../support/namespace.js';
import { startUnbound } from '../../support/peers.js';

const ROOT = `. 60 NS ns.root
  ns.root 60 A 127.0.0.10
  *.example 60 A 192.0.2.2
  example.com 60 A 192.0.2.1
  rebound.example 60 A 10.1.1.1
  inside.example 60 A 10.1.1.2
  search.example 60 A 192.0.2.66
  dual.example 60 AAAA 2001:db8::1
  ignored.example 60 A 192.0.2.4
  ignored.example 60 AAAA 2001:db8::4
  single 60 A 192.0.2.3
  1.1.168.192.in-addr.arpa 60 PTR leak.example`;
const QUESTIONS = [
  'rebound.example',
  'inside.example',
  'search.example',
  'single',
  'a.b.lab.example',
  'x.door.portal.example',
]
  .concat(
    'wiki.office.example',
    'welcome.example',
    'mail.office.example',
    'malware.example',
    'games.example',
    'ok.ads1.example',
    'www.public.corp.example',
  )
  // The AAAA question for search.example differs on purpose, and is asked on its own.
  .map((name) => `${name} A\n${name === 'search.example' ? '' : `${name} AAAA\n`}`)
  .concat('1.1.168.192.in-addr.arpa PTR\n', 'portal.example TXT\n');

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const root = new Authority(new Zone('.', ROOT));
  const peers = [];
  before(async () => {
    // These addresses can send, but are in no network of an interface.
    execFileSync('ip', ['route', 'add', 'local', '203.0.113.0/24', 'dev', 'lo']);
    cpSync(new URL('../../fixtures/importing', import.meta.url), box.folder, { recursive: true });
    box.write('questions', QUESTIONS.join(''));
    await root.listen('127.0.0.10', 53);
    const upstream = 'module-config: "iterator"\n local-zone: "168.192.in-addr.arpa." nodefault';
    peers.push(await startUnbound(box, { address: '127.0.0.11', root: '127.0.0.10', settings: upstream }));
    const inside = `module-config: "iterator"
      access-control: 127.0.0.0/8 allow_snoop
      local-zone: "corp.example." redirect
      local-data: "corp.example. A 192.0.2.12"`;
    peers.push(await startUnbound(box, { address: '127.0.0.12', root: '127.0.0.10', settings: inside }));
  });
  after(async () => {
    for (const peer of peers) await peer.stop();
    root.close();
  });

  /** Runs the real program in one of the sandbox's folders, until the work is done. */
  async function withPeer([command, ...args], folder, [server, port], work) {
    const child = spawn(command, args, { cwd: box.path(folder) });
    let log = '';
    child.stderr.on('data', (text) => (log += text));
    try {
      await eventually(async () => (await ask(port, 'localhost', 'A', { server, wait: 200 })) ?? assert.fail(log));
      await work();
    } finally {
      if (child.exitCode === null && child.kill('SIGKILL')) await once(child, 'exit');
    }
  }

  async function compare(program, against, { answered, dropped, localOnly = [] }) {
    const database = `${program}.vdb2`;
    await box.output(['convertconf', '--strict', '-c', database, `${program}/${program}.conf`]);
    const verify = (sources, ...more) =>
      box.run([
        'verify',
        '--against',
        against,
        '-c',
        database,
        '--rate',
        '1000',
        '--samples',
        '4',
        ...sources.flatMap((source) => ['--source', source]),
        ...more,
      ]);
    const results = [
      await verify(answered),
      await verify([...answered, ...localOnly], '--queries', 'questions'),
      await verify([dropped], '--queries', 'questions', '--timeout', '1', '--tries', '1'),
    ];
    const output = results.map(({ stdout, stderr }) => stdout + stderr).join('');
    assert.ok(
      results.every(({ status }) => status === 0),
      output,
    );
    await box.output(['tell', '-c', database, 'name-node.add', 'list=blocked', 'name=planted.example']);
    const planted = await verify(answered.slice(0, 1), '--queries', box.write('planted', 'planted.example A\n'));
    assert.match(planted.stdout, /planted\.example A.*blocked/s);
    assert.equal(planted.status, 1);
  }

  test('Unbound and its conversion agree for every kind of client', () => {
    box.write('unbound/run.conf', `server: directory: "${box.path('unbound')}"\ninclude: "unbound.conf"\n`);
    const answered = [
      '127.0.0.7',
      '127.0.0.70',
      '127.0.0.200',
      '127.0.1.7',

      '127.0.4.7',
      '127.0.5.7',
      '127.0.6.7',
    ];
    return withPeer(['unbound', '-d', '-c', 'run.conf'], 'unbound', ['127.0.0.53', 53], async () => {
      await compare('unbound', '127.0.0.53', { answered, dropped: '127.0.2.7', localOnly: ['127.0.3.7'] });
      // Unbound maps an address that response-ip blocks into the DNS64 prefix. Here it stays blocked.
      const asked = ['--source', '127.0.0.7', '--queries', box.write('mapped', 'search.example AAAA\n')];
      const { stdout } = await box.run(['verify', '--against', '127.0.0.53', '-c', 'unbound.vdb2', ...asked]);
      assert.match(stdout, /old: AAAA 64:ff9b::c000:242\s+new: NXDOMAIN\s+why: .*response-ip:192\.0\.2\.66/);
    });
  });

  test('Unbound and its conversion agree on DNS64', async () => {
    const file = box.write(
      'dns64.conf',
      `server: interface: 127.0.0.56 username: "" chroot: "" pidfile: "" use-syslog: no
      module-config: "dns64 iterator" do-not-query-localhost: no
      private-address: 10.0.0.0/8 private-domain: inside.example
      dns64-ignore-aaaa: ignored.example
      local-data: "printer.example A 192.0.2.9"
      local-zone: "portal.example" redirect
      local-data: "portal.example A 192.0.2.8"
      forward-zone: name: "." forward-addr: 127.0.0.11\n`,
    );
    const names = 'www dual ignored rebound inside printer a.portal'.split(' ').map((name) => `${name}.example`);
    const questions = box.write('dns64-questions', [...names, 'missing'].map((name) => `${name} AAAA\n`).join(''));
    await box.output(['convertconf', '--strict', '-c', 'dns64.vdb2', file]);
    await withPeer(['unbound', '-d', '-c', box.path('dns64.conf')], '.', ['127.0.0.56', 53], async () => {
      const { status, stdout, stderr } = await box.run([
        'verify',
        '--against',
        '127.0.0.56',
        '-c',
        'dns64.vdb2',
        '--queries',
        questions,
      ]);
      assert.equal(status, 0, stdout + stderr);
    });
  });

  test('dnsmasq and its conversion agree for a local and a distant client', () =>
    withPeer(['dnsmasq', '-d', '-p', '5300', '-C', 'dnsmasq.conf'], 'dnsmasq', ['127.0.0.1', 5300], () =>
      compare('dnsmasq', '127.0.0.1#5300', { answered: ['127.0.0.7'], dropped: '203.0.113.7' }),
    ));

  /** What the real program does with each client, beside what the converted objects do. */
  async function assertSameClients(file, [server, port], clients) {
    const { tables } = await convertFile(box.path(file));
    const expected = clients.map((client) => treatmentOf(tables, client, `${server}#${port}`));
    const real = await Promise.all(
      clients.map(async (source, index) => {
        const response = await ask(port, 'localhost', 'A', {
          server,
          source,
          wait: expected[index] === 'drop' ? 200 : 10_000,
        });
        return response === undefined ? 'drop' : response.rcode === 'REFUSED' ? 'refuse' : 'answer';
      }),
    );
    assert.deepEqual(expected, real, box.read(file));
  }

  test('random access rules treat each client as Unbound does', async () => {
    for (let round = 0; round < 8; round++) {
      const random = new Random(18, round);
      const address = () => `${random.pick(['127.1.0', '203.0.113'])}.${1 + random.below(250)}`;
      const action = () => random.pick(['allow', 'allow', 'allow_snoop', 'refuse', 'deny']);
      const rule = () => {
        const network = `${address()}/${random.pick([0, 16, 24, 25, 25, 26, 27, 32])}`;
        return random.oneIn(6) ? `access-control-view: ${network} other` : `access-control: ${network} ${action()}`;
      };
      const rules = [
        ...random.several(10, rule),
        ...(random.oneIn(2) ? [`interface-action: 127.0.0.54 ${action()}`] : []),
      ];
      box.write(
        'random.conf',
        `server: interface: 127.0.0.54 interface: 127.0.0.55 username: "" chroot: "" pidfile: "" use-syslog: no
        access-control: 127.0.0.1 allow\n${rules.join('\n')}
        view: name: other
        forward-zone: name: "." forward-addr: 127.0.0.11\n`,
      );
      await withPeer(['unbound', '-d', '-c', box.path('random.conf')], '.', ['127.0.0.54', 53], async () => {
        const clients = Array.from({ length: 20 }, address);
        await Promise.all(
          ['127.0.0.54', '127.0.0.55'].map((server) => assertSameClients('random.conf', [server, 53], clients)),
        );
      });
    }
  });

  test('random networks under local-service treat each client as dnsmasq does', async () => {
    box.write('random.conf', 'port=5301\nlocal-service\nno-resolv\nno-hosts\naddress=/localhost/127.0.0.1\n');
    for (let round = 0; round < 4; round++) {
      const random = new Random(18, round);
      // No address is the first or last of a network.
      const address = () => `203.0.113.${16 * random.below(16) + 1 + random.below(14)}`;
      const network = `${address()}/${25 + random.below(4)}`;
      execFileSync('ip', ['address', 'add', network, 'dev', 'lo']);
      await withPeer(['dnsmasq', '-d', '-C', 'random.conf'], '.', ['127.0.0.1', 5301], () =>
        assertSameClients('random.conf', ['127.0.0.1', 5301], Array.from({ length: 20 }, address)),
      );
      execFileSync('ip', ['address', 'del', network, 'dev', 'lo']);
    }
  });

  test("Debian's own configurations leave nothing to do by hand", async () => {
    for (const file of ['/etc/unbound/unbound.conf', '/usr/share/doc/dnsmasq-base/examples/dnsmasq.conf.example']) {
      const { rows } = await convertFile(file);
      assert.deepEqual(
        rows.filter(({ outcome }) => outcome === 'not-converted'),
        [],
      );
    }
  });
}
