import { randomInt } from 'node:crypto';
import { MAX_NAME_LENGTH } from '../../dns/name.js';
import type { NameList } from '../name-list.js';
import { depthBit, isNameMark, nameMark, ROOT_HASH, withLabel } from './filter.js';

/** From `find`: so many lists may have the name that asking each one is quicker. */
export const TOO_MANY_LISTS = -1;

/** Each takes 11 to 22 bytes on every query thread. Further lists are not admitted. */
const MAX_NAMES = 2_000_000;
const MAX_FOUND = 64;
const FIRST_SLOTS = 1024;
const MAX_LOAD = 0.75;
const NO_LISTS = 0;

const labelStarts = new Int32Array(MAX_NAME_LENGTH);

interface Member {
  readonly number: number;
  /** How many of its names were entered. */
  names: number;
}

/**
 * Tells in one search which of many name-lists may have a name or one of its ancestors. It holds only hashes, and keeps
 * those of removed names, so it may name a list too many. It never leaves one out. Each thread has its own.
 */
export class ListDirectory {
  /** Rises when lists must be admitted anew. */
  generation = 0;
  /** The numbers of the lists that `find` found. */
  readonly found = new Int32Array(MAX_FOUND);
  private readonly members = new Map<NameList, Member>();
  /** Two integers for each slot: a name's mark, and the set of its lists. */
  private slots = new Int32Array(0);
  private used = 0;
  /** A set is an offset here, of two integers: a list's number, and the set of the other lists. */
  private sets: number[] = [0, NO_LISTS];
  private depths = 0;
  /** How many names were entered, and how many of those belong to indexes that were since replaced. */
  private names = 0;
  private stale = 0;
  /** Random, so that nobody who supplies a list can crowd one part of the table. */
  private readonly spread = randomInt(2 ** 30) * 2 + 1;

  /** The list's number. Undefined if it is too large, or if there is no room for it. */
  admit(list: NameList): number | undefined {
    const known = this.members.get(list);
    if (known !== undefined) return known.number;
    const marks = list.marks();
    if (marks === undefined || this.names - this.stale >= MAX_NAMES) return undefined;
    const member = { number: this.members.size, names: 0 };
    this.members.set(list, member);
    for (const part of marks) this.enter(list, member, part);
    return member.number;
  }

  /** To be called after a list got a new index. */
  replaced(list: NameList): void {
    const member = this.members.get(list);
    const marks = list.marks();
    if (member === undefined) {
      // It may have been refused for its size.
      if (marks !== undefined) this.generation++;
      return;
    }
    this.stale += member.names;
    member.names = 0;
    if (marks === undefined || 2 * this.stale > this.names || this.names > 1.5 * MAX_NAMES) this.clear();
    else for (const part of marks) this.enter(list, member, part);
  }

  /** To be called after a list was edited, with the marks that it gained. */
  edited(list: NameList, marks: ArrayLike<number>): void {
    const member = this.members.get(list);
    if (member !== undefined) this.enter(list, member, marks);
  }

  /** Takes a lower-case name in wire format. Returns how many numbers it put in `found`. Allocates nothing. */
  find(name: Uint8Array): number {
    const { slots, sets, found, depths } = this;
    let count = 0;
    for (let at = 0; name[at] !== 0; at += name[at] + 1) labelStarts[count++] = at;
    let lists = 0;
    for (let labels = 0, hash = ROOT_HASH; labels <= count && depths >= depthBit(labels); labels++) {
      if (labels > 0) hash = withLabel(hash, name, labelStarts[count - labels]);
      if ((depths & depthBit(labels)) === 0) continue;
      for (let set = slots[this.slotOf(nameMark(hash)) + 1]; set !== NO_LISTS; set = sets[set + 1]) {
        if (lists === MAX_FOUND) return TOO_MANY_LISTS;
        found[lists++] = sets[set];
      }
    }
    return lists;
  }

  private clear(): void {
    this.members.clear();
    this.slots = new Int32Array(0);
    this.sets = [0, NO_LISTS];
    this.used = this.depths = this.names = this.stale = 0;
    this.generation++;
  }

  /** The offset of the slot that has this mark, or of the free one where it would go. */
  private slotOf(mark: number): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = (Math.imul(mark, this.spread) >>> Math.clz32(mask)) & ~1;
    while (slots[slot + 1] !== NO_LISTS && slots[slot] !== mark) slot = (slot + 2) & mask;
    return slot;
  }

  private enter(list: NameList, member: Member, marks: ArrayLike<number>): void {
    this.depths |= list.depths;
    // Names that shared a set before share one afterwards too, so lists that overlap make few sets.
    const widened = new Map<number, number>();
    for (let index = 0; index < marks.length; index++) {
      if (!isNameMark(marks[index])) continue;
      if (2 * this.used >= MAX_LOAD * this.slots.length) this.grow();
      const slot = this.slotOf(marks[index]);
      const before = this.slots[slot + 1];
      let after = widened.get(before);
      if (after === undefined) {
        after = this.withList(before, member.number);
        widened.set(before, after);
      }
      if (before === NO_LISTS) this.used++;
      this.slots[slot] = marks[index];
      this.slots[slot + 1] = after;
      member.names++;
      this.names++;
    }
  }

  /** A set of more than `MAX_FOUND` lists is never read to its end, so it need not grow. */
  private withList(set: number, list: number): number {
    const { sets } = this;
    for (let rest = set, size = 0; rest !== NO_LISTS; rest = sets[rest + 1]) {
      if (sets[rest] === list || ++size > MAX_FOUND) return set;
    }
    return sets.push(list, set) - 2;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(Math.max(2 * FIRST_SLOTS, 2 * old.length));
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === NO_LISTS) continue;
      const slot = this.slotOf(old[from]);
      this.slots[slot] = old[from];
      this.slots[slot + 1] = old[from + 1];
    }
  }
}
