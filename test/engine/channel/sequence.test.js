import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Refusal } from '#dist/engine/base/errors.js';
import { connect } from '#dist/engine/channel/client.js';
import { openBareClient, serveChannel } from '#test/channel.js';
import { eventually } from '#test/daemon.js';

async function serveNumbers(context) {
  const state = { open: 0 };
  function* numbers({ count, size = 0, fail }) {
    state.open++;
    try {
      for (let number = 0; number < count; number++) yield { list: String(number), padding: 'x'.repeat(size) };
      if (fail) throw new Refusal('disk failed');
    } finally {
      state.open--;
    }
  }
  async function* later(request) {
    yield* numbers(request);
  }
  return { state, ...(await serveChannel(context, { numbers, later })) };
}

async function collect(items, into = []) {
  for await (const item of items) into.push(item.list ?? item.type);
  return into;
}

test('every item arrives once and in order, whatever their number and size', async (context) => {
  const { channel, state } = await serveNumbers(context);
  const client = await connect(channel);
  const shapes = [0, 1, 2, 4097, 4098].map((count) => [count, 0]).concat([[12, 500_000]]);
  for (const type of ['numbers', 'later']) {
    for (const [count, size] of shapes) {
      const expected = Array.from({ length: count }, (_, number) => String(number));
      assert.deepEqual(await collect(client.stream({ type, count: String(count), size: String(size) })), expected);
    }
  }
  assert.deepEqual(await collect(client.stream({ type: 'echo' })), ['echo']);
  assert.equal(state.open, 0);
});

test('items travel singly or in batches, as the client asks', async (context) => {
  const { ask } = await openBareClient((await serveNumbers(context)).channel);
  await ask({}, { type: 'version' });
  const item = (list) => ({ type: 'numbers', list, padding: '' });
  const first = await ask({}, { type: 'numbers', count: '3' });
  const { _seq } = first._ctrl;
  assert.deepEqual([first._ctrl._more, first._ctrl._batch, first._data], ['1', '1', item('0')]);
  assert.deepEqual((await ask({ _seq }, { type: 'next' }))._data, item('1'));
  assert.deepEqual((await ask({ _seq, _num: '1' }, { type: 'next' }))._data.list, [item('2')]);
  const last = await ask({ _seq }, { type: 'next' });
  assert.deepEqual([last._ctrl._more, last._ctrl._seq, last._data], [undefined, _seq, { type: 'numbers' }]);
  assert.equal((await ask({ _seq }, { type: 'next' }))._data.err, 'unknown sequence');
});

test('a failure comes after the items before it', async (context) => {
  const client = await connect((await serveNumbers(context)).channel);
  const seen = [];
  await assert.rejects(collect(client.stream({ type: 'numbers', count: '3', fail: '1' }), seen), /disk failed/);
  assert.deepEqual(seen, ['0', '1', '2']);
  await assert.rejects(collect(client.stream({ type: 'numbers', count: '2', size: '5000000' })), /too large/);
});

test('an unfinished sequence is released, however it is left', async (context) => {
  const { channel, state } = await serveNumbers(context);
  const endless = { type: 'numbers', count: 'Infinity' };
  const client = await connect(channel);
  assert.equal((await client.call(endless)).list, '0');
  for await (const { list } of client.stream(endless)) if (list === '5') break;
  assert.equal(state.open, 0);

  const { ask, socket } = await openBareClient(channel);
  await ask({}, { type: 'version' });
  for (let count = 0; count < 40; count++) await ask({}, endless);
  await ask({}, { type: 'version' });
  assert.equal(state.open, 16);
  socket.destroy();
  await eventually(() => state.open === 0);
});
