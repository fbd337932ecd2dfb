import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { Certificates } from '#dist/daemon/listeners/encrypted/certificates.js';
import { parseAddress } from '#dist/engine/dns/address.js';
import { ConnectionPool } from '#dist/engine/net/streams/pool.js';
import { MAX_UPSTREAM_CONNECTIONS, upstreamLimits } from '#dist/engine/net/upstream-limits.js';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';
import { question } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, endOf, makeCertificate, serve, serveEncrypted, statisticOf, times } from './support/serving.js';
import { TRANSPORTS } from './support/streams.js';

const errorsOf = async (daemon, type, name) => String((await daemon.tell(`${type}.get`, name && { name })).errors);

limit('doh-unfinished', async (context) => {
  const daemon = await serveEncrypted(context);
  const headers = { ':path': '/dns-query', ':method': 'POST', 'content-type': 'application/dns-message' };
  const clients = await Promise.all(times(10, () => TRANSPORTS['HTTP/2'](daemon)));
  context.after(() => clients.map((client) => client.close()));
  let unfinished = 0;
  for (const { session } of clients) {
    for (let count = 0; count < 100; count++) {
      const request = session.request(headers);
      unfinished++;
      endOf(request.resume()).then(() => unfinished--);
      await new Promise((written) => request.write(Buffer.alloc(60_000), written));
    }
  }
  await eventually(() => unfinished * 64_096 <= 16 * 2 ** 20, 15);
  assert.ok(unfinished > 100);
  const honest = await TRANSPORTS['POST over HTTP/1.1'](daemon);
  honest.send(question('a.test'));
  await eventually(() => honest.answers() === 1);
  await assertWell(daemon);
});

limit('open-files', async (context) => {
  const daemon = await serve(context, { args: ['--fd-limit', '1024'] });
  assert.equal(await errorsOf(daemon, 'server'), 'undefined');
  await daemon.tell('resolver.update', { name: 'world', 'query-source-pool': ['2048', '127.0.0.1'] });
  assert.match(
    await errorsOf(daemon, 'resolver', 'world'),
    /query-source-pool is 2048, but the limit of 1024 open files/,
  );
  await daemon.tell('server.update', { 'max-tcp-clients': '5000' });
  const allowed = Number(/max-tcp-clients is 5000, .* only (\d+)/.exec(await errorsOf(daemon, 'server'))[1]);
  const sockets = times(1100, () => connect(daemon.port, '127.0.0.1').on('error', () => {}));
  context.after(() => sockets.map((socket) => socket.destroy()));
  await eventually(async () => (await statisticOf(daemon, 'tcp-connections-rejected')) === 1100 - allowed);
  await daemon.tell('server.query', { qname: 'missing.test' });
  assert.ok((await statisticOf(daemon, 'requests-sent')) > 0);
  assert.doesNotMatch(await errorsOf(daemon, 'resolver', 'world'), /opening UDP/);
});

limit('small-file', async (context) => {
  const daemon = await serveEncrypted(context);
  const errorsAt = async (size) => {
    daemon.box.write(`${size}.pem`, daemon.box.read('cert.pem').padEnd(size, '\n'));
    await daemon.tell('tls-certificate.update', { name: 'c', 'certificate-file': `${size}.pem` });
    return errorsOf(daemon, 'tls-certificate', 'c');
  };
  assert.equal(await errorsAt(4 * 2 ** 20), 'undefined');
  assert.match(await errorsAt(4 * 2 ** 20 + 1), /is larger than 4 MiB/);
});

limit('certificate-read', async () => {
  const box = new Sandbox();
  const good = makeCertificate(box);
  let errors;
  const certificates = new Certificates({ now: Date.now, log() {} }, (_name, found) => (errors = found));
  certificates.configure('c', { 'certificate-file': box.path('cert.pem'), 'key-file': box.path('key.pem') });
  await certificates.reload();
  // With all of Node's threads for files blocked, a read hangs as it does on a dead mount.
  execFileSync('mkfifo', [box.path('pipe')]);
  const blocked = times(4, () => open(box.path('pipe')));
  await certificates.reload();
  const writer = openSync(box.path('pipe'), 'w');
  for (const file of await Promise.all(blocked)) await file.close();
  closeSync(writer);
  assert.match(errors[0], /not read within 5 s; the previous one stays/);
  assert.deepEqual(certificates.get('c'), good);
});

limit('stop-deadline', async () => {
  const script = `import { handleStopSignals } from '#dist/daemon/process/stopping.js';
    handleStopSignals(() => {});
    console.log('blocked');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', script]);
  await once(child.stdout, 'data');
  const began = performance.now();
  child.kill();
  const [[said], [, signal]] = await Promise.all([once(child.stderr, 'data'), once(child, 'exit')]);
  assert.match(String(said), /still blocked/);
  assert.equal(signal, 'SIGALRM');
  assert.ok(performance.now() - began > 29_000);
});

/** A TCP server that echoes queries while `answers` is set. */
async function startUpstream(context) {
  const upstream = { sockets: [], answers: false };
  const server = createServer((socket) => {
    upstream.sockets.push(socket.on('error', () => {}).on('data', (bytes) => upstream.answers && socket.write(bytes)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close() && upstream.sockets.map((socket) => socket.destroy()));
  const pool = new ConnectionPool();
  const endpoint = { address: parseAddress('127.0.0.1'), port: server.address().port };
  upstream.ask = (source = '127.0.0.1') =>
    new Promise((done) => pool.ask({ server: endpoint, source: parseAddress(source) }, question('a.test'), done));
  return upstream;
}

limit('upstream-connections', async (context) => {
  const upstream = await startUpstream(context);
  upstreamLimits.connections = 10;
  context.after(() => (upstreamLimits.connections = MAX_UPSTREAM_CONNECTIONS));
  upstream.answers = true;
  const results = await Promise.all(times(11, (index) => upstream.ask(`127.0.1.${index}`)));
  assert.match(String(results.filter((result) => result instanceof Error)), /^Error: too many connections[^,]*$/);
  assert.ok(Buffer.isBuffer(await upstream.ask('127.0.2.1')));
});

limit('upstream-pipeline', async (context) => {
  const upstream = await startUpstream(context);
  const results = await Promise.all(times(201, () => upstream.ask()));
  assert.deepEqual([...new Set(results.map(String))], ['Error: the server does not respond']);
  assert.equal(upstream.sockets.length, 3);
});

limit('local-root', async (context) => {
  const bodies = { '/bytes': ';'.repeat(24 * 2 ** 20 + 1), '/records': 'a. 1 IN A 192.0.2.1\n'.repeat(250_001) };
  const server = createHttpServer((request, response) => response.end(bodies[request.url]));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close());
  const daemon = await serve(context);
  for (const [path, expected] of [
    ['/bytes', /local-root: too large/],
    ['/records', /local-root: .*250,?000/],
  ]) {
    await daemon.tell('resolver.update', {
      name: 'world',
      'local-root': { url: `http://127.0.0.1:${server.address().port}${path}` },
    });
    await eventually(async () => expected.test(await errorsOf(daemon, 'resolver', 'world')), 60);
  }
});
