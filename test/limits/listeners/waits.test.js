import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '#test/daemon.js';
import { question } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, endOf, serveEncrypted, statisticOf } from '../support/serving.js';
import { TRANSPORTS } from '../support/streams.js';

/** How late a loaded machine may be. */
const LEEWAY_SECONDS = 9;
/** The header of a TLS handshake record of 16 KiB. */
const RECORD_HEADER = Buffer.from('1603014000', 'hex');
const message = question(`${'x'.repeat(63)}.a.test`);

/** `open` resolves to a client, which does `act` each second. */
async function assertClosedAfter(seconds, what, open, act = () => {}) {
  const began = Date.now();
  const client = await open();
  const timer = setInterval(() => act(client), 1000);
  const late = sleep((seconds + LEEWAY_SECONDS) * 1000, 'late', { ref: false });
  const outcome = await Promise.race([client.closed, late]);
  clearInterval(timer);
  assert.notEqual(outcome, 'late', `${what} is still open`);
  assert.ok(Date.now() - began > seconds * 1000 - 100, `${what} was closed after ${Date.now() - began} ms`);
}

function idleConnections(daemon) {
  return Object.entries(TRANSPORTS).flatMap(([name, open]) => [
    assertClosedAfter(30, `silent ${name}`, () => open(daemon)),
    assertClosedAfter(
      30,
      `trickling ${name}`,
      () => open(daemon),
      (client) => client.trickle(message),
    ),
    open(daemon).then(async (client) => {
      await sleep(4000);
      await assertClosedAfter(30, `${name} after a request`, () => {
        client.send(question('a.test'));
        return client;
      });
      assert.equal(client.answers(), 1);
    }),
  ]);
}

function unfinishedHandshakes(daemon) {
  return ['dot', 'doh'].flatMap((name) => {
    const open = (start) => () => {
      const socket = connect(daemon[name].port, '127.0.0.1').resume();
      socket.write(start);
      return { socket, closed: endOf(socket) };
    };
    return [
      assertClosedAfter(10, `a silent ${name} handshake`, open('')),
      assertClosedAfter(10, `a trickling ${name} handshake`, open(RECORD_HEADER), ({ socket }) => socket.write('\x01')),
    ];
  });
}

limit('connection-timeout', async (context) => {
  const daemon = await serveEncrypted(context);
  const outcomes = await Promise.allSettled([...idleConnections(daemon), ...unfinishedHandshakes(daemon)]);
  assert.deepEqual(
    outcomes.flatMap(({ reason }) => reason?.message ?? []),
    [],
  );
  await eventually(async () => (await statisticOf(daemon, 'tcp-clients')) === 0);
  await assertWell(daemon);
});
