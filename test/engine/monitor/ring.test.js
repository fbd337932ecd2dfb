import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { createRing, Ring } from '#dist/engine/monitor/ring.js';

function write(ring, serial, size) {
  const at = ring.reserve(size);
  if (at < 0) return false;
  ring.bytes.fill(serial, at, at + size);
  ring.view.setUint32(at + 4, serial, true);
  ring.commit(at, at + size);
  return true;
}

function drain(ring, runSize) {
  const serials = [];
  ring.drain(runSize, (run) => {
    const bytes = Buffer.from(run);
    assert.ok(run.length <= runSize || bytes.readUInt32LE() === run.length);
    for (let at = 0; at < bytes.length; at += bytes.readUInt32LE(at)) {
      const serial = bytes.readUInt32LE(at + 4);
      assert.ok(bytes.subarray(at + 8, at + bytes.readUInt32LE(at)).every((byte) => byte === (serial & 0xff)));
      serials.push(serial);
    }
  });
  return serials;
}

test('each record is read whole and in order, or counted as dropped', () => {
  const step = fc.oneof(
    { weight: 5, arbitrary: fc.integer({ min: 8, max: 90 }) },
    { weight: 1, arbitrary: fc.constant(0) },
  );
  fc.assert(
    fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
      const ring = new Ring(createRing(256));
      const [accepted, read] = [[], []];
      let refused = 0;
      for (const [serial, size] of [...steps, 0].entries()) {
        if (size === 0) read.push(...drain(ring, 64));
        else if (write(ring, serial, size)) accepted.push(serial);
        else refused++;
      }
      assert.deepEqual(read, accepted);
      assert.deepEqual([ring.takeDropped(), ring.takeDropped()], [refused, 0]);
      assert.ok(write(ring, 0, 90), 'an emptied ring has room');
    }),
    { seed: 7 },
  );
});

test('a reader on another thread never sees half a record', async () => {
  const [memory, total] = [createRing(64 * 1024), 100_000];
  const writer = new Worker(
    `import(${JSON.stringify(import.meta.resolve('#dist/engine/monitor/ring.js'))}).then(({ Ring }) => {
      const ring = new Ring(require('node:worker_threads').workerData);
      for (let serial = 0; serial < ${total}; serial++) (${write})(ring, serial, 8 + (serial % 61));
    });`,
    { eval: true, workerData: memory },
  );
  const ring = new Ring(memory);
  const batches = [];
  const timer = setInterval(() => batches.push(drain(ring, 4096)), 1);
  await once(writer, 'exit');
  clearInterval(timer);
  const serials = [...batches, drain(ring, 4096)].flat();
  assert.ok(serials.every((serial, index) => index === 0 || serial > serials[index - 1]));
  assert.equal(serials.length + ring.takeDropped(), total);
});
