import assert from 'node:assert/strict';
import { Refusal } from '#dist/engine/base/errors.js';
import { connect } from '#dist/engine/channel/client.js';
import { applyTransaction } from '#dist/engine/client/client.js';
import { serveChannel } from '#test/channel.js';
import { limit } from '#test/limits.js';
import { encode, openedClient, VERSION } from '../support/channel-clients.js';
import { assertWell, serve, times } from '../support/serving.js';

const MEBIBYTE = 1024 * 1024;
const NEXT = { type: 'next' };

limit('channel-sequences', async (context) => {
  const objects = times(10, (index) => `{ object => policy name => p${index} }`).join('\n');
  const daemon = await serve(context, { objects });
  const { ask } = await openedClient(daemon.channel);
  const begin = async () => (await ask({}, { type: 'policy.list' }))._ctrl._seq;
  const goesOn = async (_seq) => (await ask({ _seq }, NEXT))._data.err ?? true;
  const open = [];
  for (let count = 0; count < 16; count++) open.push(await begin());
  for (const id of open) assert.equal(await goesOn(id), true);
  await goesOn(open[0]);
  open.push(await begin());
  assert.deepEqual(await Promise.all(open.map(goesOn)), [true, 'unknown sequence', ...Array(15).fill(true)]);
  for (let count = 0; count < 1000; count++) open.push(await begin());
  const latest = await Promise.all(open.slice(-17).map(goesOn));
  assert.deepEqual(latest, ['unknown sequence', ...Array(16).fill(true)]);
  await daemon.tell('policy.add', { name: 'last' });
  await assertWell(daemon);
});

/** The batches that follow the first item. */
async function batchesOf(channel, request) {
  const { ask } = await openedClient(channel);
  const batches = [];
  for (let reply = await ask({}, request); reply._ctrl._more; batches.push(reply._data.list)) {
    reply = await ask({ _seq: reply._ctrl._seq, _num: '1000000' }, NEXT);
  }
  return batches;
}

/** A channel whose sequences take the time that they are told to, by a clock that otherwise stands still. */
async function serveItems(context) {
  let now = 0;
  context.mock.method(performance, 'now', () => now);
  function* items({ count, text = '', milliseconds = 0 }) {
    for (let number = 0; number < count; number++) {
      now += Number(milliseconds);
      yield { number: String(number), text };
    }
  }
  const { literal } = await serveChannel(context, { items });
  return async (fields) => {
    const batches = await batchesOf(literal, { type: 'items', ...fields });
    assert.deepEqual(
      batches.flat().map(({ number }) => Number(number)),
      times(fields.count - 1, (index) => index + 1),
    );
    return batches.map(({ length }) => length);
  };
}

limit(
  'channel-batch',
  async (context) => {
    const lengths = await serveItems(context);
    // Each of these characters takes the three bytes that any is reckoned at.
    const taking = (bytes) => '€'.repeat(Math.floor(bytes / 3));
    assert.deepEqual(await lengths({ count: '9', text: taking(MEBIBYTE / 4 - 100) }), [4, 4]);
    assert.deepEqual(await lengths({ count: '9', text: taking(MEBIBYTE / 4) }), [3, 3, 2]);
    assert.deepEqual((await lengths({ count: '3', text: taking(3 * MEBIBYTE) })).slice(0, 2), [1, 1]);
    assert.deepEqual(await lengths({ count: '51', milliseconds: '1' }), [50]);
    assert.deepEqual(await lengths({ count: '52', milliseconds: '1' }), [50, 1]);
    assert.deepEqual(await lengths({ count: '5', milliseconds: '60000' }), [1, 1, 1, 1]);
  },
  { part: 'at the bounds' },
);

limit(
  'channel-batch',
  async (context) => {
    const comment = '€'.repeat(30_000);
    const objects = times(100, (index) => `{ object => policy name => p${index} comment => '${comment}' }`).join('\n');
    const daemon = await serve(context, { objects });
    const batches = await batchesOf(daemon.channel, { type: 'policy.mget' });
    assert.equal(new Set(batches.flat().map(({ name }) => name)).size, 99);
    for (const list of batches) assert.ok(encode({ list }).length <= MEBIBYTE);
    await assertWell(daemon);
  },
  { part: 'in the daemon' },
);

limit('channel-error-text', async (context) => {
  const refuse = ({ length }) => Promise.reject(new Refusal('€'.repeat(length), '₤'.repeat(length)));
  const fail = ({ length }) => Promise.reject(new Error('€'.repeat(length)));
  const client = await connect((await serveChannel(context, { refuse, fail })).channel);
  const [reason, detail] = ['€', '₤'].map((character) => character.repeat(262_144));
  for (const length of ['262144', '262145', '5000000']) {
    await assert.rejects(client.call({ type: 'refuse', length }), { reason, detail });
    await assert.rejects(client.call({ type: 'fail', length }), { reason: 'internal error', detail: reason });
  }
  const daemon = await serve(context);
  await assert.rejects(daemon.tell('x'.repeat(3 * MEBIBYTE)), ({ reason, detail = '' }) => {
    return reason === 'unknown command' && detail.length <= 262_144;
  });
  await assertWell(daemon);
});

limit('change-events', async (context) => {
  const daemon = await serve(context);
  const client = await connect(daemon.channel);
  const events = [];
  client.onEvent((event) => events.push(event));
  await client.call({ type: 'connection.update', events: ['policy.changed', 'name-list.changed'] });
  /** For each type: how many events name an object, and the counts of the others. */
  const eventsFor = async (objects) => {
    const outcome = await applyTransaction(
      client,
      {},
      objects.map((put) => ({ put })),
    );
    assert.equal(outcome.kind, 'applied');
    await client.call(VERSION);
    const summary = {};
    for (const { type, count } of events.splice(0)) {
      summary[type] ??= [0];
      if (count === undefined) summary[type][0]++;
      else summary[type].push(Number(count));
    }
    return summary;
  };
  const named = (object, count, comment) => times(count, (index) => ({ object, name: `n${index}`, comment }));
  const entries = (count, name) => times(count, (index) => ({ object: 'name-node', list: `n${index}`, name }));
  assert.deepEqual(await eventsFor([...named('policy', 1000, 'a'), ...named('name-list', 1001, 'a')]), {
    'policy.changed': [1000],
    'name-list.changed': [1000, 1],
  });
  assert.deepEqual(await eventsFor(named('policy', 10_000, 'b')), { 'policy.changed': [1000, 9000] });
  assert.deepEqual(await eventsFor(entries(1001, 'one.test')), { 'name-list.changed': [1000, 1] });
  assert.deepEqual(await eventsFor([...named('name-list', 600, 'b'), ...entries(1001, 'two.test')]), {
    'name-list.changed': [1000, 1],
  });
  await assertWell(daemon);
});
