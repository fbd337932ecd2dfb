import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request as requestHttps } from 'node:https';
import { connect as connectTcp } from 'node:net';
import { connect } from '#dist/engine/channel/client.js';
import { eventually } from '#test/daemon.js';
import { question } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, endOf, serveEncrypted, statisticOf, times } from '../support/serving.js';
import { listenHere, TRANSPORTS } from '../support/streams.js';

const beRefused = (port) => endOf(connectTcp(port, '127.0.0.1').resume());

async function assertAnswered(client) {
  const before = client.answers();
  client.send(question('a.test'));
  await eventually(() => client.answers() > before);
}

limit(
  'client-connections',
  async (context) => {
    const daemon = await serveEncrypted(context);
    const subscriber = await connect(daemon.channel);
    const events = [];
    subscriber.onEvent(({ type }) => events.push(type));
    await subscriber.call({ type: 'connection.update', events: ['server.tcp-client-limit'] });
    const transports = Object.values(TRANSPORTS);
    const clients = await Promise.all(times(100, (index) => transports[index % transports.length](daemon)));
    await Promise.all(clients.map(assertAnswered));
    for (const port of [daemon.port, daemon.dot.port, daemon.doh.port])
      await Promise.all(times(100, () => beRefused(port)));
    assert.equal(await statisticOf(daemon, 'tcp-connections-rejected'), 300);
    await eventually(
      () => events.length > 0 && /warning: refusing TCP clients: max-tcp-clients \(100\)/.test(daemon.log),
    );
    await Promise.all(clients.map(assertAnswered));

    clients.pop().close();
    await eventually(async () => (await statisticOf(daemon, 'tcp-clients')) === 99);
    await assertAnswered(await TRANSPORTS.TCP(daemon));
    await daemon.tell('server.update', { 'max-tcp-clients': '101' });
    await assertAnswered(await TRANSPORTS.DoT(daemon));
    await beRefused(daemon.port);
    assert.equal(await statisticOf(daemon, 'tcp-connections-rejected'), 301);
    await assertWell(daemon);
  },
  { part: 'their number' },
);

limit(
  'client-connections',
  async (context) => {
    const { rig, warnings, port } = await listenHere(context, 0);
    for (const [milliseconds, count] of [
      [0, 1],
      [59_999, 1],
      [1, 2],
      [0, 2],
    ]) {
      rig.time += milliseconds;
      await beRefused(port);
      assert.deepEqual([warnings.length, rig.events], [count, Array(count).fill({ type: 'server.tcp-client-limit' })]);
    }
  },
  { part: 'the warning' },
);

/** When another connection has had its answers, the listener has had the time to read what it meant to. */
async function letListenerRead(server) {
  const other = await TRANSPORTS.TCP(server);
  for (let round = 0; round < 3; round++) await assertAnswered(other);
  other.close();
}

async function startHolding(context) {
  const server = await listenHere(context);
  await server.rig.tell('resolver.update name=world preload=((a.test A 192.0.2.1))');
  server.rig.held = [];
  return server;
}

for (const [name, open] of Object.entries(TRANSPORTS)) {
  limit(
    'pipelined-requests',
    async (context) => {
      const server = await startHolding(context);
      const { rig } = server;
      const client = await open(server);
      context.after(client.close);
      const holds = async (count) => {
        await eventually(() => rig.lookups.length >= count);
        await letListenerRead(server);
        assert.equal(rig.lookups.length, count);
      };
      for (let index = 0; index < 99; index++) client.send(question(`n${index}.test`));
      await holds(99);
      for (let index = 99; index < 2000; index++) client.send(question(`n${index}.test`));
      await holds(100);
      rig.held.shift()();
      await holds(101);
      const { held } = rig;
      rig.held = undefined;
      for (const finish of held) finish();
      await eventually(() => client.answers() === 2000);
    },
    { part: name },
  );
}

limit(
  'pipelined-requests',
  async (context) => {
    const message = question('silent.test', 'A', { edns: { options: [{ code: 12, length: 8000 }] } });
    for (const name of ['TCP', 'DoT', 'GET over HTTP/1.1', 'POST over HTTP/1.1']) {
      const server = await startHolding(context);
      const client = await TRANSPORTS[name](server);
      context.after(client.close);
      // The client writes for as long as anything takes its bytes. The system's buffers take a few MiB.
      let sent = 0;
      for (let before; before !== sent && sent < 5000; ) {
        before = sent;
        if (!client.socket.writableNeedDrain) for (; sent < before + 100; sent++) client.send(message);
        await letListenerRead(server);
      }
      assert.ok(sent < 5000, `${name} is read on`);
      assert.equal(server.rig.lookups.length, 100);
    }
  },
  { part: 'far more are sent' },
);

limit(
  'pipelined-requests',
  async (context) => {
    const server = await startHolding(context);
    const { rig } = server;
    const client = await TRANSPORTS['HTTP/2'](server);
    context.after(client.close);
    const roundTrip = () => new Promise((resolve) => client.session.ping(resolve));
    for (let round = 0; round < 4; round++) {
      const streams = times(100, (index) => client.send(question(`n${index}.r${round}.test`)));
      await eventually(() => rig.lookups.length >= 100);
      await roundTrip();
      await Promise.all(streams.map((stream) => once(stream.destroy(), 'close')));
      await roundTrip();
    }
    assert.equal(rig.lookups.length, 100);
    for (const finish of rig.held.splice(0)) finish();
    await assertAnswered(client);
    assert.equal(rig.lookups.length, 100);
  },
  { part: 'HTTP/2 requests that the client cancels' },
);

limit('doh-body', async (context) => {
  const daemon = await serveEncrypted(context);
  const statusFor = async (size) => {
    const headers = { 'content-type': 'application/dns-message' };
    const request = requestHttps({ ...daemon.doh, path: '/dns-query', method: 'POST', headers, agent: false });
    const [response] = await once(request.end(Buffer.concat([question('a.test')], size)), 'response');
    request.on('error', () => {}).destroy();
    return response.statusCode;
  };
  assert.deepEqual([await statusFor(65_535), await statusFor(65_536)], [200, 413]);
  await assertWell(daemon);
});
