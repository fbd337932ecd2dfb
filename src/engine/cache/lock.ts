const State = { free: 0, held: 1, awaited: 2 } as const;
/** A write takes less than a microsecond, so trying again is cheaper than going to sleep. */
const TRIES_BEFORE_SLEEP = 200;

/** Takes the lock that is the word at `at`, and blocks the thread until it can. */
export function lockWord(words: Int32Array, at: number): void {
  for (let tries = 0; tries < TRIES_BEFORE_SLEEP; tries++) {
    if (Atomics.load(words, at) !== State.free) continue;
    if (Atomics.compareExchange(words, at, State.free, State.held) === State.free) return;
  }
  while (Atomics.exchange(words, at, State.awaited) !== State.free) Atomics.wait(words, at, State.awaited);
}

export function unlockWord(words: Int32Array, at: number): void {
  if (Atomics.exchange(words, at, State.free) === State.awaited) Atomics.notify(words, at, 1);
}
