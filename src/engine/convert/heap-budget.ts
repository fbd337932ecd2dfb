import { isAscii } from 'node:buffer';
import { getHeapStatistics } from 'node:v8';
import { InvalidInput, type Place } from '../base/errors.js';
import type { Table, Value } from '../base/value.js';

const MIB = 1024 * 1024;
const YOUNG_GENERATION_BYTES = 48 * MIB;
const PROGRAM_BYTES = 16 * MIB;
/** V8 gives up on an old generation that stays 80% full while collections are slow, as on a busy machine. */
const USABLE_SHARE = 0.75;

// Heap bytes at the peak of a conversion, by measurement. Most values of an object become a report row or a list entry.
const OBJECT_BYTES = 2000;
const VALUE_BYTES = 300;
const POLICY_BYTES = 5000;
const SELECTOR_PART_BYTES = 150;
const ENTRY_BYTES = 270;
const INVALID_FIELD_BYTES = 150;
const USUAL_ENTRY_VALUES = 3;

function countParts(value: Value): number {
  if (typeof value === 'string') return 0;
  return Object.values(value).reduce((sum: number, part) => sum + 1 + countParts(part), 0);
}

/** A dump is converted in memory. This refuses one that will not fit, before Node ends the process over it. */
export class HeapBudget {
  private readonly heapBytes = getHeapStatistics().heap_size_limit;
  private left = (this.heapBytes - YOUNG_GENERATION_BYTES) * USABLE_SHARE - PROGRAM_BYTES;

  /** A substring keeps the whole piece of text in memory. */
  addText(piece: Buffer): void {
    this.left -= isAscii(piece) ? piece.length : 2 * piece.length;
  }

  addObject(fields: Table, place: Place): void {
    this.spend(OBJECT_BYTES + VALUE_BYTES * countParts(fields), place);
  }

  addEntry(fields: Table, place: Place): void {
    this.spend(ENTRY_BYTES + VALUE_BYTES * Math.max(0, countParts(fields) - USUAL_ENTRY_VALUES), place);
  }

  /** Each field of an invalid entry gets its own row in the report. */
  addInvalidEntry(fields: Table): void {
    this.spend(INVALID_FIELD_BYTES * Object.keys(fields).length);
  }

  addPolicy(selector: Value): void {
    this.spend(POLICY_BYTES + SELECTOR_PART_BYTES * countParts(selector));
  }

  private spend(bytes: number, place?: Place): void {
    this.left -= bytes;
    if (this.left >= 0) return;
    const megabytes = Math.round(this.heapBytes / MIB);
    const message =
      `${place ? 'from here on it' : 'what it becomes'} does not fit Node's heap of ${megabytes} MiB; ` +
      `run again with NODE_OPTIONS=--max-old-space-size=${2 * megabytes}, or load any large lists with list-load`;
    throw new InvalidInput('the dump is too large', [{ place, message }]);
  }
}
