// Unbound and BIND as forwarders over TLS and HTTPS, and as clients of our own listeners.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { issue } from '#test/certificates.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';
import { Hierarchy } from '#test/nsd.js';
import { startBind, startUnbound } from '#test/peers.js';

const PEERS = { Unbound: '127.54.0.1', BIND: '127.54.0.2' };
const PORTS = { dot: 853, doh: 443 };

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const running = [];
  let daemon;
  let restartUnbound;
  let count = 0;
  const fresh = (port = daemon.port, options = {}) => ask(port, `n${count++}.wild.test`, 'A', options);
  const errors = async () => String((await daemon.tell('resolver.get', { name: 'world' })).errors);
  const forwarder = (address, protocol, more) => ({
    address,
    protocol,
    name: 'dns.test',
    'ca-file': 'ca.pem',
    ...more,
  });
  const forwardTo = (...servers) =>
    daemon.tell('resolver.update', { name: 'world', forward: [['.', 'only', servers]] });
  const connectionsTo = (address, port) =>
    execFileSync('ss', ['-Htn', 'dst', `${address}:${port}`], { encoding: 'utf8' }).match(/:\d+(?= +127)/g) ?? [];

  before(async () => {
    execFileSync('ip', ['address', 'add', PEERS.BIND, 'dev', 'lo']);
    for (const name of ['ca', 'other-ca']) issue(box, name);
    issue(box, 'server', { issuer: 'ca', names: 'DNS:dns.test' });
    const hierarchy = await Hierarchy.start({ 'wild.test': '* A 192.0.2.1' }, { port: 53 });
    const root = hierarchy.rootAddress;
    const settings = `interface: ${PEERS.Unbound}@853\ninterface: ${PEERS.Unbound}@443
      tls-service-key: server.key\ntls-service-pem: server.pem\nedns-tcp-keepalive: yes`;
    const startOurUnbound = () => startUnbound(box, { address: PEERS.Unbound, root, settings });
    const statements = 'tls own { cert-file "server.pem"; key-file "server.key"; };';
    const options = `listen-on port 853 tls own { ${PEERS.BIND}; }; listen-on port 443 tls own http default { ${PEERS.BIND}; };`;
    running.push(
      await startOurUnbound(),
      hierarchy,
      await startBind(box, { address: PEERS.BIND, root, statements, options }),
    );
    restartUnbound = async () => {
      await running[0].stop();
      running[0] = await startOurUnbound();
    };
    daemon = await Daemon.start(basicConfiguration, { box, env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' } });
    running.push(daemon);
  });
  after(() => Promise.all(running.map((each) => each.stop())));

  for (const [peer, address] of Object.entries(PEERS)) {
    for (const protocol of ['dot', 'doh']) {
      test(`${peer} answers over ${protocol}, many queries on one connection`, async () => {
        await forwardTo(forwarder(address, protocol));
        assert.deepEqual(answersOf(await fresh()), ['192.0.2.1']);
        const first = connectionsTo(address, PORTS[protocol]);
        for (const response of await Promise.all(Array.from({ length: 40 }, () => fresh()))) {
          assert.deepEqual(answersOf(response), ['192.0.2.1']);
        }
        assert.equal((await ask(daemon.port, 'nowhere.test')).rcode, 'NXDOMAIN');
        assert.deepEqual([first.length, connectionsTo(address, PORTS[protocol])], [1, first]);
        assert.equal(await errors(), 'undefined');
      });
    }
  }

  test('a wrong name, authority or path fails, shows in errors, and sends nothing in clear text', async (context) => {
    const spy = createSocket('udp4').on('message', () => assert.fail('a query in clear text'));
    await once(spy.bind(853, PEERS.BIND), 'listening');
    context.after(() => spy.close());
    const statistics = async () => (await daemon.tell('server.statistics')).statistics;
    for (const [protocol, change, expected] of [
      ['dot', { name: 'other.test' }, /Hostname.* does not match/],
      ['doh', { name: PEERS.BIND }, /does not match/],
      ['dot', { 'ca-file': 'other-ca.pem' }, /unable to verify/],
      ['dot', { 'ca-file': 'missing.pem' }, /cannot use the ca-file: ENOENT/],
      ['doh', { path: '/other' }, /HTTP status 404/],
    ]) {
      await forwardTo(forwarder(PEERS.BIND, protocol, change));
      const explained = await daemon.tell('server.query', { qname: `n${count++}.wild.test`, tracing: 'true' });
      assert.equal(explained.rcode, 'SERVFAIL');
      assert.match(`${explained['trace-messages']} ${await errors()}`, expected);
    }
    await eventually(async () =>
      /forwarder 127\.54\.0\.2#443 \(doh, dns\.test\): HTTP status 404/.test(await errors()),
    );
    const { 'requests-sent': all, 'tcp-requests-sent': overStreams } = await statistics();
    assert.equal(all, overStreams);
  });

  test('a forwarder that is down is passed over, and one that restarts is connected to again', async () => {
    await forwardTo(forwarder('127.54.0.9', 'dot'), forwarder(PEERS.Unbound, 'doh'));
    for (let round = 0; round < 5; round++) assert.equal((await fresh()).rcode, 'NOERROR');
    await restartUnbound();
    assert.equal((await fresh()).rcode, 'NOERROR');
  });

  test('check warns of a plain forwarder on port 853', async () => {
    box.write('plain.conf', basicConfiguration(53, { resolver: 'forward => ((. only (127.0.0.1#853)))' }));
    const { stdout, stderr } = await box.run(['check', 'plain.conf']);
    assert.match(stdout + stderr, /127\.0\.0\.1#853 gets queries in clear text.*protocol => dot/);
  });

  test('kdig discovers our DoT and DoH listeners, and Unbound forwards to the first', async (context) => {
    await forwardTo(forwarder(PEERS.BIND, 'dot'));
    await daemon.tell('tls-certificate.add', { name: 'c', 'certificate-file': 'server.pem', 'key-file': 'server.key' });
    const listeners = ['dot', 'doh'].map((protocol) => ({ patterns: ['127.0.0.1'], protocol, 'tls-certificate': 'c' }));
    await daemon.tell('server.update', { 'listen-on-matching+': listeners, 'designated-resolver-name': 'wrong.test' });
    assert.match(String((await daemon.tell('server.get')).errors), /c is not valid for .* wrong\.test/);
    await daemon.tell('server.update', { 'designated-resolver-name': 'dns.test' });
    assert.equal((await daemon.tell('server.get')).errors, undefined);
    const args = ['@127.0.0.1', '-p', String(daemon.port), '+short', '_dns.resolver.arpa', 'SVCB'];
    const [dot, doh] = execFileSync('kdig', args, { encoding: 'utf8' }).trim().split('\n').sort();
    assert.equal(dot, '1 dns.test. alpn=dot port=853 ipv4hint=127.0.0.1');
    assert.match(doh, /^2 dns\.test\. alpn=h2 port=443 ipv4hint=127\.0\.0\.1 (key7|dohpath)="\/dns-query\{\?dns\}"$/);

    const settings = `tls-cert-bundle: ca.pem
      forward-zone:\nname: "."\nforward-tls-upstream: yes\nforward-addr: 127.0.0.1@853#dns.test`;
    const client = await startUnbound(box, { address: '127.54.0.3', root: '127.255.255.254', settings });
    context.after(client.stop);
    assert.deepEqual(answersOf(await fresh(53, { server: '127.54.0.3' })), ['192.0.2.1']);
  });
}
