// Reads until told to stop. A whole value is its key, then one filler byte repeated to a length that the filler sets.
import { parentPort, workerData } from 'node:worker_threads';
import { CacheReader } from '#dist/engine/cache/reader.js';

const reader = new CacheReader(workerData.memory);
const key = new Uint8Array(1);
const into = new Uint8Array(8000);
const report = { whole: 0, torn: 0 };
parentPort.postMessage('reading');
while (Atomics.load(workerData.state, 0) === 0) {
  key[0] = (key[0] + 1) % 61;
  const length = reader.read(key, 1, into, 0);
  if (length === 0) continue;
  let whole = into[0] === key[0] && length === 2 + into[1] * 15;
  for (let index = 2; index < length; index++) whole &&= into[index] === into[1];
  report[whole ? 'whole' : 'torn']++;
}
parentPort.postMessage(report);
