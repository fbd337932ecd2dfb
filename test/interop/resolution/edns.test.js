// Cookies, client subnet, keepalive, response sizes and the root key sentinel, with BIND, Unbound, dig and kdig on the other side.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, before, test } from 'node:test';
import packet from 'dns-packet';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask, askOverTcp } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';
import { startBind, startUnbound } from '#test/peers.js';

const [OURS, UNBOUND, BIND] = ['127.0.0.1', '127.54.0.1', '127.54.0.2'];
const SECRET = '00112233445566778899aabbccddeeff';
const run = (tool, server, line) =>
  execFileSync(tool, [`@${server}`, ...line.split(' ')], { encoding: 'utf8', stdio: 'pipe' });

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  let running;
  let daemon;
  let bind;
  let rootTag;

  before(async () => {
    execFileSync('ip', ['address', 'add', BIND, 'dev', 'lo']);
    const signed = { text: '* A 192.0.2.1', signing: { algorithm: 'ECDSAP256SHA256' } };
    const large = Array.from({ length: 100 }, (_, index) => `large A 192.0.2.${index}`).join('\n');
    const hierarchy = await Hierarchy.start(
      { 'signed.test': signed, 'plain.test': `* A 192.0.2.1\n${large}` },
      { port: 53, signed: true },
    );
    const { rootAddress: root, rootDigest, hints } = hierarchy;
    rootTag = rootDigest.split(' ')[0].padStart(5, '0');
    box.write(
      'zone',
      '$TTL 60\n@ SOA ns admin 1 60 60 60 60\n@ NS ns\nns A 192.0.2.2\n* A 192.0.2.2\nmany A 192.0.2.2\nmany TXT x\n',
    );
    const statements = `zone "bind.example.net" { type primary; file "zone"; };
      zone "plain.test" { type forward; forward only; forwarders { ${OURS}; }; };`;
    const options = `cookie-secret "${SECRET}"; require-server-cookie yes;`;
    bind = await startBind(box, { address: BIND, root, statements, options });
    const resolver = `trusted-keys => (('.' ('DS ${rootDigest}'))) send-cookies => true
      negative-trust-anchors => (example.net) stub => ((bind.example.net ((ns.bind.example.net (${BIND})))))`;
    const server = `cookies => required cookie-secrets-file => ${box.write('secrets', `${SECRET} ${'1'.repeat(32)}\r\n`)} minimal-any => true max-udp-response-size => 1400`;
    daemon = await Daemon.start(() => basicConfiguration(53, { hints, resolver, server }));
    running = [hierarchy, bind, daemon];
    running.push(await startUnbound(box, { address: UNBOUND, root, settings: `trust-anchor: ". DS ${rootDigest}"` }));
  });
  after(() => Promise.all(running.map((each) => each.stop())));

  test('with one secret, BIND and we accept the cookies of each other', () => {
    const name = 'a.bind.example.net';
    for (const [giver, taker] of [
      [OURS, BIND],
      [BIND, OURS],
    ]) {
      const first = run('dig', giver, `-b 127.0.0.7 +nobadcookie ${name}`);
      assert.match(first, /status: BADCOOKIE/);
      const [, cookie] = /COOKIE: (\w{48}) \(good\)/.exec(first);
      assert.match(run('dig', taker, `-b 127.0.0.7 +nobadcookie +cookie=${cookie} ${name}`), /status: NOERROR/);
      assert.match(run('dig', taker, `-b 127.0.0.8 +nobadcookie +cookie=${cookie} ${name}`), /status: BADCOOKIE/);
    }
    assert.match(run('kdig', OURS, `+cookie ${name}`), /192\.0\.2\.2/);
  });

  test('cookies work over UDP with BIND as our authority and as our client', async () => {
    const statistics = async () => (await daemon.tell('server.statistics', { all: 'true' })).statistics;
    const earlier = await statistics();
    for (const label of ['b', 'c'])
      assert.deepEqual(answersOf(await ask(53, `${label}.bind.example.net`)), ['192.0.2.2']);
    await eventually(() => /query: c\.bind\.example\.net IN A -E\(0\)DV/.test(bind.log));
    assert.deepEqual(answersOf(await ask(53, 'a.plain.test', 'A', { server: BIND })), ['192.0.2.1']);
    const later = await statistics();
    assert.ok(Number(later['bad-cookie-responses']) > Number(earlier['bad-cookie-responses']));
    assert.equal(later['tcp-requests-sent'], earlier['tcp-requests-sent']);
  });

  test('BIND is told a public client subnet, and a private one only with private-networks', async (context) => {
    const update = (fields) => daemon.tell('resolver.update', { name: 'world', ...fields });
    context.after(() => update({ unset: ['client-subnet'] }));
    const settings = { whitelist: ['bind.example.net'], 'valid-addresses': ['0.0.0.0/0'] };
    const told = async (label, subnet) => {
      run('dig', OURS, `+subnet=${subnet} ${label}.bind.example.net`);
      const [line] = await eventually(() => new RegExp(`query: ${label}\\.bind.*\\n`).exec(bind.log));
      return /\[ECS (\S+)\/0\]/.exec(line)?.[1];
    };
    await update({ 'client-subnet': settings });
    assert.equal(await told('public', '198.51.100.7/32'), '198.51.100.0/24');
    for (const [label, subnet] of Object.entries({ home: '192.168.1.7/32', shared: '100.64.1.7/32' }))
      assert.match((await told(label, subnet)) ?? 'none', /^(none|0\.0\.0\.0\/0)$/);
    await update({ 'client-subnet': { ...settings, 'private-networks': 'true' } });
    assert.equal(await told('own', '192.168.1.7/32'), '192.168.1.0/24');
  });

  test('a bad file of cookie secrets is reported without its content', async () => {
    box.write('secrets', 'hunter2');
    daemon.process.kill('SIGHUP');
    const errors = await eventually(async () => (await daemon.tell('server.get')).errors);
    assert.match(errors[0], /secrets must hold 1 to 4 secrets of 32 hex digits$/);
  });

  test('dig is told the idle time, and kdig moves to TCP above the size cap', () => {
    assert.match(run('dig', OURS, '+tcp +keepalive a.plain.test'), /TCP KEEPALIVE: 30\.0 secs/);
    assert.match(run('kdig', OURS, '+bufsize=4096 large.plain.test'), /ANSWER: 100[\s\S]*\(TCP\)/);
  });

  test('ANY gets one record set over UDP, and all of them over TCP', async () => {
    assert.match(run('kdig', OURS, '+notcp many.bind.example.net ANY'), /ANSWER: 1;/);
    assert.equal((await askOverTcp(53, 'many.bind.example.net', 'ANY')).answers.length, 2);
  });

  test('the root key sentinel gives what Unbound gives', async () => {
    const otherTag = rootTag === '00001' ? '00002' : '00001';
    const failed = [];
    for (const label of [
      `is-ta-${rootTag}`,
      `not-ta-${rootTag}`,
      `is-ta-${otherTag}`,
      `not-ta-${otherTag}`,
      'is-ta-x0001',
    ]) {
      for (const [zone, type, flags] of [
        ['signed', 'A', 0],
        ['signed', 'A', packet.CHECKING_DISABLED],
        ['signed', 'TXT', 0],
        ['plain', 'A', 0],
      ]) {
        const name = `root-key-sentinel-${label}.${zone}.test`;
        const rcodeAt = async (server) =>
          (await ask(53, name, type, { server, flags: flags | packet.RECURSION_DESIRED })).rcode;
        const ours = await rcodeAt(OURS);
        assert.equal(ours, await rcodeAt(UNBOUND), `${name} ${type} ${flags}`);
        if (ours === 'SERVFAIL') failed.push(label);
      }
    }
    assert.deepEqual(failed, [`not-ta-${rootTag}`, `is-ta-${otherTag}`]);
    await daemon.tell('resolver.update', { name: 'world', 'root-key-sentinel': 'false' });
    assert.equal((await ask(53, `root-key-sentinel-not-ta-${rootTag}.signed.test`)).rcode, 'NOERROR');
  });
}
