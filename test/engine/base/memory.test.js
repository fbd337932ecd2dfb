import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cachedDataVersionTag, getHeapStatistics } from 'node:v8';
import { shrinkHeap } from '#dist/engine/base/system/memory.js';

test('shrinking returns the pages that a few living objects kept, and stored bytecode is still accepted', async () => {
  const tag = cachedDataVersionTag();
  const kept = Array.from({ length: 400_000 }, (_, index) => ({ index })).filter(({ index }) => index % 100 === 0);
  const before = getHeapStatistics().total_physical_size;
  await shrinkHeap();
  assert.ok(getHeapStatistics().total_physical_size < before / 2);
  assert.equal(kept.at(-1).index, 399_900);
  assert.equal(cachedDataVersionTag(), tag);
});
