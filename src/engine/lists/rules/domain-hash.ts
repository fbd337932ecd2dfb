import { randomInt } from 'node:crypto';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { extendHash } from '../name-index.js';

const SEED_KEY = 'rule-index-seed';

/**
 * The seed of every rule index of the process, so that one hash of a name serves all lists. Threads inherit it. It is
 * random so that nobody who supplies a list can fill it with names that collide.
 */
export const RULE_SEED = (getEnvironmentData(SEED_KEY) as number | undefined) ?? randomInt(2 ** 30);
setEnvironmentData(SEED_KEY, RULE_SEED);

/** The last two labels of a name, and their hash. Most lists can rule a name out by these alone. */
export class DomainHash {
  start = 0;
  end = 0;
  private seed = RULE_SEED;
  private hash = 0;

  /** Takes a lower-case name in wire form. */
  read(name: Uint8Array): void {
    let start = 0;
    let last = 0;
    let end = 0;
    for (; name[end] !== 0; end += name[end] + 1) {
      start = last;
      last = end;
    }
    this.start = start;
    this.end = end;
    this.hash = extendHash(this.seed, name, start, end);
  }

  /** `name` must be the one that was read. */
  hashFor(seed: number, name: Uint8Array): number {
    if (seed !== this.seed) {
      this.seed = seed;
      this.read(name);
    }
    return this.hash;
  }
}
