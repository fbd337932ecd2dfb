import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ConnectionLost, connect } from '#dist/engine/channel/client.js';
import { openBareClient, openSocket, serveChannel, serveDatabase } from '#test/channel.js';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { openedClient, VERSION } from '../support/channel-clients.js';
import { assertWell, serve } from '../support/serving.js';

const MEBIBYTE = 1024 * 1024;
const isServed = async ({ ask }) => (await ask({}, VERSION)) !== undefined;

limit('channel-connections', async (context) => {
  const daemon = await serve(context);
  const clients = [];
  for (let count = 0; count < 256; count++) clients.push(await openedClient(daemon.channel));
  const unproven = [clients[10], clients[20]];
  const working = clients.filter((client) => !unproven.includes(client));
  for (const client of working) assert.ok(await isServed(client));
  assert.doesNotMatch(daemon.log, /closed the connection/);

  working.push(await openedClient(daemon.channel));
  assert.ok(await isServed(working.at(-1)));
  assert.deepEqual(await Promise.all(unproven.map(isServed)), [false, true]);
  for (let count = 0; count < 50; count++) await assert.rejects(connect(daemon.channel), ConnectionLost);
  await eventually(() => /refused .*: 256 connections are open/.test(daemon.log));
  for (const client of working) assert.ok(await isServed(client));

  working[0].socket.destroy();
  await eventually(() => daemon.tell('version'));
  working[1].socket.destroy();
  await eventually(() => assertWell(daemon).then(() => true));
});

/* The long waits are tried on the real channel server in this process, by a clock that the trial moves. */

/** When a new client has been served, so has whatever reached the server before it. */
async function settle(channel) {
  const client = await connect(channel, { timeout: 0 });
  await client.call(VERSION);
  await client.close();
}

async function advance(context, channel, milliseconds) {
  await settle(channel);
  context.mock.timers.tick(milliseconds);
  await settle(channel);
}

limit(
  'channel-opening',
  async (context) => {
    const { channel, log } = await serveChannel(context);
    context.mock.timers.enable({ apis: ['setTimeout'] });
    const [punctual, silent, trickling] = [
      await openBareClient(channel),
      await openSocket(channel),
      await openSocket(channel),
    ];
    await advance(context, channel, 9999);
    trickling.socket.write(Buffer.of(0));
    assert.ok(await isServed(punctual));
    assert.deepEqual(log, []);
    await advance(context, channel, 1);
    assert.equal(log.filter((line) => line.includes('no opening request in time')).length, 2);
    await Promise.all([silent.closed, trickling.closed]);
    assert.ok(await isServed(punctual));
  },
  { part: 'its time' },
);

limit(
  'channel-slow-reader',
  async (context) => {
    const runs = { late: 0, never: 0 };
    const large = ({ who }) => ({ runs: String(++runs[who]), text: 'x'.repeat(3 * MEBIBYTE) });
    const { channel, literal, log } = await serveChannel(context, { large });
    context.mock.timers.enable({ apis: ['setTimeout'] });
    const clients = { late: await openedClient(literal), never: await openedClient(literal) };
    for (const [who, { link }] of Object.entries(clients)) {
      for (let count = 0; count < 30; count++) link.send({}, { type: 'large', who });
    }
    for (let before; before !== runs.late + runs.never; ) {
      before = runs.late + runs.never;
      for (let count = 0; count < 5; count++) await settle(channel);
    }
    await advance(context, channel, 59_999);
    assert.deepEqual(log, []);
    // Each of these takes the oldest reply that is unread.
    for (let count = 1; count <= 30; count++)
      assert.equal((await clients.late.ask({}, VERSION))._data.runs, String(count));
    await advance(context, channel, 1);
    assert.match(log.join('\n'), /^[^\n]*does not read its replies$/);
    assert.ok(runs.never < 30);
    assert.ok(await isServed(clients.late));
    clients.never.socket.destroy();
    clients.late.socket.destroy();
  },
  { part: 'replies' },
);

limit(
  'channel-slow-reader',
  async (context) => {
    let session;
    const subscribe = (_, asking) => {
      session = asking;
      return {};
    };
    const { channel, literal, log } = await serveChannel(context, { subscribe });
    const client = await openedClient(literal);
    await client.ask({}, { type: 'subscribe' });
    const event = { type: 'noise', text: 'x'.repeat(16 * 1024) };
    // The system's buffers take an unknown amount, so what counts is what the server itself holds.
    let held = 0;
    for (let count = 0; log.length === 0 && count < 4000; count++) {
      held = session.socket.writableLength;
      session.sendEvent(event);
      await nextTurn();
    }
    assert.match(log.join(), /does not read its events/);
    assert.ok(held > 8 * MEBIBYTE && held < 8 * MEBIBYTE + 17 * 1024, `it held ${held} bytes`);
    assert.ok(session.socket.destroyed);
    client.socket.destroy();
    await settle(channel);
  },
  { part: 'events' },
);

limit('channel-idle', async (context) => {
  const { literal, close } = await serveDatabase(new Sandbox());
  context.after(close);
  context.mock.timers.enable({ apis: ['setTimeout'] });
  const openWith = async (settings) => {
    const client = await connect(literal, { timeout: 0 });
    await client.call(settings ? { type: 'connection.update', ...settings } : VERSION);
    return client;
  };
  for (const [settings, seconds] of [
    [undefined, 300],
    [{ events: [] }, 300],
    [{ 'idle-timeout': '7' }, 7],
  ]) {
    const [returning, idle] = [await openWith(settings), await openWith(settings)];
    await advance(context, literal, seconds * 1000 - 1);
    await returning.call(VERSION);
    await advance(context, literal, 1);
    await assert.rejects(idle.call(VERSION), ConnectionLost);
    await returning.call(VERSION);
    await returning.close();
  }
  const subscriber = await openWith({ events: ['policy.changed'] });
  await advance(context, literal, 30 * 86_400_000);
  await subscriber.call(VERSION);
  await subscriber.close();
});
