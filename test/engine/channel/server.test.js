import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionLost, connect } from '#dist/engine/channel/client.js';
import { openFrame, sealFrame } from '#dist/engine/channel/frame.js';
import { parseAclElement } from '#dist/engine/dns/address.js';
import { openBareClient, openSocket, serveChannel } from '#test/channel.js';
import { eventually } from '#test/daemon.js';

const VERSION = { type: 'version' };

async function assertServes(channel) {
  const client = await connect(channel);
  assert.deepEqual(await client.call(VERSION), { type: 'version', product: 'test' });
  await client.close();
}

test('requests of one connection run in order, and failures leave it usable', async (context) => {
  const order = [];
  const { channel, log } = await serveChannel(context, {
    async slow({ delay }) {
      await sleep(Number(delay));
      order.push(delay);
      return {};
    },
    huge: () => ({ text: 'x'.repeat(5e6) }),
    broken: () => null.field,
  });
  const client = await connect(channel);
  await Promise.all(['30', '0', '10'].map((delay) => client.call({ type: 'slow', delay })));
  assert.deepEqual(order, ['30', '0', '10']);
  await assert.rejects(client.call({ type: 'nope' }), { reason: 'unknown command', detail: 'nope' });
  await assert.rejects(client.call({ type: 'huge' }), { reason: 'message too large' });
  await assert.rejects(client.call({ type: 'echo', text: 'x'.repeat(5e6) }), { reason: 'message too large' });
  await assert.rejects(client.call({ type: 'broken' }), { reason: 'internal error' });
  assert.match(log.join(), /"broken" failed/);
  const large = { type: 'echo', text: 'é'.repeat(2e6) };
  assert.deepEqual(await client.call(large), large);
});

test('the best offered encryption is chosen and then required', async (context) => {
  const { channel, log } = await serveChannel(context);
  const { ask, link } = await openBareClient(channel);
  assert.equal((await ask({ _initenc: ['rot13', 'aes256', 'aes256z'] }, VERSION))._ctrl._encalg, 'aes256z');
  link.encryption = 'aes256z';
  const { _ctrl } = await ask({ _state: 'mine' }, VERSION);
  assert.deepEqual([_ctrl._enc, _ctrl._rseq, _ctrl._state], ['1', '2', 'mine']);
  link.encryption = undefined;
  assert.equal(await ask({}, VERSION), undefined);
  assert.match(log.join(), /not encrypted as agreed/);
});

test('encrypt-only turns away a client that offers nothing', async (context) => {
  const { channel } = await serveChannel(context, {}, { encryptOnly: true });
  const { ask } = await openBareClient(channel);
  assert.equal((await ask({}, VERSION))._data.err, 'encryption required');
  assert.equal(await ask({}, VERSION), undefined);
  await assertServes(channel);
});

test('a wrong or missing secret costs only that connection', async (context) => {
  const { channel, log } = await serveChannel(context);
  const bystander = await connect(channel);
  for (const secret of ['wrong', undefined]) {
    await assert.rejects(connect({ ...channel, secret }), /check the secret/);
  }
  assert.equal((await bystander.call(VERSION)).product, 'test');
  assert.doesNotMatch(log.join(), /sesame/);
});

test('no command runs from an opening request or a repeated frame', async (context) => {
  let runs = 0;
  const { channel } = await serveChannel(context, { count: () => ({ runs: String(++runs) }) });
  const secret = Buffer.from(channel.secret);
  const frame = (type, _sseq, _pnon) => sealFrame({ _ctrl: { _snon: '5', _sseq, _pnon }, _data: { type } }, secret);
  const exchange = async (socket, bytes) => {
    socket.write(bytes);
    return openFrame((await once(socket, 'data'))[0].subarray(4), secret).message;
  };
  const eager = await openSocket(channel);
  assert.match((await exchange(eager.socket, frame('count', '1', '0')))._data.err, /must be version/);
  await eager.closed;

  const first = await openSocket(channel);
  const command = frame('count', '2', (await exchange(first.socket, frame('version', '1', '0')))._ctrl._snon);
  await exchange(first.socket, command);
  first.socket.write(command);
  await first.closed;

  const second = await openSocket(channel);
  await exchange(second.socket, frame('version', '1', '0'));
  second.socket.write(command);
  await second.closed;
  assert.equal(runs, 1);
});

test('an oversized frame is refused by its length alone', async (context) => {
  const { channel, log } = await serveChannel(context);
  const stranger = await openSocket(channel);
  stranger.socket.write(Buffer.from('00100000', 'hex'));
  const known = await openBareClient(channel);
  await known.ask({}, VERSION);
  known.socket.write(Buffer.from('00400001', 'hex'));
  await Promise.all([stranger.closed, known.closed]);
  assert.equal(log.filter((line) => line.includes('over the limit')).length, 2);
  await assertServes(channel);
});

