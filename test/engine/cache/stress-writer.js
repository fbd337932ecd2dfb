// One of several writers. Its values have the form that stress-reader.js checks.
import { parentPort, workerData } from 'node:worker_threads';
import { CacheWriter } from '#dist/engine/cache/writer.js';

const { memory, state, index, writers, rounds, keepsAll } = workerData;
const writer = new CacheWriter(memory, true);
const value = new Uint8Array(4000);
Atomics.add(state, 1, 1);
while (Atomics.load(state, 1) < writers) Atomics.wait(state, 0, 0, 1);
for (let round = 0; round < rounds; round++) {
  if (keepsAll) {
    const key = Buffer.from(`${index} ${round}`);
    writer.write(key, key.length, key, 2 ** 32, 0);
    continue;
  }
  const key = Uint8Array.of((round + index) % 61);
  const filler = (round * 7 + index) % 251;
  const length = 2 + filler * 15;
  value.fill(filler, 0, length)[0] = key[0];
  if (round % 97 === 0) writer.remove(key, 1);
  else if (round % 1009 === 0) writer.removeWhere(([first]) => first % 5 === index);
  else writer.write(key, 1, value.subarray(0, length), 2 ** 32, 0);
}
parentPort.postMessage('done');
