import type { AnswerSource } from '../resolver/source.js';
import { sameBytes } from './entries.js';

/** Enough for the longest alias chain with a few extra lookups at each step. */
export const MAX_LOOKUPS = 64;

/** What a lookup found in an earlier run of a query that had to wait. There is no entry if the resolver dropped the lookup. */
export interface KnownLookup {
  readonly source: AnswerSource;
  readonly name: Uint8Array;
  readonly type: number;
  /** The cache did not have it. */
  readonly missed: boolean;
  entry: Uint8Array | undefined;
}

interface Lookup {
  source: AnswerSource | undefined;
  name: Uint8Array;
  nameLength: number;
  type: number;
  start: number;
  end: number;
}

const NOTHING_KNOWN: readonly KnownLookup[] = [];

/** The lookups of one query: those of this run, where they lie in the workspace, and those of its earlier runs. */
export class Lookups {
  readonly made: Lookup[] = Array.from({ length: MAX_LOOKUPS }, () => ({
    source: undefined,
    name: new Uint8Array(0),
    nameLength: 0,
    type: 0,
    start: 0,
    end: 0,
  }));
  count = 0;
  known = NOTHING_KNOWN;

  clear(): void {
    this.count = 0;
    this.known = NOTHING_KNOWN;
  }

  /** Names are the same buffer throughout a run, so they compare by identity. */
  findMade(source: AnswerSource, name: Uint8Array, type: number): Lookup | undefined {
    for (let index = 0; index < this.count; index++) {
      const lookup = this.made[index];
      if (lookup.name === name && lookup.type === type && lookup.source === source) return lookup;
    }
    return undefined;
  }

  findKnown(source: AnswerSource, name: Uint8Array, nameLength: number, type: number): KnownLookup | undefined {
    for (let index = 0; index < this.known.length; index++) {
      const known = this.known[index];
      if (known.source === source && known.type === type && sameBytes(known.name, 0, name, 0, nameLength)) return known;
    }
    return undefined;
  }

  /** The size of the entries that `save` keeps. */
  get bytesFound(): number {
    let bytes = 0;
    for (let index = 0; index < this.count; index++) bytes += this.made[index].end - this.made[index].start;
    return bytes;
  }

  /** Copies of this run's lookups, for the next run. The last is the one that missed, and has no entry yet. */
  save(bytes: Uint8Array): KnownLookup[] {
    const saved: KnownLookup[] = [];
    for (let index = 0; index < this.count; index++) {
      const { source, name, nameLength, type, start, end } = this.made[index];
      if (source === undefined) continue;
      const known = this.findKnown(source, name, nameLength, type);
      const entry = known !== undefined || start === end ? undefined : Buffer.from(bytes.subarray(start, end));
      saved.push(known ?? { source, name: name.slice(0, nameLength), type, missed: start === end, entry });
    }
    return saved;
  }
}
