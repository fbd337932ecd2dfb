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
