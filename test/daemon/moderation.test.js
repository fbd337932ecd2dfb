import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Moderation, noteRecursionBehind } from '#dist/daemon/listeners/moderation.js';

function startThread() {
  let [time, cpuTime] = [1000, 0];
  const moderation = new Moderation(() => cpuTime);
  /** Whether the thread pauses after so many packets in each millisecond, which take that share of a core. */
  const after = (packets, share, milliseconds = 40) => {
    let pauses;
    for (const end = time + milliseconds; time < end; time++) {
      cpuTime += share;
      pauses = moderation.count(packets, time);
    }
    return pauses;
  };
  return { moderation, after };
}

test('a thread pauses only while its rate is high', () => {
  const { after } = startThread();
  assert.equal(after(30, 1), false);
  assert.equal(after(60, 1), true);
  assert.equal(after(5, 0.1), false);
});

test('a thread with time to spare does not pause, whatever its rate', () => {
  assert.equal(startThread().after(500, 0.6), false);
});

test('a thread that is nearly saturated pauses only at a very high rate', () => {
  assert.deepEqual([startThread().after(60, 0.8), startThread().after(100, 0.8)], [false, true]);
});

test('the pauses go on when they save time, until the rate falls or a trial shows that they are not needed', () => {
  const { after } = startThread();
  assert.equal(after(100, 1), true);
  assert.equal(after(100, 0.6), true);
  assert.equal(after(60, 0.6), false);
  assert.equal(after(100, 1), true);
  assert.equal(after(100, 0.6, 300), false);
});

test('a silence, or a clock that is set back, ends the pauses at once', () => {
  for (const next of [5000, 10]) {
    const { moderation, after } = startThread();
    assert.equal(after(64, 1), true);
    assert.equal(moderation.count(1, next), false);
  }
});

test('a thread with time to spare pauses for a while after recursion was behind', () => {
  const { moderation } = startThread();
  noteRecursionBehind(9000);
  assert.deepEqual(
    [9050, 9200, 8000].map((now) => moderation.count(1, now)),
    [true, false, false],
  );
});
