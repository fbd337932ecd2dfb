import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { Sandbox } from '#test/cli.js';
import { answersOf, question } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, exchangeDatagram, serve } from '../support/serving.js';

/** A request that is well formed only when all its `size` bytes are read. */
function requestOf(size) {
  const padded = (length) => question('a.test', 'A', { edns: { options: [{ code: 12, length }] } });
  return padded(size - padded(1).length + 1);
}

limit('datagram', async (context) => {
  const daemon = await serve(context);
  assert.doesNotMatch(daemon.log, /using node:dgram/);
  assert.deepEqual(answersOf(await exchangeDatagram(daemon.port, requestOf(4096))), ['192.0.2.1']);
  for (const size of [4097, 65_000]) {
    assert.equal((await exchangeDatagram(daemon.port, requestOf(size))).rcode, 'FORMERR');
    const withTail = Buffer.concat([question('a.test')], size);
    assert.deepEqual(answersOf(await exchangeDatagram(daemon.port, withTail)), ['192.0.2.1']);
  }
  await assertWell(daemon);
  const portable = await serve(context, { env: { CACHESERVE_NO_NATIVE: '1' } });
  assert.deepEqual(answersOf(await exchangeDatagram(portable.port, requestOf(65_000))), ['192.0.2.1']);
});

async function threadsWith(daemon, instances) {
  const listener = { patterns: ['127.0.0.1'], port: String(daemon.port), instances: String(instances) };
  await daemon.tell('server.update', { 'listen-on-matching': [listener] });
  const usage = await daemon.tell('server.usage');
  return Number(usage['thread-groups'].udp.threads);
}

/** A daemon that is told that its machine has so many cores. */
function serveOnCores(context, cores) {
  const box = new Sandbox();
  const script = box.write('cores.cjs', `require('node:os').availableParallelism = () => ${cores};`);
  return serve(context, { box, env: { NODE_OPTIONS: `--require=${script}` } });
}

limit(
  'udp-threads',
  async (context) => {
    assert.equal(await threadsWith(await serve(context), 0), Math.min(availableParallelism(), 16));
    for (const cores of [16, 17]) {
      const daemon = await serveOnCores(context, cores);
      assert.equal(await threadsWith(daemon, 0), 16);
      await assertWell(daemon);
    }
  },
  { part: 'by cores' },
);

limit(
  'udp-threads',
  async (context) => {
    const daemon = await serve(context);
    assert.equal(await threadsWith(daemon, 63), 63);
    for (const instances of [64, 65, 1024]) assert.equal(await threadsWith(daemon, instances), 64);
    // Each query comes from a new port, so the system spreads them over the sockets.
    for (let count = 0; count < 300; count++) {
      assert.deepEqual(answersOf(await exchangeDatagram(daemon.port, question('a.test'))), ['192.0.2.1']);
    }
    await assertWell(daemon);
  },
  { part: 'by instances', megabytes: 1200 },
);
