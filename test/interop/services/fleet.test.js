import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { scratchFolder } from '#test/control.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { NatsServer } from '#test/nats.js';

const PATIENCE = 90;
const LAYER = `
  { object => layer name => threats priority => 10 }
  { object => name-list layer => threats name => malware }
  { object => policy layer => threats name => block selector => (qname (malware subdomain)) action => answer-nxdomain }
  { object => binding layer => threats policy => block server => 1 priority => 1 }`;

async function startDaemon(t, objects) {
  const daemon = await Daemon.start((port) => basicConfiguration(port) + objects);
  t.after(() => daemon.stop('SIGKILL'));
  return daemon;
}

function loadNames(source, prefix, ...flags) {
  const input = Array.from({ length: 100_000 }, (_, index) => `${prefix}${index}.bad.example\n`).join('');
  return source.box.output(['list-load', '--layer', 'threats', '--name', 'malware', ...flags, '-'], { input });
}

function blockedOn(nodes, name) {
  const isBlocked = async ({ port }) => (await ask(port, name, 'A', { wait: 300 }))?.rcode === 'NXDOMAIN';
  return Promise.all(nodes.map((node) => eventually(() => isBlocked(node), PATIENCE)));
}

async function digestOfLayer({ box }) {
  return createHash('sha256')
    .update(await box.output(['dumpconf', '--all', '--layer', 'threats']))
    .digest('hex');
}

async function inspectStream(servers) {
  const connection = await connect({ servers: servers.map(({ address }) => address), reconnect: false });
  try {
    return await (await jetstreamManager(connection)).streams.info('CACHESERVE');
  } finally {
    await connection.close();
  }
}

test('a fleet on a three-node cluster survives the loss of the leader and of a resolver', async (t) => {
  const cluster = await NatsServer.startCluster(scratchFolder(t), 3);
  t.after(() => Promise.all(cluster.map((server) => server.kill())));
  const addresses = cluster.map(({ address }) => address);
  const publish = ['publish', '--layer', 'threats', '--nats', addresses.join(',')];
  const following = `{ object => layer name => threats priority => 10 stream => { servers => (${addresses.join(' ')}) } }`;
  const source = await startDaemon(t, LAYER);
  // The cluster takes a moment to elect its first leader.
  await eventually(() => source.box.output([...publish, '--once']), PATIENCE);
  const publisher = source.box.spawn(publish);
  t.after(() => publisher.kill('SIGKILL'));
  const nodes = await Promise.all([1, 2, 3].map(() => startDaemon(t, following)));

  await loadNames(source, 'first');
  await blockedOn(nodes, 'first99999.bad.example');

  const { cluster: placement, config } = await inspectStream(cluster);
  assert.equal(config.num_replicas, 3);
  await cluster.find(({ name }) => name === placement.leader).kill();
  const [victim] = nodes;
  const status = async () => (await victim.tell('layer.get', { name: 'threats' })).provisioning.status;
  const loading = loadNames(source, 'second', '--replace');
  const count = async () =>
    (await victim.tell('name-node.count', { layer: 'threats', name: 'second0.bad.example' })).count;
  while ((await status()) !== 'update' && (await count()) === '0');
  t.diagnostic(`killed in status ${await status()}`);
  await victim.stop('SIGKILL');
  await loading;
  const kept = await victim.box.json(['tell', '-c', Daemon.database, 'name-node.count', 'layer=threats']);
  assert.equal(kept.count, '100000');
  await victim.start();
  nodes.push(await startDaemon(t, following));
  await source.tell('name-node.add', { layer: 'threats', list: 'malware', name: 'last.example' });
  await blockedOn(nodes, 'last.example');

  const expected = await digestOfLayer(source);
  for (const node of nodes) assert.equal(await digestOfLayer(node), expected);
  await eventually(async () => {
    const followers = await source.box.json(['fleet', '--nats', addresses.join(',')]);
    return followers.length === 4 && followers.every(({ behind, status }) => behind === 0 && status === 'wait');
  }, PATIENCE);
  publisher.kill('SIGTERM');
  assert.equal((await publisher.finished).status, 0);
});

test('a resolver follows another over the channel, and serves on alone', async (t) => {
  const source = await startDaemon(t, LAYER);
  const node = await startDaemon(
    t,
    `{ object => layer name => threats priority => 10 server => (${source.channel.replaceAll('#', ' ')}) }`,
  );
  await loadNames(source, 'n');
  await blockedOn([node], 'n5.bad.example');
  await eventually(async () => /threats .*test\.vdb2 +wait +\d+ +0 +0\.0s/.test(await source.box.output(['fleet'])));

  const port = await freePort();
  await node.tell('server.update', { 'metrics-listen': `127.0.0.1#${port}` });
  const shows = (pattern) =>
    eventually(async () => pattern.test(await (await fetch(`http://127.0.0.1:${port}/metrics`)).text()), PATIENCE);
  await shows(/following\{layer="threats"\} 1.*faulted\{layer="threats"\} 0.*source_revision\{layer="threats"\} 3/s);
  await source.tell('name-list.add', { name: 'local' });
  await source.tell('policy.add', {
    layer: 'threats',
    name: 'p',
    selector: ['qname', ['local', 'exact']],
    action: 'drop',
  });
  await shows(/faulted\{layer="threats"\} 1.*^cacheserve_configuration_errors 1/ms);
  assert.match((await node.tell('layer.get', { name: 'threats' })).errors[0], /^faulted.*no name-list 'local'/s);
  await node.tell('name-list.add', { name: 'local' });
  await node.tell('layer.clear-fault', { name: 'threats' });
  await shows(/faulted\{layer="threats"\} 0.*revision\{layer="threats"\} 5.*^cacheserve_configuration_errors 0/ms);

  await source.stop();
  await shows(/following\{layer="threats"\} 0/);
  await node.stop();
  await node.start();
  assert.equal((await ask(node.port, 'n77.bad.example', 'A')).rcode, 'NXDOMAIN');
});
