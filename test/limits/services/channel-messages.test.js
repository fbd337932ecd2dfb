import assert from 'node:assert/strict';
import { connect } from '#dist/engine/channel/client.js';
import { eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { RawClient, VERSION } from '../support/channel-clients.js';
import { assertWell, serve } from '../support/serving.js';

const MEBIBYTE = 1024 * 1024;

/** What `build` makes of as much filling as brings it to `size` bytes. */
const ofSize = (size, build) => build({ _filling: 'x'.repeat(size - build({ _filling: '' }).length) });

async function assertClosed(daemon, client, frame, reason) {
  const logged = daemon.log.length;
  assert.equal(await client.exchange(frame), undefined);
  await eventually(() => reason.test(daemon.log.slice(logged)));
}

limit(
  'channel-message',
  async (context) => {
    const daemon = await serve(context);
    const plain = await RawClient.open(daemon);
    const frameOf = (size) => ofSize(size, (filling) => plain.sign(plain.message(VERSION, filling)));
    assert.ok((await plain.exchange(frameOf(4 * MEBIBYTE))).version);
    await assertClosed(daemon, plain, frameOf(4 * MEBIBYTE + 1), /a frame of 4194305 bytes is over the limit/);

    const openCompressing = () => RawClient.open(daemon, { _initenc: ['aes256z'] });
    const inflatingTo = (client, size, stated) =>
      client.sign(
        client.compress(
          ofSize(size, (filling) => client.message(VERSION, filling)),
          stated,
        ),
      );
    const honest = await openCompressing();
    assert.ok((await honest.exchange(inflatingTo(honest, 4 * MEBIBYTE))).version);
    await assertClosed(daemon, honest, inflatingTo(honest, 4 * MEBIBYTE + 1), /too large/);
    const lying = await openCompressing();
    await assertClosed(daemon, lying, inflatingTo(lying, 32 * MEBIBYTE, 4 * MEBIBYTE), /longer than it states/);
    await assertWell(daemon);
  },
  { part: 'received' },
);

limit(
  'channel-message',
  async (context) => {
    const daemon = await serve(context);
    const client = await connect(daemon.channel);
    const large = 'x'.repeat(MEBIBYTE - 100);
    const append = (...names) =>
      client.call({
        type: 'selector.update',
        name: 's',
        selector: ['device-id-is', names.map((name) => name + large)],
      });
    await client.call({ type: 'selector.add', name: 's', selector: 'initial-qname' });
    await append('a', 'b', 'c', 'd');
    const read = () => client.call({ type: 'selector.get', name: 's' });
    assert.equal((await read()).selector[1].length, 4);
    await assert.rejects(append('a', 'b', 'c', 'd', 'e'), { reason: 'message too large' });
    assert.equal((await read()).selector[1].length, 4);
    await client.call({ type: 'selector.update', name: 's', comment: 'x'.repeat(1000) });
    await assert.rejects(read(), { reason: 'message too large' });
    assert.ok((await client.call(VERSION)).version);
    await assertWell(daemon);
  },
  { part: 'sent' },
);

/** `_state` comes back in the reply, and lies one level down in the message. */
const stateOfDepth = (depth) => ({ _state: Array.from({ length: depth - 1 }).reduce((inner) => [inner], 'x') });

limit('channel-nesting', async (context) => {
  const daemon = await serve(context);
  const frameOf = (client, control) => client.sign(client.message(VERSION, control));
  for (const [within, beyond, reason] of [
    [stateOfDepth(72), stateOfDepth(73), /nested too deeply/],
    [stateOfDepth(72), stateOfDepth(1000), /nested too deeply/],
    [{ _state: { ['k'.repeat(255)]: '' } }, { _state: { ['k'.repeat(256)]: '' } }, /closed the connection/],
  ]) {
    const client = await RawClient.open(daemon);
    assert.ok((await client.exchange(frameOf(client, within))).version);
    await assertClosed(daemon, client, frameOf(client, beyond), reason);
  }
  const own = await connect(daemon.channel);
  const call = (fields) => own.call({ type: 'server.get', ...fields });
  await assert.rejects(call(stateOfDepth(73)), { reason: 'value nested too deeply' });
  await assert.rejects(call({ ['é'.repeat(128)]: '' }), { reason: 'field name too long' });
  await assert.rejects(call({ [`${'é'.repeat(127)}k`]: '' }), /é+k?/);
  assert.ok((await own.call(VERSION)).version);
  await assertWell(daemon);
});

limit(
  'channel-opening',
  async (context) => {
    const daemon = await serve(context);
    const frameOf = (client, size) => ofSize(size, (filling) => client.sign(client.message(VERSION, filling)));
    const within = await RawClient.connect(daemon);
    assert.ok((await within.exchange(frameOf(within, 16_384))).version);
    for (const size of [16_385, MEBIBYTE]) {
      const beyond = await RawClient.connect(daemon);
      await assertClosed(daemon, beyond, frameOf(beyond, size), /over the limit of 16384/);
    }
    await assertWell(daemon);
  },
  { part: 'its size' },
);
