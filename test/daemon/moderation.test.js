import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Moderation } from '#dist/daemon/listeners/moderation.js';

/** Whether the thread counts as busy after so many packets in each of twenty milliseconds. */
function after(moderation, start, packets) {
  let busy;
  for (let time = start; time < start + 20; time++) busy = moderation.count(packets, time);
  return busy;
}

test('a thread pauses only while its rate is high', () => {
  const moderation = new Moderation();
  assert.equal(after(moderation, 1000, 40), false);
  assert.equal(after(moderation, 1020, 60), true);
  assert.equal(after(moderation, 1040, 5), false);
});

test('a silence, or a clock that is set back, ends the pauses at once', () => {
  for (const next of [5000, 10]) {
    const moderation = new Moderation();
    assert.equal(after(moderation, 1000, 64), true);
    assert.equal(moderation.count(1, next), false);
  }
});
