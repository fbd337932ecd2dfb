// A daemon that lasts for one trial, and ways to see that it is still well.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import packet from 'dns-packet';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, freePort } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';

/** It answers `a.test` from its own data. `objects` is more text to load. */
export async function serve(context, { server, resolver = '', objects = '', ...options } = {}) {
  const fields = { server, resolver: `preload => ((a.test A 192.0.2.1)) ${resolver}` };
  const daemon = await Daemon.start((port) => basicConfiguration(port, fields) + objects, options);
  context.after(() => daemon.stop('SIGKILL'));
  return daemon;
}

/** Makes `cert.pem` and `key.pem`, for 127.0.0.1. */
export function makeCertificate(box) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', 'key.pem'];
  const subject = ['-subj', '/CN=resolver.test', '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync('openssl', ['req', '-x509', ...key, ...subject, '-out', 'cert.pem'], { cwd: box.folder, stdio: 'pipe' });
  return { cert: box.read('cert.pem'), key: box.read('key.pem') };
}

/** As `serve`, with `dot` and `doh` added: the options with which to connect to each. */
export async function serveEncrypted(context, options) {
  const box = new Sandbox();
  const ca = makeCertificate(box).cert;
  const objects = '{ object => tls-certificate name => c certificate-file => cert.pem key-file => key.pem }';
  const daemon = await serve(context, { ...options, box, objects });
  for (const protocol of ['dot', 'doh']) {
    const port = await freePort();
    const listener = { patterns: ['127.0.0.1'], port: String(port), protocol, 'tls-certificate': 'c' };
    await daemon.tell('server.update', { 'listen-on-matching+': [listener] });
    daemon[protocol] = { host: '127.0.0.1', port, ca };
  }
  return daemon;
}

export async function assertWell(daemon) {
  assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
  assert.equal((await daemon.tell('version')).type, 'version');
  assert.doesNotMatch(daemon.log, /: error: |^\(node:/m);
}

export async function statisticOf(daemon, name) {
  return Number((await daemon.tell('server.statistics', { all: 'true' })).statistics[name]);
}

/** Sends these very bytes. Resolves to the decoded response, with its `size`. */
export async function exchangeDatagram(port, message) {
  const socket = createSocket('udp4');
  try {
    socket.send(message, port, '127.0.0.1');
    const [response] = await once(socket, 'message', { signal: AbortSignal.timeout(30_000) });
    return { ...packet.decode(response), size: response.length };
  } finally {
    socket.close();
  }
}

/** Resolves when a socket or session has ended, however it does. */
export function endOf(connection) {
  return new Promise((resolve) => connection.on('error', () => {}).on('close', resolve));
}

export function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}
