import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { WordSorter } from '#dist/engine/lists/word-sort.js';

test('a range is sorted by unsigned word, equal words keep their order, and the rest stays', () => {
  const word = fc.oneof(fc.integer(), fc.constantFrom(0, -1, 256, 1 << 24, 1 << 31));
  const property = fc.property(fc.array(word, { minLength: 2, maxLength: 150, size: 'max' }), (words) => {
    const items = words.map((value, index) => [value, index]);
    const sorter = new WordSorter(items.length);
    sorter.items.set(items.flat());
    sorter.sort(1, items.length - 1);
    const middle = items.slice(1, -1).sort(([first], [second]) => (first >>> 0) - (second >>> 0));
    assert.deepEqual([...sorter.items], [items[0], ...middle, items.at(-1)].flat());
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('more items than the kept working memory holds are sorted too', () => {
  const count = 2 ** 20 + 1;
  const sorter = new WordSorter(count);
  for (let index = 0; index < count; index++) sorter.items[2 * index] = sorter.items[2 * index + 1] = count - 1 - index;
  sorter.sort(0, count);
  assert.ok(sorter.items.every((value, at) => value === at >> 1));
});
