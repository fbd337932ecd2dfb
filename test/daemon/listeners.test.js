import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { networkInterfaces } from 'node:os';
import { after, before, describe, test } from 'node:test';
import packet from 'dns-packet';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { answersOf, ask, askOverTcp, framed, question, responsesOf } from '#test/dns.js';

const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'));
const big = Array.from({ length: 60 }, (_, index) => `(big.test A 192.0.2.${index})`).join(' ');

/** A forwarder that holds its answers until it is told to give them. */
async function startHeldForwarder() {
  const socket = createSocket('udp4');
  const held = [];
  socket.on('message', (message, from) => held.push([packet.decode(message), from]));
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const release = async () => {
    await eventually(() => held.length > 0);
    for (const [{ id, questions }, from] of held.splice(0)) {
      const answers = [{ name: questions[0].name, type: 'A', ttl: 60, data: '192.0.2.99' }];
      const flags = packet.RECURSION_AVAILABLE | packet.RECURSION_DESIRED;
      socket.send(packet.encode({ type: 'response', id, flags, questions, answers }), from.port, from.address);
    }
  };
  return { port: socket.address().port, held, release, close: () => socket.close() };
}

for (const [path, env] of [
  ['batched UDP', {}],
  ['node:dgram', { CACHESERVE_NO_NATIVE: '1' }],
]) {
  describe(`listeners over ${path}`, () => {
    let daemon;
    let forwarder;
    const listenOn = (...elements) => daemon.tell('server.update', { 'listen-on-matching': elements });
    const home = () => ({ patterns: ['127.0.0.1'], port: String(daemon.port) });
    const configure = (port) => {
      const resolver = `preload => ((a.test A 192.0.2.1) ${big}) forward => ((slow.test only (127.0.0.1#${forwarder.port})))`;
      return basicConfiguration(port, { resolver });
    };

    before(async () => {
      forwarder = await startHeldForwarder();
      daemon = await Daemon.start(configure, { env });
    });
    after(() => {
      forwarder.close();
      return daemon.stop();
    });

    test('answers over UDP and TCP, and says when it runs without the C file', async () => {
      assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
      assert.deepEqual(answersOf(await askOverTcp(daemon.port, 'a.test')), ['192.0.2.1']);
      if (env.CACHESERVE_NO_NATIVE) assert.match(daemon.log, /using node:dgram/);
    });

    test('truncates what does not fit, and gives it whole with EDNS or over TCP', async () => {
      assert.ok((await ask(daemon.port, 'big.test')).flag_tc);
      assert.equal((await ask(daemon.port, 'big.test', 'A', { edns: {} })).answers.length, 60);
      assert.equal((await askOverTcp(daemon.port, 'big.test')).answers.length, 60);
    });

    test('answers pipelined requests out of order, however they are cut, also after a half close', async () => {
      const socket = connect({ port: daemon.port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
      const stream = Buffer.concat([
        framed(question('x.slow.test', 'A', { id: 1 })),
        framed(question('a.test', 'A', { id: 2 })),
      ]);
      for (const byte of stream) await new Promise((written) => socket.write(Buffer.of(byte), written));
      socket.end();
      const ids = [];
      for await (const { id } of responsesOf(socket)) if (ids.push(id) === 1) await forwarder.release();
      assert.deepEqual(ids, [2, 1]);
    });

    test('answers every one of thousands of pipelined requests', async () => {
      const socket = connect(daemon.port, '127.0.0.1');
      socket.end(Buffer.concat(Array.from({ length: 3000 }, (_, id) => framed(question('big.test', 'A', { id })))));
      let bytes = 0;
      let size;
      for await (const chunk of socket) {
        size ??= 2 + chunk.readUInt16BE();
        bytes += chunk.length;
      }
      assert.equal(bytes, 3000 * size);
    });

    test('follows listen-on-matching live, and replies from the address that was asked', async () => {
      const port = await freePort();
      await listenOn(home(), { patterns: ['127.0.0.2', '::1'], port: String(port), instances: '3' });
      for (let source = 1; source <= 12; source++) {
        assert.equal((await ask(port, 'a.test', 'A', { server: '127.0.0.2' })).from, '127.0.0.2');
      }
      if (hasIpv6) assert.deepEqual(answersOf(await ask(port, 'a.test', 'A', { server: '::1' })), ['192.0.2.1']);
      await listenOn(home());
      await assert.rejects(askOverTcp(port, 'a.test', 'A', { server: '127.0.0.2' }), { code: 'ECONNREFUSED' });
      assert.equal(await ask(port, 'a.test', 'A', { server: '127.0.0.2', wait: 100 }), undefined);
    });

    test('reports a port that is taken in errors, and takes it once it is free', async () => {
      const port = await freePort();
      const squatter = createSocket('udp4');
      await once(squatter.bind(port, '127.0.0.1'), 'listening');
      await listenOn(home(), { patterns: ['127.0.0.1'], port: String(port) });
      squatter.close();
      assert.match(String((await daemon.tell('server.get')).errors), new RegExp(`127.0.0.1#${port}`));
      assert.equal((await daemon.tell('server.all-errors')).object, 'server');
      daemon.process.kill('SIGHUP');
      await eventually(async () => (await daemon.tell('server.get')).errors === undefined);
      assert.deepEqual(answersOf(await ask(port, 'a.test')), ['192.0.2.1']);
    });

    test('at max-tcp-clients, refuses the address that holds most and admits another', async () => {
      const statistics = async () => (await daemon.tell('server.statistics', { all: 'true' })).statistics;
      await daemon.tell('server.update', { 'max-tcp-clients': '1' });
      await eventually(async () => (await statistics())['tcp-clients'] === '0');
      const first = connect(daemon.port, '127.0.0.1');
      await eventually(async () => (await statistics())['tcp-clients'] === '1');
      await once(connect(daemon.port, '127.0.0.1').resume(), 'close');
      assert.equal((await statistics())['tcp-connections-rejected'], '1');
      const evicted = once(first.resume(), 'close');
      const other = connect({ port: daemon.port, host: '127.0.0.1', localAddress: '127.0.0.2' });
      for await (const response of responsesOf(other.end(framed(question('a.test'))))) assert.ok(response.answers[0]);
      await evicted;
      assert.equal((await statistics())['tcp-connections-evicted'], '1');
      await daemon.tell('server.update', { unset: ['max-tcp-clients'] });
    });

    test('after SIGTERM a waiting query can finish, and others are answered meanwhile', async (context) => {
      const daemon = await Daemon.start(configure, { env });
      context.after(() => daemon.stop());
      const response = ask(daemon.port, 'last.slow.test');
      await eventually(() => forwarder.held.length > 0);
      const stopped = daemon.stop();
      await eventually(() => daemon.log.includes('asked to stop'));
      assert.deepEqual(answersOf(await ask(daemon.port, 'a.test')), ['192.0.2.1']);
      assert.deepEqual(answersOf(await askOverTcp(daemon.port, 'a.test')), ['192.0.2.1']);
      await forwarder.release();
      assert.deepEqual(answersOf(await response), ['192.0.2.99']);
      assert.equal((await stopped).status, 0);
    });
  });
}
