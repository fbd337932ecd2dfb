import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { after, before, test } from 'node:test';
import { connect as connectTls } from 'node:tls';
import { promisify } from 'node:util';
import { Authority, Zone } from '#test/authority.js';
import { Sandbox } from '#test/cli.js';
import { Daemon, eventually } from '#test/daemon.js';
import { answersOf, ask, askOverTcp, framed, question, responsesOf } from '#test/dns.js';
import { makeCertificate } from '#test/list-server.js';
import { insideNamespace } from '#test/namespace.js';
import { proxyHeader } from '#test/proxy-header.js';

const SERVER = '127.0.0.53';
/** dnsdist sends from 127.0.0.1. What is asked at its second address goes on over TLS. */
const DNSDIST = `
  setSecurityPollSuffix("")
  setLocal("127.0.0.60:53")
  addLocal("127.0.0.61:53")
  setACL({"127.0.0.0/8"})
  newServer({address = "${SERVER}:53", useProxyProtocol = true, checkName = "check.example", mustResolve = true})
  newServer({address = "${SERVER}:853", useProxyProtocol = true, checkName = "check.example", mustResolve = true,
    pool = "tls", tls = "openssl", subjectName = "lists.test", caStore = "server.pem"})
  local second = newNMG()
  second:addMask("127.0.0.61")
  addAction(NetmaskGroupRule(second, false), PoolAction("tls"))`;

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const upstream = new Authority(new Zone('example', '*.example 60 A 192.0.2.1'));
  const { certFile, keyFile, cert } = makeCertificate(box.folder);
  const run = async (command, ...args) => (await promisify(execFile)(command, args, { cwd: box.folder })).stdout;
  let daemon;
  let dnsdist;

  before(async () => {
    await upstream.listen();
    const listener = (more) => `{ patterns => (${SERVER}) instances => 2 ${more} }`;
    const encrypted = ['dot', 'doh'].map((protocol) => listener(`protocol => ${protocol} tls-certificate => main`));
    const site = `
      { object => server proxy-protocol-from => (127.0.0.1) listen-on-matching => (${listener('')} ${encrypted.join(' ')}) }
      { object => tls-certificate name => main certificate-file => "${certFile}" key-file => "${keyFile}" }
      { object => resolver name => world forward => ((. only (${upstream.endpoint}))) }
      { object => view name => world resolver => world }
      { object => view-selector view => world source-address => 127.0.0.0/24 }
      { object => view-selector view => world source-address => 2001:db8::/32 }`;
    daemon = await Daemon.start(() => site, { box });
    dnsdist = spawn('dnsdist', ['--supervised', '--disable-syslog', '-C', box.write('dnsdist.conf', DNSDIST)], {
      cwd: box.folder,
      stdio: 'ignore',
    });
    for (const server of ['127.0.0.60', '127.0.0.61'])
      await eventually(async () => (await ask(53, 'up.example', 'A', { server, wait: 500 })).rcode === 'NOERROR');
  });
  after(async () => {
    dnsdist?.kill('SIGKILL');
    await daemon?.stop();
    upstream.close();
  });

  async function connectAsBalancer(port, client, options) {
    const plain = connect({ host: SERVER, port, localAddress: '127.0.0.1' });
    await new Promise((written) => plain.write(proxyHeader(client), written));
    const socket = connectTls({ socket: plain, ca: cert, servername: 'lists.test', ...options });
    await once(socket, 'secureConnect');
    return socket;
  }

  for (const [transport, send, server] of [
    ['UDP', ask, '127.0.0.60'],
    ['TCP', askOverTcp, '127.0.0.60'],
    ['DoT', ask, '127.0.0.61'],
  ]) {
    test(`behind dnsdist over ${transport}, the view-selectors see the real client`, async () => {
      const name = `${transport}.example`;
      assert.deepEqual(answersOf(await send(53, name, 'A', { server, source: '127.0.0.7' })), ['192.0.2.1']);
      assert.equal((await send(53, name, 'A', { server, source: '127.0.1.7' })).rcode, 'REFUSED');
    });
  }

  test('the header may come before the TLS handshake, for DoT and DoH', async () => {
    for (const [client, rcode] of [
      ['2001:db8::7', 0],
      ['203.0.113.7', 5],
    ]) {
      const dot = await connectAsBalancer(853, client);
      dot.end(framed(question('a.example')));
      assert.equal((await responsesOf(dot).next()).value.flags & 15, rcode);
      const doh = await connectAsBalancer(443, client);
      doh.write(
        `GET /dns-query?dns=${question('a.example').toString('base64url')} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n`,
      );
      const reply = Buffer.concat(await doh.toArray());
      assert.equal(reply[reply.indexOf('\r\n\r\n') + 4 + 3] & 15, rcode);
    }
  });

  test("BIND's and the dnstap project's readers read the file, with the real clients", async () => {
    await daemon.tell('server.update', { dnstap: { file: box.path('log.dnstap'), identity: 'rack-4' } });
    await ask(53, 'logged.example', 'A', { server: '127.0.0.60', source: '127.0.0.7' });
    const dot = await connectAsBalancer(853, '2001:db8::7');
    await responsesOf(dot.end(framed(question('logged.example', 'AAAA')))).next();
    await daemon.tell('server.update', { unset: ['dnstap'] });
    const lines = (await run('dnstap-read', 'log.dnstap')).split('\n').filter((line) => line.includes('logged'));
    assert.equal(lines.length, 4);
    for (const pattern of [
      /CQ 127.0.0.7:\d+ -> 127.0.0.60:53 UDP 32b logged.example\/IN\/A$/,
      /CR 127.0.0.7:\d+ <- 127.0.0.60:53 UDP 48b logged.example\/IN\/A$/,
      /CQ 2001:db8::7:4660 -> 2001:db8::53:53 .* logged.example\/IN\/AAAA$/,
    ])
      assert.ok(
        lines.some((line) => pattern.test(line)),
        `${pattern} in ${lines.join('\n')}`,
      );
    const messages = (await run('dnstap', '-r', 'log.dnstap', '-j'))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const { identity, message } = messages.find((one) =>
      /logged.example.\t\d+\tIN\tA\t192.0.2.1/.test(one.message.response_message),
    );
    assert.equal(identity, 'rack-4');
    for (const time of [message.query_time, message.response_time])
      assert.ok(Math.abs(Date.parse(time) - Date.now()) < 600_000);
  });

  for (const [kind, flag, place, field] of [
    ['Unix socket', '-u', box.path('tap.sock'), { socket: box.path('tap.sock') }],
    ['TCP port', '-l', '127.0.0.1:6000', { address: '127.0.0.1' }],
  ]) {
    test(`a collector that starts late on a ${kind} gets messages, and the error goes away`, async (context) => {
      await daemon.tell('server.update', { dnstap: field });
      await eventually(async () => /cannot write dnstap/.test((await daemon.tell('server.get')).errors));
      const collector = spawn('dnstap', [flag, place, '-q']);
      context.after(() => collector.kill('SIGKILL'));
      let text = '';
      collector.stdout.on('data', (data) => (text += data));
      await eventually(async () => {
        await ask(53, 'live.example', 'A', { server: SERVER, source: '127.0.0.8' });
        return /CR 127.0.0.8 UDP 46b "live.example." IN A/.test(text);
      });
      assert.doesNotMatch(String((await daemon.tell('server.get')).errors), /dnstap/);
    });
  }
}
