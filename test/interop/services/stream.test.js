import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { nkeys } from '@nats-io/transport-node';
import { NatsBroker } from '#dist/engine/fleet/broker.js';
import { Publisher } from '#dist/engine/fleet/publisher.js';
import { Sandbox } from '#test/cli.js';
import { Console, scratchFolder } from '#test/control.js';
import { freePort } from '#test/daemon.js';
import { FleetNode, until } from '#test/fleet-node.js';
import { NatsServer } from '#test/nats.js';

const LAYER = 'my feed.*';
const inLayer = (line) => `${line} layer='${LAYER}'`;
const add = (name) => inLayer(`name-node.add list=l name=${name}`);

async function startServer(t, folder, settings) {
  const server = await NatsServer.start(folder, 'single', settings);
  t.after(() => server.kill());
  return server;
}

async function startSource(t, options) {
  const source = Console.open(t, options);
  await source.tell(`layer.add name='${LAYER}' priority=5`, inLayer('name-list.add name=l'), add('first'));
  return source;
}

async function startPublisher(t, source, server, imageEvery = 1000) {
  const broker = await NatsBroker.connect({ servers: [server.address], name: 'CACHESERVE' });
  t.after(() => broker.close());
  const publisher = new Publisher(source.target, broker, { layer: LAYER, imageEvery });
  await publisher.prepare();
  return { publisher, broker };
}

async function follow(node, server, settings = '') {
  await node.tell(`layer.replace name='${LAYER}' priority=5 stream={servers=(${server.address}) ${settings}}`);
  return node;
}

const inStep = (node, source) =>
  until(async () => assert.deepEqual(await node.dump({ layer: LAYER }), await source.dump({ layer: LAYER })));
const imagesOf = (node) => node.events.filter((event) => event === 'reimaging').length;

test('old data is trimmed, yet late and lagging nodes catch up', async (t) => {
  const [server, source] = [await startServer(t, scratchFolder(t)), await startSource(t)];
  const { publisher, broker } = await startPublisher(t, source, server, 3);
  await source.tell(inLayer(`name-list.add name=wordy comment=${randomBytes(400_000).toString('hex')}`));
  assert.equal((await publisher.publish()).kind, 'image');
  await source.tell('name-list.add name=unrelated');
  assert.equal(await publisher.publish(), undefined);
  const [steady, absent] = [await follow(new FleetNode(t), server), await follow(new FleetNode(t), server)];
  await inStep(absent, source);
  await absent.tell(`layer.update name='${LAYER}' unset=(stream)`);
  for (let index = 0; index < 30; index++) {
    await source.tell(add(`n${index}`));
    await publisher.publish();
    await inStep(steady, source);
  }
  assert.ok((await broker.manager.streams.info('CACHESERVE')).state.messages < 20);
  const late = await follow(new FleetNode(t), server);
  await follow(absent, server);
  for (const node of [late, absent]) await inStep(node, source);
  assert.deepEqual([steady, absent, late].map(imagesOf), [1, 2, 1]);
});

test('a faulted node gets past a bad revision that the source has undone, and follows a new source', async (t) => {
  const [server, source] = [await startServer(t, scratchFolder(t)), await startSource(t)];
  const { publisher } = await startPublisher(t, source, server);
  await publisher.publish();
  const node = await follow(new FleetNode(t), server);
  await inStep(node, source);
  await source.tell('resolver.add name=r', inLayer('view.add name=v resolver=r'));
  await publisher.publish();
  await until(async () => assert.equal((await node.provisioning(`'${LAYER}'`)).status, 'faulted'));
  await source.tell(inLayer('view.delete name=v'), add('second'));
  await publisher.publish();
  await node.tell(`layer.clear-fault name='${LAYER}'`);
  await inStep(node, source);
  const successor = await startSource(t);
  await (await startPublisher(t, successor, server)).publisher.publish();
  await inStep(node, successor);
  assert.equal(imagesOf(node), 2);
});

test('two publishers cannot fork the stream', async (t) => {
  const [server, source] = [await startServer(t, scratchFolder(t)), await startSource(t)];
  const pair = [await startPublisher(t, source, server), await startPublisher(t, source, server)];
  for (const name of ['a', 'b', 'c']) {
    await source.tell(add(name));
    await Promise.allSettled(pair.map(({ publisher }) => publisher.publish()));
  }
  assert.equal((await pair[0].broker.manager.streams.info('CACHESERVE')).state.messages, 3);
  await inStep(await follow(new FleetNode(t), server), source);
});

