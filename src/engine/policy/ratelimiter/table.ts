import { type HashKey, keyedHash, randomHashKey } from '../../base/hash.js';
import { copyBytes } from '../../base/octets.js';
import { sameBytes } from '../../request/entries.js';

/** What every thread needs to use one table. It can be sent to another thread. */
export interface TableMemory {
  readonly buffer: SharedArrayBuffer;
  readonly hashKey: HashKey;
  readonly capacity: number;
  /** The longest key. */
  readonly keySize: number;
}

/*
 * Entries are grouped in sets of 8 to 15, and a key can only be in the set that its hash names. The buffer holds:
 *
 *   each set:   a lock, how many entries it uses, its totals, and the hash of each entry (SET)
 *   each entry: its numbers, then its key (ENTRY_FIELD)
 *   each entry: its state
 *
 * What every query reads lies close together, so that it takes few lines of the processor's cache.
 */
const WAYS = 8;
const SET_WORDS = 32;
const SET = { lock: 0, used: 1, hashes: 4 } as const;
/** A set's totals, as positions among its 64-bit numbers. The hashes lie between the first two. */
export const Total = { uses: 1, indications: 10, byQueries: 11, byBytes: 12, evictedAt: 13, evictedAge: 14 } as const;

export const ENTRY_FIELD = { lastLimited: 0, created: 1, queries: 2, bytes: 3, lastUse: 4, key: 5 } as const;

/** A `limited` entry becomes `announced` once its onset event is sent. */
export const EntryState = { calm: 0, limited: 1, announced: 2 } as const;

/** A thread gives up on a lock after this many tries. It loses a count, but never waits for a descheduled thread. */
const MAX_SPINS = 400;

/** x86 never moves a store before an earlier load or store, so there a plain one releases a lock. */
const STORES_STAY_IN_ORDER = process.arch === 'x64';

/** In 64-bit numbers. */
function entrySizeOf(keySize: number): number {
  return ENTRY_FIELD.key + Math.ceil(keySize / 8);
}

function setCountOf(capacity: number): number {
  return Math.max(1, Math.floor(capacity / WAYS));
}

export function allocateTable(capacity: number, keySize: number): TableMemory {
  const size = setCountOf(capacity) * SET_WORDS * 4 + capacity * (entrySizeOf(keySize) * 8 + 1);
  return { buffer: new SharedArrayBuffer(size), hashKey: randomHashKey(), capacity, keySize };
}

/** A bounded hash table that all threads share. Keys are self-delimiting: none is the beginning of another. */
export class EntryTable {
  readonly setCount: number;
  readonly numbers: Float64Array;
  readonly states: Uint8Array;
  readonly entrySize: number;
  private readonly keys: Uint8Array;
  private readonly words: Int32Array;
  private readonly totals: Float64Array;
  private readonly hashKey: HashKey;
  /** The first `longerSets` sets have one entry more than `ways`. */
  private readonly ways: number;
  private readonly longerSets: number;

  constructor({ buffer, hashKey, capacity, keySize }: TableMemory) {
    this.setCount = setCountOf(capacity);
    this.ways = Math.floor(capacity / this.setCount);
    this.longerSets = capacity % this.setCount;
    this.hashKey = hashKey;
    this.entrySize = entrySizeOf(keySize);
    this.words = new Int32Array(buffer, 0, this.setCount * SET_WORDS);
    this.totals = new Float64Array(buffer, 0, this.words.length / 2);
    this.numbers = new Float64Array(buffer, this.words.byteLength, capacity * this.entrySize);
    this.states = new Uint8Array(buffer, this.words.byteLength + this.numbers.byteLength, capacity);
    this.keys = new Uint8Array(buffer, this.words.byteLength, this.numbers.byteLength);
  }

  /** The hash is a non-negative small integer, which V8 stores without allocating. */
  hash(key: Uint8Array, length: number): number {
    return keyedHash(this.hashKey, key, 0, length) >>> 2;
  }

  setOf(hash: number): number {
    return hash % this.setCount;
  }

  setOfEntry(entry: number): number {
    const inLongerSets = this.longerSets * (this.ways + 1);
    if (entry < inLongerSets) return Math.floor(entry / (this.ways + 1));
    return this.longerSets + Math.floor((entry - inLongerSets) / this.ways);
  }

