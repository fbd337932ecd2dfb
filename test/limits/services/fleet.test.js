import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { NatsBroker } from '#dist/engine/fleet/broker.js';
import { Publisher } from '#dist/engine/fleet/publisher.js';
import { PayloadWriter, StreamLog } from '#dist/engine/fleet/stream-log.js';
import { StreamRoom } from '#dist/engine/fleet/stream-room.js';
import { scratchFolder } from '#test/control.js';
import { eventually } from '#test/daemon.js';
import { FleetNode, until } from '#test/fleet-node.js';
import { limit } from '#test/limits.js';
import { NatsServer } from '#test/nats.js';
import { times } from '../support/statmon.js';

const WEEK = 7 * 86_400_000;

async function startSource(context) {
  const source = new FleetNode(context);
  await source.tell('layer.add name=feed priority=5', 'name-list.add layer=feed name=first');
  return source;
}

async function startStream(context) {
  const source = await startSource(context);
  const server = await NatsServer.start(scratchFolder(context), 'single');
  const broker = await NatsBroker.connect({ servers: [server.address], name: 'CACHESERVE' });
  context.after(() => broker.close().finally(() => server.kill()));
  const publisher = new Publisher(source.target, broker, { layer: 'feed', imageEvery: 1000 });
  await publisher.prepare();
  await publisher.publish();
  return { server, broker };
}

