import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { connect as connectPlain } from 'node:net';
import { after, before, test } from 'node:test';
import { connect } from 'node:tls';
import { promisify } from 'node:util';
import packet from 'dns-packet';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, framed, question, responsesOf } from '#test/dns.js';

const box = new Sandbox();
const run = async (command, ...args) =>
  (await promisify(execFile)(command, args, { cwd: box.folder, encoding: 'latin1' })).stdout;
const [dot, doh] = [await freePort(), await freePort()];
const url = `https://127.0.0.1:${doh}/dns-query`;
const curl = (...args) => run('curl', '-s', '--noproxy', '*', '--cacert', 'first.pem', ...args);
const POST = ['-H', 'content-type: application/dns-message', '--data-binary'];
let daemon;

function install(name) {
  for (const ending of ['pem', 'key']) copyFileSync(box.path(`${name}.${ending}`), box.path(`live.${ending}`));
}

async function openTls(authority) {
  const socket = connect({ host: '127.0.0.1', port: dot, ca: readFileSync(box.path(`${authority}.pem`)) });
  await once(socket, 'secureConnect');
  return socket;
}

before(async () => {
  for (const name of ['first', 'second']) {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const subject = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1,DNS:resolver.test'];
    await run('openssl', 'req', '-x509', ...key, ...subject, '-out', `${name}.pem`);
  }
  install('first');
  const objects = `
    { object => tls-certificate name => c certificate-file => live.pem key-file => live.key }
    { object => policy name => block selector => (qname-is (bad.test subdomain)) action => answer-nxdomain }
    { object => binding policy => block view => world priority => 1 }
    { object => policy name => timed selector => (qname-is (ttl.test exact)) action => (answer-ttl (((A 192.0.2.2)) 77)) }
    { object => binding policy => timed view => world priority => 2 }`;
  daemon = await Daemon.start(
    (port) => basicConfiguration(port, { resolver: 'preload => ((a.test A 192.0.2.1))' }) + objects,
    { box },
  );
  const listener = (protocol, port) => ({
    patterns: ['127.0.0.1'],
    port: String(port),
    protocol,
    'tls-certificate': 'c',
  });
  await daemon.tell('server.update', { 'listen-on-matching+': [listener('dot', dot), listener('doh', doh)] });
});
after(() => daemon.stop());

for (const [transport, port] of [
  ['+tls', dot],
  ['+https', doh],
  ['+https-get', doh],
]) {
  test(`kdig ${transport} gets answers through the views and policies`, async () => {
    const kdig = (name) =>
      run(
        'kdig',
        '@127.0.0.1',
        '-p',
        String(port),
        transport,
        '+tls-ca=first.pem',
        '+tls-hostname=resolver.test',
        name,
      );
    assert.match(await kdig('a.test'), /PADDING[\s\S]*192\.0\.2\.1/);
    assert.match(await kdig('www.bad.test'), /status: NXDOMAIN/);
  });
}

test('curl gets answers by GET and POST, over HTTP/2 and HTTP/1.1', async () => {
  const query = question('ttl.test', 'A', { id: 0 });
  box.write('query', query);
  for (const version of ['2', '1.1']) {
    for (const request of [[`${url}?dns=${query.toString('base64url')}`], [...POST, '@query', url]]) {
      const headers = await curl(`--http${version}`, '-D', '-', '-o', 'response', ...request);
      assert.match(headers, new RegExp(`^HTTP/${version} 200[\\s\\S]*application/dns-message[\\s\\S]*max-age=77`));
      assert.deepEqual(answersOf(packet.decode(readFileSync(box.path('response')))), ['192.0.2.2']);
    }
  }
});

test('a bad HTTP request gets the status that names its fault', async () => {
  box.write('huge', Buffer.alloc(70_000));
  box.write('headless', Buffer.alloc(12));
  for (const [status, ...request] of [
    ['404', `${url}x`],
    ['400', `${url}?dns=*`],
    ['400', ...POST, 'short', url],
    ['405', '-X', 'PUT', url],
    ['413', ...POST, '@huge', url],
    ['415', '-d', 'x', url],
    ['200', ...POST, '@headless', url],
  ]) {
    assert.equal(await curl('-o', 'response', '-w', '%{http_code}', ...request), status, request.join(' '));
  }
});

test('a client that speaks no TLS costs only its connection', async () => {
  for (const port of [dot, doh])
    await once(
      connectPlain(port, '127.0.0.1')
        .end(framed(question('a.test')))
        .resume(),
      'close',
    );
  await eventually(async () => (await daemon.tell('server.statistics')).statistics['tcp-clients'] === undefined);
});

test('a renewed certificate is taken up without dropping connections, and a broken one is not', async (context) => {
  context.after(async () => {
    install('first');
    daemon.process.kill('SIGHUP');
    (await eventually(() => openTls('first'))).destroy();
  });
  const old = await openTls('first');
  box.write('live.key', 'half written');
  daemon.process.kill('SIGHUP');
  await eventually(async () => (await daemon.tell('tls-certificate.get', { name: 'c' })).errors);
  (await openTls('first')).destroy();

  install('second');
  daemon.process.kill('SIGHUP');
  (await eventually(() => openTls('second'))).destroy();
  old.write(framed(question('a.test')));
  assert.deepEqual(answersOf((await responsesOf(old).next()).value), ['192.0.2.1']);
  old.destroy();
});