  lock(set: number): void {
    for (let spins = 0; spins < MAX_SPINS; spins++) {
      if (Atomics.exchange(this.words, set * SET_WORDS + SET.lock, 1) === 0) return;
    }
  }

  unlock(set: number): void {
    if (STORES_STAY_IN_ORDER) this.words[set * SET_WORDS + SET.lock] = 0;
    else Atomics.store(this.words, set * SET_WORDS + SET.lock, 0);
  }

  /** The entry of a key, or -1. */
  find(set: number, hash: number, key: Uint8Array, length: number): number {
    const { words } = this;
    const first = this.firstEntry(set);
    const hashes = set * SET_WORDS + SET.hashes;
    for (let way = this.usedIn(set) - 1; way >= 0; way--) {
      if (words[hashes + way] === hash && sameBytes(this.keys, this.keyStart(first + way), key, 0, length)) {
        return first + way;
      }
    }
    return -1;
  }

  /** Loads the likely entry for this hash into the CPU cache, without the lock. Callers ignore the value. */
  touch(hash: number): number {
    const set = this.setOf(hash);
    let way = this.usedIn(set) - 1;
    while (way > 0 && this.words[set * SET_WORDS + SET.hashes + way] !== hash) way--;
    const key = this.keyStart(this.firstEntry(set) + Math.max(0, way));
    return this.keys[key] ^ this.keys[key - 8 * (ENTRY_FIELD.key - ENTRY_FIELD.queries)];
  }

  /** Does nothing if the entry has gone to another key since it was found. */
  spendBytes(entry: number, hash: number, bytes: number): void {
    const set = this.setOf(hash);
    this.lock(set);
    if (this.words[set * SET_WORDS + SET.hashes + entry - this.firstEntry(set)] === hash) {
      this.numbers[entry * this.entrySize + ENTRY_FIELD.bytes] -= bytes;
    }
    this.unlock(set);
  }

  /** An unused entry, or else the one that was idle longest. Entries that are limited are chosen last. */
  victim(set: number): number {
    const { numbers, states } = this;
    const first = this.firstEntry(set);
    const end = this.firstEntry(set + 1);
    if (first + this.usedIn(set) < end) return first + this.usedIn(set);
    let victim = first;
    for (let entry = first + 1; entry < end; entry++) {
      const calm = states[entry] === EntryState.calm;
      const older =
        numbers[entry * this.entrySize + ENTRY_FIELD.lastUse] < numbers[victim * this.entrySize + ENTRY_FIELD.lastUse];
      if (calm === (states[victim] === EntryState.calm) ? older : calm) victim = entry;
    }
    return victim;
  }

  /** Gives an entry to a key. Returns whether another key had it. */
  assign(set: number, entry: number, hash: number, key: Uint8Array, length: number): boolean {
    const way = entry - this.firstEntry(set);
    const evicts = way < this.usedIn(set);
    if (!evicts) this.words[set * SET_WORDS + SET.used] = way + 1;
    this.words[set * SET_WORDS + SET.hashes + way] = hash;
    copyBytes(key, 0, length, this.keys, this.keyStart(entry));
    this.states[entry] = EntryState.calm;
    return evicts;
  }

  /** A copy of the key. It may have extra bytes at the end. */
  keyOf(entry: number): Uint8Array {
    return this.keys.slice(this.keyStart(entry), 8 * (entry + 1) * this.entrySize);
  }

  usedIn(set: number): number {
    return this.words[set * SET_WORDS + SET.used];
  }

  total(set: number, total: number): number {
    return this.totals[set * (SET_WORDS >> 1) + total];
  }

  count(set: number, total: number): void {
    this.totals[set * (SET_WORDS >> 1) + total]++;
  }

  noteEviction(set: number, entry: number, clock: { readonly now: number }): void {
    const totals = set * (SET_WORDS >> 1);
    this.totals[totals + Total.evictedAt] = clock.now;
    this.totals[totals + Total.evictedAge] = clock.now - this.numbers[entry * this.entrySize + ENTRY_FIELD.lastUse];
  }

  private keyStart(entry: number): number {
    return 8 * (entry * this.entrySize + ENTRY_FIELD.key);
  }

  private firstEntry(set: number): number {
    return set * this.ways + Math.min(set, this.longerSets);
  }
}