/** Passes connections on to `port`. `hold` keeps back what that end sends, from a request that matches on. */
async function startRelay(context, port) {
  const relay = { clients: new Set(), held: [], trigger: undefined };
  const server = createServer((client) => {
    const far = connect(port, '127.0.0.1');
    relay.clients.add(client);
    client.on('error', () => {}).on('close', () => relay.clients.delete(client) && far.destroy());
    far.on('error', () => {}).on('close', () => client.destroy());
    if (relay.trigger?.test('')) relay.holding = true;
    client.on('data', (data) => {
      if (relay.trigger?.test(data.toString('latin1'))) relay.holding = true;
      far.write(data);
    });
    far.on('data', (data) => (relay.holding ? relay.held.push(() => client.write(data)) : client.write(data)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => {
    server.close();
    for (const client of relay.clients) client.destroy();
  });
  return Object.assign(relay, {
    port: server.address().port,
    hold: (trigger) => Object.assign(relay, { trigger }),
    release() {
      Object.assign(relay, { trigger: undefined, holding: false });
      for (const send of relay.held.splice(0)) send();
    },
  });
}

const statusOf = async (node) => (await node.provisioning()).status;
const hasFeed = (node) => eventually(() => node.events.includes('update-success'));

/** A reply that takes just under `seconds` is used. One that takes longer ends the connection, and a new one works. */
async function tryWait(context, relay, { field, trigger, seconds, error }) {
  const { timers } = context.mock;
  timers.enable({ apis: ['setTimeout'] });
  const waitingNode = async () => {
    const node = new FleetNode(context);
    relay.hold(trigger);
    await node.tell(`layer.add name=feed priority=5 ${field}`);
    await eventually(() => relay.held.length > 0);
    timers.tick(seconds * 1000 - 1);
    return node;
  };
  const patient = await waitingNode();
  relay.release();
  await hasFeed(patient);
  assert.deepEqual(patient.events, ['reimaging', 'update-success']);
  await patient.tell('layer.delete name=feed');
  await eventually(() => relay.clients.size === 0);

  const node = await waitingNode();
  timers.tick(1);
  await eventually(async () => (await statusOf(node)) === 'initial');
  assert.match((await node.provisioning()).error, error);
  await eventually(() => relay.clients.size === 0);
  relay.release();
  timers.tick(1000);
  await hasFeed(node);
  await node.tell('layer.delete name=feed');
  await eventually(() => relay.clients.size === 0);
}

limit(
  'source-wait',
  async (context) => {
    const source = await startSource(context);
    await source.listen();
    const relay = await startRelay(context, source.port);
    const field = `server=(127.0.0.1 ${relay.port} fleet-secret)`;
    await tryWait(context, relay, { field, trigger: /^/, seconds: 120, error: /no reply within 120 seconds/ });
  },
  { part: 'a source' },
);

for (const [part, trigger, error] of [
  ['the greeting of NATS', /^/, /cannot connect to NATS.*timeout/],
  ['a request to NATS', /MSG\.GET/, /JetStream failed.*timeout/],
]) {
  limit(
    'source-wait',
    async (context) => {
      const relay = await startRelay(context, (await startStream(context)).server.port);
      await tryWait(context, relay, {
        field: `stream={servers=(127.0.0.1:${relay.port})}`,
        trigger,
        seconds: 5,
        error,
      });
    },
    { part },
  );
}

limit(
  'source-wait',
  async (context) => {
    const [source, node] = [await startSource(context), new FleetNode(context)];
    const field = await source.listen();
    await source.stopListening();
    const { timers } = context.mock;
    timers.enable({ apis: ['setTimeout'] });
    const pausesFor = async (seconds, beforeItEnds) => {
      await eventually(async () => node.events.length > 0 && (await statusOf(node)) === 'initial');
      node.events.length = 0;
      timers.tick(seconds * 1000 - 1);
      await beforeItEnds?.();
      assert.deepEqual([await statusOf(node), node.events], ['initial', []]);
      timers.tick(1);
    };
    await node.tell(`layer.add name=feed priority=5 ${field}`);
    for (const seconds of [1, 2, 4, 8, 16, 32, 32]) await pausesFor(seconds);
    await pausesFor(32, () => source.listen());
    await hasFeed(node);
    // Once the source has heard of a second change, the node has counted the first as a success.
    await source.tell('name-list.add layer=feed name=second');
    await eventually(() => node.events.filter((event) => event === 'update-success').length === 2);
    await source.stopListening();
    await pausesFor(1, () => source.listen());
    await eventually(async () => (await statusOf(node)) === 'wait');
    timers.reset();
  },
  { part: 'back-off' },
);

limit(
  'followers',
  async (context) => {
    const [source, node] = [await startSource(context), new FleetNode(context)];
    const report = (follower) => source.target.call({ type: 'layer.report', name: 'feed', follower, status: 'wait' });
    const remembered = () => source.column('layer.followers', 'follower');
    const names = times(10_000, (index) => `node${index}`);
    for (const name of names) await report(name);
    assert.deepEqual(await remembered(), names);
    await report('node0');
    await report('one more');
    assert.deepEqual(await remembered(), [...names.slice(2), 'node0', 'one more']);

    await node.tell(`layer.add name=feed priority=5 ${await source.listen()}`);
    await hasFeed(node);
    for (const name of names) await report(`other ${name}`);
    assert.equal((await remembered()).length, 10_000);
    await source.tell('name-list.add layer=feed name=second');
    await until(async () => assert.deepEqual(await node.column('name-list.list layer=feed'), ['first', 'second']));
  },
  { part: 'how many' },
);

limit(
  'followers',
  async (context) => {
    context.mock.timers.enable({ apis: ['Date'], now: Date.now() });
    const source = await startSource(context);
    const rememberedAfter = (milliseconds) => {
      context.mock.timers.tick(milliseconds);
      return source.column('layer.followers', 'follower');
    };
    await source.tell('layer.report name=feed follower=early status=wait');
    context.mock.timers.tick(1000);
    await source.tell('layer.report name=feed follower=late status=wait');
    assert.deepEqual(await rememberedAfter(WEEK - 1001), ['early', 'late']);
    assert.deepEqual(await rememberedAfter(1), ['late']);
    assert.deepEqual(await rememberedAfter(1000), []);
  },
  { part: 'how long' },
);

limit('follower-text', async (context) => {
  const source = await startSource(context);
  for (const field of ['follower', 'status', 'error']) {
    const usual = { type: 'layer.report', name: 'feed', follower: field, status: 'wait' };
    await source.target.call({ ...usual, [field]: 'x'.repeat(1000) });
    await assert.rejects(source.target.call({ ...usual, [field]: 'y'.repeat(1001) }), /longer than 1000 characters/);
    assert.equal((await source.column('layer.followers', field)).at(-1), 'x'.repeat(1000));
  }
});

/** A feed item of exactly `bytes` in JSON, which puts name lists with long comments. */
function itemOf(bytes, prefix) {
  const put = (index) => ({ put: { object: 'name-list', name: `${prefix}${index}`, comment: 'x'.repeat(500_000) } });
  const steps = times(Math.floor(bytes / 500_100), put);
  steps.at(-1).put.comment += 'x'.repeat(bytes - JSON.stringify({ steps }).length);
  return { steps };
}

limit(
  'stream-item',
  async (context) => {
    const { server, broker } = await startStream(context);
    const log = new StreamLog(broker, 'feed');
    const publishImage = async (item) => {
      const { value: last } = await log.newestFirst().next();
      const position = { ...last.position, revision: last.position.revision + 1, stamp: `after ${last.number}` };
      const to = { 'database-id': position.databaseId, revision: String(position.revision), stamp: position.stamp };
      const writer = new PayloadWriter(broker, 'feed', StreamRoom.unlimited());
      for (const part of [{ begin: { to } }, item, { end: 'true' }]) await writer.add(part);
      await log.append({ position, time: Date.now(), image: writer.payload, since: last.since }, last.number);
    };
    const node = new FleetNode(context);
    const holds = async (prefix) => (await node.column('name-list.list layer=feed'))[0]?.startsWith(prefix);
    await publishImage(itemOf(32 * 2 ** 20, 'fits'));
    await node.tell(`layer.add name=feed priority=5 stream={servers=(${server.address})}`);
    await eventually(() => holds('fits'), 90);
    await publishImage(itemOf(32 * 2 ** 20 + 1, 'over'));
    await eventually(async () => (await statusOf(node)) === 'faulted', 90);
    assert.match((await node.provisioning()).error, /an item on the stream is longer than 32 MiB/);
    assert.ok(await holds('fits'));
    await publishImage(itemOf(600_000, 'next'));
    await node.tell('layer.clear-fault name=feed');
    await eventually(() => holds('next'), 90);
  },
  { megabytes: 900 },
);
