import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { native } from '#dist/engine/net/native.js';
import { freePort } from '#test/daemon.js';

/** Each reply says whether it was made in a blocking read. A request of 2 sets an immediate, and 1 or 30 a timer. */
const THREAD = `
  const { parentPort, workerData: { modules, ports } } = require('node:worker_threads');
  Promise.all(modules.map((url) => import(url))).then(async ([{ UdpListeners }, { parseAddress }]) => {
    const listeners = new UdpListeners({
      handle(input, start, _end, _peer, _responder, _now, output, at) {
        if ([1, 30].includes(input[start])) setTimeout(() => parentPort.postMessage('timer'), input[start]);
        if (input[start] === 2) setImmediate(() => parentPort.postMessage('immediate'));
        output[at] = new Error().stack.includes('waitAndServe');
        return 1;
      },
    });
    const address = parseAddress('127.0.0.1');
    await listeners.listen(ports.map((port) => ({ protocol: 'dns', host: '127.0.0.1', address, scope: 0, port })));
    parentPort.on('message', (message) => parentPort.postMessage(message)).postMessage('ready');
  });`;

test('a thread that sleeps in a receive call wakes for everything else', {
  skip: !native,
  timeout: 120_000,
}, async (context) => {
  const paths = ['daemon/listeners/udp.js', 'engine/dns/address.js'];
  const modules = paths.map((path) => import.meta.resolve(`#dist/${path}`));
  const ports = [await freePort(), await freePort()];
  const worker = new Worker(THREAD, { eval: true, workerData: { modules, ports } });
  const socket = createSocket('udp4');
  context.after(() => Promise.all([socket.close(), worker.terminate()]));
  const hears = async (wanted) => assert.deepEqual(await once(worker, 'message'), [wanted]);
  const ask = async (port, kind) => {
    socket.send(Buffer.of(kind), port, '127.0.0.1');
    return (await once(socket, 'message'))[0][0];
  };
  const makeItBlock = async () => {
    for (let count = 0; !(await ask(ports[0], 0)); count++) assert.ok(count < 5000, 'it never blocks');
  };
  await hears('ready');
  const events = [
    () => Promise.all([hears('message'), worker.postMessage('message')]),
    () => Promise.all([hears('timer'), ask(ports[0], 1)]),
    () => Promise.all([hears('immediate'), ask(ports[0], 2)]),
    () => Promise.all([hears('timer'), ask(ports[0], 30).then(makeItBlock)]),
    () => ask(ports[1], 0),
    // These race, so the signal often comes while the thread is about to sleep.
    () => Promise.all([ask(ports[0], 0), hears('race'), worker.postMessage('race')]),
  ];
  for (let round = 0; round < 5; round++) {
    for (const event of events) await makeItBlock().then(event);
  }
  await makeItBlock();
  await worker.terminate();
});