/** Publishes through the real command, then follows with the wrong and with the right settings. */
async function checkAccess(t, server, { flags, env, wrong, right }) {
  const box = new Sandbox();
  const source = await startSource(t, { path: box.path('source.vdb2') });
  const publish = ['publish', '-c', 'source.vdb2', '--layer', LAYER, '--nats', server.address, '--once'];
  const refused = await box.run(publish);
  assert.equal(refused.status, 1);
  assert.match(refused.stderr, /cannot connect to NATS/);
  assert.equal((await box.run([...publish, ...flags], { env })).status, 0);
  const node = await follow(new FleetNode(t), server, wrong);
  await until(() => assert.equal(node.events[0], 'connection-failure'));
  assert.doesNotMatch((await node.provisioning(`'${LAYER}'`)).error, /hunter/);
  await inStep(await follow(node, server, right), source);
}

test('a password, over TLS with a client certificate', async (t) => {
  const folder = scratchFolder(t);
  const [certificate, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost';
  const names = ['-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'];
  execFileSync('openssl', [...request.split(' '), ...names, '-keyout', key, '-out', certificate], { stdio: 'ignore' });
  const tls = `tls { cert_file: "${certificate}", key_file: "${key}", ca_file: "${certificate}", verify: true }`;
  const server = await startServer(t, folder, `${tls}\nauthorization { user: fleet, password: hunter2 }`);
  const files = `ca-file=${certificate} certificate-file=${certificate} key-file=${key}`;
  await checkAccess(t, server, {
    flags: ['--user', 'fleet', ...files.split(' ').map((setting) => `--${setting}`)],
    env: { NATS_PASSWORD: 'hunter2' },
    wrong: `user=fleet password=hunter3 ${files}`,
    right: `user=fleet password=hunter2 ${files}`,
  });
});

test('a token, where a demand for TLS is not met', async (t) => {
  const server = await startServer(t, scratchFolder(t), 'authorization { token: hunter2 }');
  await checkAccess(t, server, {
    flags: [],
    env: { NATS_TOKEN: 'hunter2' },
    wrong: 'token=hunter2 tls=true',
    right: 'token=hunter2',
  });
});

function issueJwt(issuer, subject, nats) {
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const claims = {
    iat: 1,
    iss: issuer.getPublicKey(),
    sub: subject.getPublicKey(),
    name: nats.type,
    nats: { ...nats, version: 2 },
  };
  const signed = `${encode({ typ: 'JWT', alg: 'ed25519-nkey' })}.${encode(claims)}`;
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString('base64url')}`;
}

test('a credentials file', async (t) => {
  const folder = scratchFolder(t);
  const [operator, system, account, user] = [
    nkeys.createOperator(),
    nkeys.createAccount(),
    nkeys.createAccount(),
    nkeys.createUser(),
  ];
  const unlimited = (...names) => Object.fromEntries(names.map((name) => [name, -1]));
  const traffic = unlimited('subs', 'data', 'payload');
  const limits = { ...traffic, ...unlimited('conn', 'disk_storage', 'streams', 'consumer') };
  const preload = [
    `${system.getPublicKey()}: "${issueJwt(operator, system, { type: 'account' })}"`,
    `${account.getPublicKey()}: "${issueJwt(operator, account, { type: 'account', limits })}"`,
  ];
  const trust = `operator: "${issueJwt(operator, operator, { type: 'operator' })}"\nsystem_account: ${system.getPublicKey()}`;
  const server = await startServer(t, folder, `${trust}\nresolver: MEMORY\nresolver_preload { ${preload.join(', ')} }`);
  const block = (label, text) => `-----BEGIN ${label}-----\n${text}\n------END ${label}------\n`;
  const file = join(folder, 'user.creds');
  const jwt = issueJwt(account, user, { type: 'user', ...traffic });
  writeFileSync(file, block('NATS USER JWT', jwt) + block('USER NKEY SEED', Buffer.from(user.getSeed())));
  await checkAccess(t, server, {
    flags: ['--credentials-file', file],
    wrong: `credentials-file=${file}.missing`,
    right: `credentials-file=${file}`,
  });
});

const stateOf = async (broker) => (await broker.manager.streams.info('CACHESERVE')).state;
const bulky = (name) => inLayer(`name-list.replace name=${name} comment=${randomBytes(400_000).toString('hex')}`);

async function addBulk(source, name) {
  await source.tell(inLayer(`name-list.add name=${name}`), bulky(name));
}

test('a source that would take the nodes back is refused unless forced', async (t) => {
  const box = new Sandbox();
  const server = await startServer(t, box.folder);
  const source = await startSource(t, { path: box.path('source.vdb2') });
  await box.output(['backup', '-c', 'source.vdb2', 'copy.vdb2']);
  await source.tell(add('a'), add('b'));
  const { publisher } = await startPublisher(t, source, server);
  await publisher.publish();
  const node = await follow(new FleetNode(t), server);
  const publishCopy = ['publish', '-c', 'copy.vdb2', '--layer', LAYER, '--nats', server.address, '--once'];
  assert.match((await box.run(publishCopy)).stderr, /stream is newer: .* at revision \d+, .*--force/);
  const copy = Console.open(t, { path: box.path('copy.vdb2') });
  await copy.tell(add('x'), add('y'), add('z'));
  await assert.rejects((await startPublisher(t, copy, server)).publisher.publish(), /made in another copy/);
  await inStep(node, source);
  assert.match(await box.output([...publishCopy, '--force']), /as an image/);
  await inStep(node, copy);
  await assert.rejects(publisher.publish(), { reason: 'the stream is newer' });
  await (await startPublisher(t, await startSource(t), server)).publisher.publish();
  await assert.rejects(publisher.publish(), /another database has replaced this one/);
});

for (const discard of ['new', 'old']) {
  test(`a stream that is too small and discards ${discard} messages is an error, keeps no parts, and keeps its image`, async (t) => {
    const [server, source] = [await startServer(t, scratchFolder(t)), await startSource(t)];
    const { publisher, broker } = await startPublisher(t, source, server);
    await broker.manager.streams.update('CACHESERVE', { max_bytes: 700_000, discard });
    for (const name of ['a', 'b']) await addBulk(source, name);
    await assert.rejects(publisher.publish(), { reason: 'stream CACHESERVE is too small' });
    assert.equal((await stateOf(broker)).messages, 0);
    await source.tell(inLayer('name-list.delete name=b'));
    assert.equal((await publisher.publish()).kind, 'image');
    await inStep(await follow(new FleetNode(t), server), source);

    // Neither an update that fits only alone nor one that does not fit at all may cost the image that is there.
    const published = await source.dump({ layer: LAYER });
    for (const name of ['c', 'd']) {
      await addBulk(source, name);
      await assert.rejects(publisher.publish(), { reason: 'stream CACHESERVE is too small' });
      const late = await follow(new FleetNode(t), server);
      await until(async () => assert.deepEqual(await late.dump({ layer: LAYER }), published));
    }
  });
}

test('the parts of a publisher that died make way, and an image that was pushed out is replaced', async (t) => {
  const [server, source] = [await startServer(t, scratchFolder(t)), await startSource(t)];
  const { publisher, broker } = await startPublisher(t, source, server);
  await broker.manager.streams.update('CACHESERVE', { max_bytes: 700_000, discard: 'new' });
  await broker.client.publish(broker.subject('part', LAYER), Buffer.alloc(600_000));
  await addBulk(source, 'a');
  assert.equal((await publisher.publish()).kind, 'image');
  await broker.manager.streams.update('CACHESERVE', { max_bytes: 1_200_000, discard: 'old' });
  for (let round = 0; round < 4; round++) {
    await source.tell(bulky('a'));
    await publisher.publish();
    await inStep(await follow(new FleetNode(t), server), source);
  }
});

test('a lone leaf node gets streams with one replica', async (t) => {
  const leaf = `leafnodes { remotes: [{ url: "nats://127.0.0.1:${await freePort()}" }] }`;
  const [server, source] = [await startServer(t, scratchFolder(t), leaf), await startSource(t)];
  const { publisher, broker } = await startPublisher(t, source, server);
  assert.notEqual(broker.connection.info.cluster, undefined);
  assert.equal((await publisher.publish()).kind, 'image');
});

for (const [login, flags, env, field] of [
  ['token: hunter2', [], { NATS_TOKEN: 'hunter2' }, 'token-file'],
  ['user: fleet, password: hunter2', ['--user', 'fleet'], { NATS_PASSWORD: 'hunter2' }, 'user=fleet password-file'],
]) {
  test(`a secret that is given as ${field}`, async (t) => {
    const box = new Sandbox();
    const server = await startServer(t, box.folder, `authorization { ${login} }`);
    const [wrong, right] = [box.path('missing'), box.write('secret', 'hunter2\n')].map((path) => `${field}=${path}`);
    await checkAccess(t, server, { flags, env, wrong, right });
  });
}
