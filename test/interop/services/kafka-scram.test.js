import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, test } from 'node:test';
import { eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { readTopic, startMockCluster } from '#test/kafka.js';
import { startKafkaGate } from '#test/kafka-gate.js';
import { startMonitoredDaemon } from '#test/monitored-daemon.js';
import { scramLogin } from '#test/scram.js';

const { daemon, control, stop } = await startMonitoredDaemon();
after(stop);
const { address } = await startMockCluster({ after });
let topics = 0;

/** Sends query records through a gate, to a topic of their own. */
async function sendThrough(context, gateOptions, properties) {
  const gate = await startKafkaGate(context, address, gateOptions);
  const topic = `topic${topics++}`;
  const usual = {
    'security.protocol': 'sasl_plaintext',
    'sasl.mechanisms': gateOptions.login.mechanism,
    'sasl.username': 'dns',
    'sasl.password': 'hunter2',
    'socket.connection.setup.timeout.ms': '30000',
  };
  const kafka = { brokers: [`127.0.0.1#${gate.port}`], topic, 'global-properties': { ...usual, ...properties } };
  await daemon.tell('monitoring.update', { kafka });
  context.after(() => control('monitoring.replace'));
  const errors = async () => (await control('monitoring.get')).errors;
  const names = async () => (await readTopic(address, topic)).map(({ name }) => name);
  return {
    gate,
    async delivers(name = 'ads.example.test') {
      await ask(daemon.port, name);
      await eventually(async () => (await names()).includes(name));
      assert.equal(await errors(), undefined);
    },
    async failsWith(pattern) {
      assert.equal((await ask(daemon.port, 'ads.example.test')).rcode, 'NXDOMAIN');
      assert.match(String(await eventually(errors)), pattern);
      assert.deepEqual(await names(), []);
      assert.doesNotMatch(daemon.log, /hunter/);
    },
  };
}

for (const mechanism of ['SCRAM-SHA-256', 'SCRAM-SHA-512']) {
  const login = scramLogin(mechanism, 'dns', 'hunter2');

  test(`${mechanism} delivers with the right password`, async (context) => {
    await (await sendThrough(context, { login })).delivers();
  });

  test(`${mechanism} delivers nothing with a wrong password`, async (context) => {
    const { gate, failsWith } = await sendThrough(context, { login }, { 'sasl.password': 'hunter3' });
    await failsWith(/authentication failed/i);
    assert.equal(gate.logins, 0);
  });
}

test('a user and a password may hold the signs that SCRAM itself uses, and any letters', async (context) => {
  const [user, password] = ['CN=dns,OU=résolveurs,O=example', 'a,b=c ü語'];
  const login = scramLogin('SCRAM-SHA-512', user, password, { iterations: 16_384 });
  await (await sendThrough(context, { login }, { 'sasl.username': user, 'sasl.password': password })).delivers();
});

test('SCRAM works inside TLS', async (context) => {
  const { box } = daemon;
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=broker';
  const files = '-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem';
  execFileSync('openssl', `${request} ${files}`.split(' '), { cwd: box.folder, stdio: 'ignore' });
  const tls = { cert: box.read('cert.pem'), key: box.read('key.pem') };
  const properties = {
    'security.protocol': 'sasl_ssl',
    'ssl.ca.location': 'cert.pem',
    'ssl.certificate.location': 'cert.pem',
    'ssl.key.location': 'key.pem',
  };
  const login = scramLogin('SCRAM-SHA-256', 'dns', 'hunter2');
  await (await sendThrough(context, { tls, login }, properties)).delivers();
});

test('a session that expires is renewed on its connection', async (context) => {
  const login = scramLogin('SCRAM-SHA-256', 'dns', 'hunter2');
  const { gate, delivers } = await sendThrough(context, { login, lifetime: 1000 });
  await delivers('before.ads.example.test');
  await eventually(() => gate.logins > gate.connections);
  await delivers('after.ads.example.test');
});

test('a mechanism that the broker lacks is an error', async (context) => {
  const login = scramLogin('SCRAM-SHA-512', 'dns', 'hunter2');
  const { failsWith } = await sendThrough(context, { login }, { 'sasl.mechanisms': 'SCRAM-SHA-256' });
  await failsWith(/does not support the requested SASL mechanism/);
});

for (const [fault, from, to, pattern] of [
  ['does not know the password', /^v=.{8}/, 'v=AAAAAAAA', /signature/],
  ['ends with an error', /^v=.*/, 'e=other-error', /other-error/],
  ['changes the nonce', /^r=/, 'r=x', /nonce/],
  ['leaves out the salt', /,s=[^,]*/, '', /SCRAM challenge is malformed/],
]) {
  test(`a broker that ${fault} gets no records`, async (context) => {
    const login = scramLogin('SCRAM-SHA-256', 'dns', 'hunter2', { alter: (message) => message.replace(from, to) });
    await (await sendThrough(context, { login })).failsWith(pattern);
  });
}
