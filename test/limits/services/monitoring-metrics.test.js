import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { eventually, freePort } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { startAnswering, times } from '../support/statmon.js';

const REQUEST = 'GET /metrics HTTP/1.1\r\nHost: test\r\n\r\n';

async function startMetrics(context, more) {
  const rig = await startAnswering(context, more);
  const port = await freePort();
  await rig.tell(`server.update metrics-listen=127.0.0.1#${port}`);
  return {
    ...rig,
    scrape: async () => (await fetch(`http://127.0.0.1:${port}/metrics`, { headers: { connection: 'close' } })).text(),
    /** A socket with the `text` that it has received, and the seconds of its `lifetime` once it has closed. */
    async open() {
      const start = performance.now();
      const socket = Object.assign(connect(port, '127.0.0.1'), { text: '' });
      context.after(() => socket.destroy());
      socket.on('error', () => {});
      socket.on('data', (data) => {
        socket.text += data;
      });
      socket.lifetime = new Promise((resolve) => socket.on('close', () => resolve((performance.now() - start) / 1000)));
      await once(socket, 'connect');
      return socket;
    },
  };
}

const responsesOn = (socket) => socket.text.split('HTTP/1.1 200 OK').length - 1;

limit('metric-labels', async (context) => {
  const limiter = 'qps=1000 maximum-entries=16 fields=((client-network (32 128)))';
  const objects = times(1000, (index) => `{ object=ratelimiter name=l${index} ${limiter} }`.replaceAll('=', ' => '));
  const { tell, scrape, answers } = await startMetrics(context, objects.join('\n'));
  const uses = async () => {
    const lines = (await scrape()).matchAll(/^cacheserve_ratelimiter_uses_total\{ratelimiter="(.*)"\} (\d+)$/gm);
    return new Map([...lines].map(([, label, value]) => [label, Number(value)]));
  };
  const addUsed = async (name) => {
    await tell(`ratelimiter.add name=${name} ${limiter}`);
    await tell(`policy.add name=${name} selector=(ratelimiter ${name}) action=drop`);
    await tell(`binding.add policy=${name} server=1 priority=1`);
    await answers();
    const values = await uses();
    return [values.size, values.has(name), values.get('(others)')];
  };
  const atLimit = await uses();
  assert.deepEqual([atLimit.size, atLimit.has('(others)')], [1000, false]);
  assert.deepEqual(await addUsed('y'), [1001, false, 1]);
  assert.deepEqual(await addUsed('z'), [1001, false, 3]);
});

limit(
  'metrics-connections',
  async (context) => {
    const { open, scrape, answers } = await startMetrics(context);
    const sockets = [];
    while (sockets.length < 65) sockets.push(await open());
    for (const socket of sockets) socket.write(REQUEST);
    const extra = sockets.pop();
    await extra.lifetime;
    assert.equal(extra.text, '');
    await eventually(() => sockets.every((socket) => responsesOn(socket) === 1));
    await answers();
    sockets[0].destroy();
    assert.match(await eventually(scrape), /^cacheserve_requests_received_total 1$/m);
  },
  { part: 'connections' },
);

limit(
  'metrics-connections',
  async (context) => {
    const { open, scrape } = await startMetrics(context);
    const [silent, dripping, slow] = [await open(), await open(), await open()];
    for (const socket of [dripping, slow]) socket.write(REQUEST.slice(0, -2));
    // Were it not closed in time, this request too would be complete, and be answered.
    let seconds = 0;
    const timer = setInterval(() => {
      seconds++;
      if (seconds <= 20) dripping.write(seconds < 20 ? 'More: 1\r\n' : '\r\n');
      if (seconds === 6) slow.write('\r\n');
    }, 1000);
    context.after(() => clearInterval(timer));
    for (const socket of [silent, dripping]) {
      assert.ok((await socket.lifetime) > 9.9);
      assert.deepEqual([responsesOn(socket), seconds < 20], [0, true]);
    }
    assert.equal(responsesOn(slow), 1);
    assert.match(await scrape(), /^cacheserve_build_info/m);
  },
  { part: 'time' },
);

limit(
  'metrics-pipelining',
  async (context) => {
    const { open, scrape, answers } = await startMetrics(context);
    const patient = await open();
    for (const total of [100, 200]) {
      patient.write(REQUEST.repeat(100));
      await eventually(() => responsesOn(patient) === total);
    }
    for (const count of [100_000, 101]) {
      const hasty = await open();
      hasty.write(REQUEST.repeat(count));
      await hasty.lifetime;
      assert.equal(responsesOn(hasty), 0);
    }
    await answers();
    assert.match(await scrape(), /^cacheserve_build_info/m);
  },
  { megabytes: 300, seconds: 60 },
);