test('a client that stalls in its opening request is closed', async (context) => {
  const { channel, log } = await serveChannel(context, {}, { limits: { openingSeconds: 0.05 } });
  const { socket, closed } = await openSocket(channel);
  socket.write(Buffer.of(0, 0));
  await closed;
  assert.match(log.join(), /no opening request in time/);
});

test('a client that never reads gets no more commands run, and is closed', async (context) => {
  let runs = 0;
  const large = () => ({ runs: String(++runs), text: 'x'.repeat(1e6) });
  const { channel, log } = await serveChannel(context, { large }, { limits: { readingSeconds: 0.2 } });
  const { ask, link, socket } = await openBareClient(channel);
  await ask({}, VERSION);
  for (let count = 0; count < 200; count++) link.send({}, { type: 'large' });
  await assertServes(channel);
  await eventually(() => log.join().includes('does not read its replies'));
  assert.ok(runs < 50, `${runs} replies were made`);
  socket.destroy();
});

test('events reach a subscriber, and one that never reads them is closed', async (context) => {
  const sessions = new Set();
  const subscribe = (_, session) => {
    sessions.add(session);
    session.onClose(() => sessions.delete(session));
    return {};
  };
  const { channel } = await serveChannel(context, { subscribe }, { limits: { backlogBytes: 1e6 } });
  const reader = await connect(channel);
  let [sent, received] = [0, 0];
  reader.onEvent(() => received++);
  await reader.call({ type: 'subscribe' });
  const { ask, socket } = await openBareClient(channel);
  await ask({}, VERSION);
  await ask({}, { type: 'subscribe' });
  for (; sessions.size === 2 && sent < 500; sent++) {
    for (const session of sessions) session.sendEvent({ type: 'noise', text: 'x'.repeat(2e5) });
    await reader.call(VERSION);
  }
  assert.deepEqual([sessions.size, received], [1, sent]);
  socket.destroy();
});

test('an idle connection is closed, but not while its command runs', async (context) => {
  const linger = async (_, session) => {
    session.idleTimeout = 0.03;
    await sleep(100);
    return { done: 'yes' };
  };
  const client = await connect((await serveChannel(context, { linger })).channel);
  assert.equal((await client.call({ type: 'linger' })).done, 'yes');
  await client.closed;
  await assert.rejects(client.call(VERSION), ConnectionLost);
});

test('silent connections make way for a real client, and working ones do not', async (context) => {
  const { channel } = await serveChannel(context, {}, { limits: { connections: 2 } });
  const silent = [await openSocket(channel), await openSocket(channel)];
  for (const { closed } of silent) {
    await (await connect(channel)).call(VERSION);
    await closed;
  }
  await assert.rejects(connect(channel), ConnectionLost);
});

test('the acl decides who may connect', async (context) => {
  const withAcl = async (...acl) => (await serveChannel(context, {}, { acl: acl.map(parseAclElement) })).channel;
  await assertServes(await withAcl('192.0.2.0/24', '127.0.0.0/8'));
  await assert.rejects(connect(await withAcl('192.0.2.0/24', '::/0')), /acl/);
});

test('a channel without a secret works on loopback alone, and a taken port is named', async (context) => {
  const { channel } = await serveChannel(context, {}, { secret: undefined });
  await assertServes(channel);
  await assert.rejects(
    serveChannel(context, {}, { secret: undefined, address: '0.0.0.0' }),
    /only listen on a loopback/,
  );
  await assert.rejects(serveChannel(context, {}, { port: channel.port }), /port is in use/);
});

test('closing the server lets the reply in progress out', async (context) => {
  const stop = async () => {
    void server.close();
    await sleep(20);
    return { stopping: 'yes' };
  };
  const { server, channel } = await serveChannel(context, { stop });
  const client = await connect(channel);
  assert.equal((await client.call({ type: 'stop' })).stopping, 'yes');
  await client.closed;
  await assert.rejects(connect(channel), /connection refused/);
});

test('a client gives up on a server that does not answer', async (context) => {
  let release;
  const hang = () => new Promise((resolve) => (release = resolve));
  const client = await connect((await serveChannel(context, { hang })).channel, { timeout: 1 });
  await assert.rejects(client.call({ type: 'hang' }), /no reply within 1 s/);
  release({});
});

test('a request without a type gets an error, and the connection stays usable', async (context) => {
  const { channel } = await serveChannel(context);
  const { ask } = await openBareClient(channel);
  await ask({}, VERSION);
  for (const data of [{}, { name: 'world' }, { type: ['version'] }]) {
    assert.equal((await ask({}, data))._data.err, 'unknown command');
  }
  assert.equal((await ask({}, VERSION))._data.product, 'test');
  const other = await openBareClient(channel);
  assert.match((await other.ask({}, {}))._data.err, /must be version/);
});
