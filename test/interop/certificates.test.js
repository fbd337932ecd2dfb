import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { Certificates } from '#dist/daemon/listeners/encrypted/certificates.js';
import { issue } from '#test/certificates.js';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';

const DAY = 86_400_000;
const box = new Sandbox();
issue(box, 'root');
const middle = issue(box, 'middle', { issuer: 'root' });
const server = (name, days) => issue(box, name, { issuer: 'middle', names: 'DNS:dns.test', days });
const chained = ({ cert, key }) => ({ cert: cert + middle.cert, key });
const [good, renewed, brief] = [server('good', 60), server('renewed', 80), server('brief', 1)].map(chained);

/** `install` writes the files, has them read, and resolves to the object's errors. */
function watch(daysAhead) {
  const state = { now: Date.now() + daysAhead * DAY, log: [] };
  const host = { now: () => state.now, log: (_level, line) => state.log.push(line) };
  let errors;
  const certificates = new Certificates(host, (_name, found) => (errors = found));
  certificates.configure('c', { 'certificate-file': box.path('live.pem'), 'key-file': box.path('live.key') });
  const install = async ({ cert, key }) => {
    box.write('live.pem', cert);
    box.write('live.key', key);
    await certificates.reload();
    return errors.join('\n');
  };
  return Object.assign(state, { certificates, install });
}

test('a file cut at any byte, an expired certificate and a wrong key leave the good one in service', async () => {
  const { certificates, install } = watch(2);
  assert.equal(await install(good), '');
  for (let length = 0; length < renewed.cert.trimEnd().length; length++) {
    assert.match(
      await install({ ...renewed, cert: renewed.cert.slice(0, length) }),
      /stays in service/,
      `at ${length}`,
    );
  }
  assert.match(await install(brief), /it expired at .*stays in service/);
  assert.match(await install({ ...renewed, key: good.key }), /does not match/);
  assert.deepEqual(certificates.get('c'), good);
  assert.equal(await install({ ...renewed, cert: `\ufeff${renewed.cert.replaceAll('\n', '\r\n')}` }), '');
  assert.equal(certificates.expiryOf('c').daysLeft, 77);
});

test('the end of a certificate is announced, and an expired one is served only for want of another', async () => {
  const state = watch(50);
  assert.equal(await state.install(good), '');
  await state.install(good);
  assert.match(state.log.join('\n'), /^tls-certificate c expires at \S+$/);
  state.now += 11 * DAY;
  assert.match(await state.install(good), /clients will refuse the certificate in service: it expired/);
  assert.equal(await state.install(renewed), '');
  assert.match(await watch(2).install(brief), /^clients will refuse/);
});

test('a daemon keeps its certificate when the file gets an expired one, or a chain that is cut off', async (context) => {
  const expired = chained(server('expired', 0));
  const install = ({ cert, key }) => [box.write('served.pem', cert), box.write('served.key', key)];
  const [certificateFile, keyFile] = install(good);
  const daemon = await Daemon.start(basicConfiguration);
  context.after(() => daemon.stop());
  await daemon.tell('tls-certificate.add', { name: 'c', 'certificate-file': certificateFile, 'key-file': keyFile });
  for (const [files, cause] of [
    [{ ...renewed, cert: renewed.cert.slice(0, -200) }, /stays in service/],
    [expired, /it expired at .*stays in service/],
  ]) {
    install(files);
    daemon.process.kill('SIGHUP');
    const get = () => daemon.tell('tls-certificate.get', { name: 'c' });
    await eventually(async () => cause.test((await get()).errors));
    assert.equal((await get())['days-left'], '59');
  }
});

test('the daemon shows the days left, and a FIFO blocks neither it nor its next start', async (context) => {
  box.write('good-chain.pem', good.cert);
  execFileSync('mkfifo', [box.path('pipe')]);
  const daemon = await Daemon.start(basicConfiguration, { box });
  context.after(() => daemon.stop());
  await daemon.tell('tls-certificate.add', {
    name: 'good',
    'certificate-file': 'good-chain.pem',
    'key-file': 'good.key',
  });
  await daemon.tell('tls-certificate.add', { name: 'pipe', 'certificate-file': 'pipe', 'key-file': 'pipe' });
  await daemon.stop();
  await daemon.start();
  assert.equal((await daemon.tell('tls-certificate.get', { name: 'good' }))['days-left'], '59');
  assert.match(
    String((await daemon.tell('tls-certificate.get', { name: 'pipe' })).errors),
    /pipe is not a regular file/,
  );
});
