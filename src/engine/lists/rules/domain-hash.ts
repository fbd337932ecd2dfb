import { randomInt } from 'node:crypto';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';

const SEED_KEY = 'rule-index-seed';

/**
 * The seed of every rule index of the process, so that one hash of a name serves all lists. Threads inherit it. It is
 * random so that nobody who supplies a list can fill it with names that collide.
 */
export const RULE_SEED = (getEnvironmentData(SEED_KEY) as number | undefined) ?? randomInt(2 ** 30);
setEnvironmentData(SEED_KEY, RULE_SEED);

export function addToLabelHash(hash: number, byte: number): number {
  return Math.imul(((hash << 5) | (hash >>> 27)) ^ byte, 0x9e3779b1);
}

export function labelHash(seed: number, bytes: Uint8Array, start: number, end: number): number {
  let hash = seed;
  for (let at = start; at < end; at++) hash = addToLabelHash(hash, bytes[at]);
  return hash;
}

/** One well-mixed number from the hash of a label and a number that stands for its parent. */
export function hashWithParent(hash: number, parent: number): number {
  const sum = hash ^ Math.imul(parent, 0x27d4eb2f);
  const product = Math.imul(sum ^ (sum >>> 16), 0x85ebca6b);
  return Math.imul(product ^ (product >>> 13), 0xc2b2ae35) ^ (product >>> 16);
}

/** The hash of the last two labels of a name. Most lists can rule a name out by this alone. */
export class DomainHash {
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
    this.hash = hashWithParent(labelHash(this.seed, name, start + 1, last), labelHash(this.seed, name, last + 1, end));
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
