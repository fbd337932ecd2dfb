import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { Backlog } from '#dist/daemon/threads/backlog.js';

function rig(options) {
  const state = { time: 0, next: 0, started: [], dropped: [] };
  const backlog = new Backlog({
    start: (item) => state.started.push(item),
    shed: (item) => state.dropped.push(item),
    now: () => state.time,
    ...options,
  });
  state.add = (count) => {
    for (let left = count; left > 0; left--) backlog.add(state.next++);
  };
  state.drain = async () => {
    for (let turns = 0; turns < 500 && state.started.length + state.dropped.length < state.next; turns++)
      await nextTurn();
  };
  return state;
}

const upTo = (count) => Array.from({ length: count }, (_, index) => index);

test('a burst is started in order, a share in each turn of the event loop', async () => {
  const state = rig();
  state.add(1000);
  assert.equal(state.started.length, 64);
  await nextTurn();
  assert.equal(state.started.length, 128);
  await state.drain();
  assert.deepEqual(state.started, upTo(1000));
});

test('under overload the newest go first, and the stale are shed', async () => {
  const state = rig();
  state.add(1000);
  state.time = 200;
  state.add(10);
  await nextTurn();
  assert.equal(state.started[64], 1009);
  state.time = 3100;
  state.add(5);
  await state.drain();
  assert.equal(state.dropped.length, 1010 - 128);
  assert.deepEqual(state.started.slice(128), [1010, 1011, 1012, 1013, 1014]);
});

test('groups take turns, and the longest loses its oldest when there is no room', async () => {
  const state = rig({ groupOf: (item) => (item < 1000 ? 'flood' : item % 2), capacity: () => 500 });
  state.add(1010);
  await nextTurn();
  assert.equal(state.started.filter((item) => item >= 1000).length, 10);
  await state.drain();
  assert.deepEqual(state.dropped, upTo(510).slice(64));
});

test('whatever the arrivals, each item is started or shed exactly once', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.nat(300), fc.nat(1500)), { maxLength: 20 }), async (bursts) => {
      const state = rig({ groupOf: (item) => (item * item) % 7, capacity: () => 400 });
      for (const [count, pause] of bursts) {
        state.add(count);
        state.time += pause;
        await nextTurn();
      }
      await state.drain();
      assert.deepEqual(
        [...state.started, ...state.dropped].sort((left, right) => left - right),
        upTo(state.next),
      );
    }),
    { seed: 1, numRuns: 100 },
  ));

test('items are grouped only when the next turn cannot start them all, and keep their arrival times', async () => {
  const grouped = [];
  const state = rig({ groupOf: (item) => grouped.push(item) % 2 });
  state.add(128);
  assert.deepEqual(grouped, []);
  state.time = 3100;
  state.add(1);
  assert.deepEqual(grouped, upTo(129).slice(64));
  await state.drain();
  assert.equal(state.dropped.length, 64);
  assert.deepEqual(state.started.slice(64), [128]);
});
