import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { allocateCache } from '#dist/engine/cache/memory.js';
import { CacheReader } from '#dist/engine/cache/reader.js';
import { CacheWriter } from '#dist/engine/cache/writer.js';

const FOREVER = 2 ** 32;

function open(bytes) {
  const memory = allocateCache(bytes);
  const writer = new CacheWriter(memory);
  const reader = new CacheReader(memory);
  const into = Buffer.alloc(70_000);
  return {
    memory,
    writer,
    put: (key, value, keepUntil = FOREVER, now = 0) =>
      writer.write(Buffer.from(key), key.length, Buffer.from(value), keepUntil, now),
    get: (key) => into.toString('utf8', 3, 3 + reader.read(Buffer.from(key), key.length, into, 3)) || undefined,
  };
}

test('a cache with room agrees with a Map, and a full one never gives a wrong value', () => {
  const step = fc.tuple(fc.nat(200), fc.option(fc.integer({ min: 1, max: 3000 })));
  const property = fc.property(fc.array(step, { size: 'large' }), fc.boolean(), (steps, roomy) => {
    const cache = open(roomy ? 2 ** 24 : 2 ** 16);
    const model = new Map();
    steps.forEach(([number, size], index) => {
      const key = `key${number}`;
      if (size === null) {
        cache.writer.remove(Buffer.from(key), key.length);
        model.delete(key);
      } else {
        model.set(key, String(index).padEnd(size, '.'));
        cache.put(key, model.get(key));
      }
      assert.equal(cache.get(key), model.get(key));
    });
    for (let number = 0; number <= 200; number++) {
      const found = cache.get(`key${number}`);
      if (roomy || found !== undefined) assert.equal(found, model.get(`key${number}`));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test('nothing is lost while index and arena grow, over several shards', () => {
  const cache = open(3 * 2 ** 30);
  for (let index = 0; index < 60_000; index++) cache.put(`name${index}`, `value${index}`.padEnd(80));
  for (let index = 0; index < 60_000; index++) assert.equal(cache.get(`name${index}`), `value${index}`.padEnd(80));
});

test('popular names outlast a flood, within the bound', () => {
  const cache = open(2 ** 20);
  const popular = Array.from({ length: 500 }, (_, index) => `popular${index}`);
  for (const key of popular) cache.put(key, key.padEnd(100));
  for (let index = 0; index < 100_000; index++) {
    cache.put(`random${index}`, 'x'.repeat(100));
    if (index % 1000 === 0) for (const key of popular) assert.ok(cache.get(key), `${key} at ${index}`);
  }
  assert.equal(cache.get('random0'), undefined);
  assert.ok(cache.writer.bytesInUse <= 2 ** 20);
});

test('expired values give their memory back before the cache is full', () => {
  const cache = open(2 ** 28);
  for (let now = 0; now < 50_000; now++) cache.put(`name${now}`, 'x'.repeat(1000), now + 10, now);
  assert.ok(cache.writer.bytesInUse < 2 ** 24, `${cache.writer.bytesInUse} bytes`);
});

test('removeWhere removes what matches and no more', () => {
  const cache = open(2 ** 20);
  for (const key of ['a1', 'a2', 'b1']) cache.put(key, key);
  cache.writer.removeWhere((key) => key[0] === 'a'.charCodeAt(0));
  assert.deepEqual(['a1', 'a2', 'b1'].map(cache.get), [undefined, undefined, 'b1']);
});

test('no reader ever sees a torn value while the writer overwrites, moves and evicts', async () => {
  const { memory, writer } = open(2 ** 16);
  const state = new Int32Array(new SharedArrayBuffer(4));
  const readers = [0, 1].map(
    () => new Worker(new URL('./stress-reader.js', import.meta.url), { workerData: { memory, state } }),
  );
  await Promise.all(readers.map((reader) => once(reader, 'message')));
  const value = new Uint8Array(4000);
  for (let round = 0; round < 400_000; round++) {
    const key = round % 61;
    const filler = (round * 7) % 251;
    const length = 2 + filler * 15;
    value.fill(filler, 0, length)[0] = key;
    writer.write(Uint8Array.of(key), 1, value.subarray(0, length), FOREVER, 0);
  }
  const reports = Promise.all(readers.map((reader) => once(reader, 'message')));
  Atomics.store(state, 0, 1);
  for (const [{ whole, torn }] of await reports) {
    assert.equal(torn, 0);
    assert.ok(whole > 0);
  }
});

function runWriters(memory, state, options) {
  const start = (index) =>
    new Worker(new URL('./stress-writer.js', import.meta.url), {
      workerData: { memory, state, index, writers: 3, ...options },
    });
  return Promise.all([0, 1, 2].map((index) => once(start(index), 'message')));
}

test('no reader sees a torn value while three threads overwrite, remove and evict', async () => {
  const memory = allocateCache(2 ** 16);
  const state = new Int32Array(new SharedArrayBuffer(8));
  const reader = new Worker(new URL('./stress-reader.js', import.meta.url), { workerData: { memory, state } });
  await once(reader, 'message');
  const report = once(reader, 'message');
  await runWriters(memory, state, { rounds: 60_000 }).finally(() => Atomics.store(state, 0, 1));
  const [{ whole, torn }] = await report;
  assert.deepEqual([torn, whole > 0], [0, true]);
  const writer = new CacheWriter(memory, true);
  writer.removeWhere(() => true);
  assert.ok(writer.bytesInUse >= 0 && writer.bytesInUse <= 2 ** 13, 'only the index is left');
});

test('three threads lose none of their writes while index and arena grow', async () => {
  const memory = allocateCache(2 ** 26);
  await runWriters(memory, new Int32Array(new SharedArrayBuffer(8)), { rounds: 20_000, keepsAll: true });
  const keys = new Set();
  new CacheWriter(memory, true).forEach((key, value) => {
    if (Buffer.compare(key, value) === 0) keys.add(Buffer.from(key).toString());
  });
  assert.equal(keys.size, 60_000);
});
