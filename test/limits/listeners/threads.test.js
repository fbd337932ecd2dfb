import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect as connectTcp } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { eventually } from '#test/daemon.js';
import { framed, question } from '#test/dns.js';
import { frame, framesIn, openHttp2, PREFACE } from '#test/http2-wire.js';
import { limit } from '#test/limits.js';
import { assertWell, endOf, serveEncrypted, statisticOf, times } from '../support/serving.js';
import { TRANSPORTS } from '../support/streams.js';

const query = framed(question('a.test'));

async function assertAnswered(socket) {
  socket.write(query);
  await once(socket, 'data');
  return socket;
}

async function threadsOf(daemon) {
  return Number((await daemon.tell('server.usage'))['thread-groups'].tcp.threads);
}

/** The number of descriptors in each of the daemon's large epoll sets. */
function spreadOf(daemon) {
  const folder = `/proc/${daemon.process.pid}/fdinfo`;
  const sizes = readdirSync(folder).map((fd) => readFileSync(`${folder}/${fd}`, 'utf8').match(/^tfd:/gm)?.length ?? 0);
  return sizes.filter((size) => size >= 20).sort();
}

limit('tcp-threads', async (context) => {
  const daemon = await serveEncrypted(context, { server: 'tcp-threads => 1 max-tcp-clients => 90' });
  await assert.rejects(daemon.tell('server.update', { 'tcp-threads': '33' }), /32/);
  await daemon.tell('server.update', { 'tcp-threads': '3' });
  assert.equal(await threadsOf(daemon), 3);

  const from = (localAddress) =>
    connectTcp({ host: '127.0.0.1', port: daemon.port, localAddress }).on('error', () => {});
  const held = [];
  context.after(() => held.map((socket) => socket.destroy()));
  for (let count = 0; count < 90; count++) held.push(await assertAnswered(from('127.0.0.2')));
  // Each poller also holds its event loop, and the first one the three listeners.
  assert.deepEqual(spreadOf(daemon), [31, 31, 34]);
  await endOf(from('127.0.0.2').resume());
  assert.equal(await statisticOf(daemon, 'tcp-connections-rejected'), 1);

  // The three that have been idle longest are on three threads.
  await sleep(5);
  await Promise.all([...held.slice(0, 40), ...held.slice(43)].map(assertAnswered));
  for (let count = 0; count < 3; count++) held.push(await assertAnswered(from('127.0.0.3')));
  await eventually(() => held.filter(({ closed }) => closed).length === 3);
  assert.ok(held.slice(40, 43).every(({ closed }) => closed));
  for (const socket of held) socket.destroy();
  await eventually(async () => (await statisticOf(daemon, 'tcp-clients')) === 0);

  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    const first = connectTls({ ...daemon.dot, maxVersion });
    const [[session]] = await Promise.all([once(first, 'session'), assertAnswered(first)]);
    const resumed = await Promise.all(
      times(3, () => assertAnswered(connectTls({ ...daemon.dot, maxVersion, session }))),
    );
    assert.ok(resumed.every((socket) => socket.isSessionReused()));
    for (const socket of [first, ...resumed]) socket.destroy();
  }

  const clients = await Promise.all(Object.values(TRANSPORTS).flatMap((open) => times(3, () => open(daemon))));
  await daemon.tell('server.update', { 'tcp-threads': '1' });
  for (const client of clients) client.send(question('a.test'));
  await eventually(() => clients.every((client) => client.answers() === 1));
  await assertWell(daemon);
  await daemon.tell('restart');
  await Promise.all(clients.map(({ closed }) => closed));
});

for (const [part, env] of [
  ['a client that reads slowly', {}],
  ['the same without the C file', { CACHESERVE_NO_NATIVE: '1' }],
]) {
  limit(
    'pipelined-requests',
    async (context) => {
      const daemon = await serveEncrypted(context, { env });
      const records = times(50, (index) => ['big.test', 'TXT', `${index}${'x'.repeat(240)}`]);
      await daemon.tell('resolver.update', { name: 'world', 'preload+': records });
      const large = framed(question('big.test', 'TXT'));
      for (const socket of [connectTcp(daemon.port, '127.0.0.1'), connectTls(daemon.dot)]) {
        const before = await statisticOf(daemon, 'requests-received');
        socket.end(Buffer.concat(times(3000, () => large)));
        await eventually(async () => (await statisticOf(daemon, 'requests-received')) > before);
        await sleep(300);
        assert.ok((await statisticOf(daemon, 'requests-received')) - before < 2000);
        const bytes = Buffer.concat(await socket.toArray());
        assert.equal(bytes.length, 3000 * (2 + bytes.readUInt16BE(0)));
        assert.ok(bytes.length > 30e6);
      }
      for (const open of Object.values(TRANSPORTS)) {
        const client = await open(daemon);
        client.send(question('big.test', 'TXT'));
        await eventually(() => client.answers() === 1);
        client.close();
      }
      await eventually(async () => (await statisticOf(daemon, 'tcp-clients')) === 0);
      await assertWell(daemon);
    },
    { part },
  );
}

limit('doh-headers', () => {
  const lastFrameAfter = (pieces) => {
    const output = [];
    const frames = pieces.map((piece, at) => frame(at ? 9 : 1, at === pieces.length - 1 ? 4 : 0, 1, piece));
    openHttp2((bytes) => output.push(bytes)).receive(Buffer.concat([PREFACE, frame(4, 0, 0), ...frames]));
    const { type, payload } = framesIn(Buffer.concat(output)).at(-1);
    return { 0: 'answered', 3: `reset ${payload.at(-1)}`, 7: `closed ${payload.at(-1)}` }[type];
  };
  // GET, https and / count for 123 bytes, and each accept-charset for 46.
  const start = Buffer.of(0x82, 0x87, 0x84);
  assert.equal(lastFrameAfter([start, Buffer.alloc(1422, 0x8f)]), 'answered');
  assert.equal(lastFrameAfter([start, Buffer.alloc(1423, 0x8f)]), 'reset 1');
  assert.equal(lastFrameAfter([start, ...times(4, () => Buffer.alloc(16_384, 0x8f))]), 'closed 11');
  assert.equal(lastFrameAfter([start, ...times(31, () => [])]), 'answered');
  assert.equal(lastFrameAfter([start, ...times(32, () => [])]), 'closed 11');
});
