import { randomInt } from 'node:crypto';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import { extendHash, findName, linkName, type NameSlots, NOT_FOUND } from '../name-index.js';
import { addMarks, filterWords, marksOfName } from './filter.js';

const FIRST_CAPACITY = 8;

function emptySlots(capacity: number, size: number): NameSlots {
  return { tags: new Uint8Array(2 * capacity), offsets: new Uint32Array(2 * capacity), names: new Uint8Array(size) };
}

/** The names that were put on a list or taken off it since its index was opened. Each thread has its own. */
export class NameOverlay {
  /** Of every name here, removed or not. */
  readonly marks: number[] = [];
  filter = new Int32Array(1);
  depths = 0;
  /** The seed is random so that nobody who supplies names can make them collide. */
  private readonly seed = randomInt(2 ** 30);
  /** The byte before each name is 1 if the name is on the list. */
  private slots = emptySlots(0, 0);
  private count = 0;
  private used = 0;

  /** Undefined if the name was not edited. Its labels lie from `start` to `end`. */
  isListed(bytes: Uint8Array, start: number, end: number): boolean | undefined {
    const { slots } = this;
    const slot = findName(slots, extendHash(this.seed, bytes, start, end), bytes, start, end);
    return slot === NOT_FOUND ? undefined : slots.names[slots.offsets[slot] - 1] === 1;
  }

  set(name: Uint8Array, isListed: boolean): void {
    if (2 * this.count === this.slots.tags.length || this.used + name.length >= this.slots.names.length) this.grow();
    const { slots } = this;
    const hash = extendHash(this.seed, name, 0, name.length - 1);
    const slot = findName(slots, hash, name, 0, name.length - 1);
    slots.names[slot === NOT_FOUND ? this.used : slots.offsets[slot] - 1] = Number(isListed);
    if (slot !== NOT_FOUND) return;
    slots.names.set(name, this.used + 1);
    linkName(slots, hash, this.used + 1);
    this.used += name.length + 1;
    this.count++;
    const { marks, depth } = marksOfName(name);
    addMarks(this.filter, Int32Array.from(marks));
    this.marks.push(...marks);
    this.depths |= depth;
  }

  private grow(): void {
    const { names } = this.slots;
    const capacity = Math.max(FIRST_CAPACITY, 2 * this.count);
    this.slots = emptySlots(capacity, 2 * (this.used + MAX_NAME_LENGTH));
    this.slots.names.set(names.subarray(0, this.used));
    for (let start = 1, end = 1; start < this.used; start = end + 2) {
      for (end = start; names[end] !== 0; ) end += names[end] + 1;
      linkName(this.slots, extendHash(this.seed, names, start, end), start);
    }
    this.filter = new Int32Array(filterWords(2 * capacity));
    addMarks(this.filter, Int32Array.from(this.marks));
  }
}
