import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let collect: (() => void) | undefined;

/**
 * Shared memory is freed when the last thread has collected its handle to it. A query thread allocates nothing, so
 * it would never collect by itself, and would keep every list and cache that was ever replaced.
 */
export function collectGarbage(): void {
  // The flag is reset, because V8 refuses stored bytecode under other flags. Another thread may reset it too early.
  while (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc') as (() => void) | undefined;
    setFlagsFromString('--no-expose-gc');
  }
  collect();
}

/**
 * Collects until nothing more is freed, packs the heap, and returns its free pages to the system. It also drops the
 * bytecode of every function that is not running: most is never needed again, and V8 compiles the rest at its next use.
 * It stops the thread for some tens of milliseconds. Only the inspector offers this; without it, an ordinary collection
 * is done.
 */
export async function shrinkHeap(): Promise<void> {
  if (!process.features.inspector) return collectGarbage();
  const { Session } = await import('node:inspector');
  const session = new Session();
  session.connect();
  setFlagsFromString('--stress-flush-code');
  // To disconnect inside the callback would block the thread for ever.
  await new Promise((resolve) => session.post('HeapProfiler.collectGarbage', () => setImmediate(resolve)));
  setFlagsFromString('--no-stress-flush-code');
  session.disconnect();
}
