import { MAX_NAME_LENGTH } from '../dns/name.js';
import { Marks } from './memory.js';
import {
  DOMAIN_LABELS,
  depthBit,
  extendHash,
  findName,
  mayHaveDomain,
  type NameIndex,
  NameIndexWriter,
  NOT_FOUND,
  wireNameOfKey,
} from './name-index.js';
import { REMOVED, RecordCursor } from './records.js';

export type NameMatch = 'exact' | 'exact-or-www' | 'subdomain' | 'proper-subdomain' | 'first-label';

const EMPTY = new NameIndexWriter(0, 0, 0);
const W = 0x77;
const WWW_SIZE = 4;
const FIRST_OVERLAY_SIZE = 8;
const USUAL_NAME_SIZE = 32;

/** Where each label of the name that is being searched for starts. */
const labelStarts = new Int32Array(MAX_NAME_LENGTH);

function startsWithWww(bytes: Uint8Array, start: number): boolean {
  return bytes[start] === 3 && bytes[start + 1] === W && bytes[start + 2] === W && bytes[start + 3] === W;
}

/** One thread's view of a name-list: the index that all threads share, and the edits made since it was built. */
export class NameList {
  private base = EMPTY.index;
  private removedFromBase = new Marks(0);
  private overlay = EMPTY;
  private removedFromOverlay = new Marks(0);
  private depths = 0;

  /** Takes a lower-case name in wire format, and allocates nothing. */
  matches(bytes: Uint8Array, start: number, match: NameMatch): boolean {
    if (this.depths === 0) return false;
    switch (match) {
      case 'subdomain':
        return this.hasAncestor(bytes, start);
      case 'exact':
        return this.hasName(bytes, start);
      case 'exact-or-www':
        return this.hasName(bytes, start) || (startsWithWww(bytes, start) && this.hasName(bytes, start + WWW_SIZE));
      case 'proper-subdomain':
        return bytes[start] !== 0 && this.hasAncestor(bytes, start + bytes[start] + 1);
      case 'first-label':
        return bytes[start] !== 0 && this.hasLabels(bytes, start, start + bytes[start] + 1, 1);
    }
  }

  reset(index: NameIndex = EMPTY.index): void {
    this.base = index;
    this.removedFromBase = new Marks(index.tags.length);
    this.overlay = EMPTY;
    this.removedFromOverlay = new Marks(0);
    this.depths = index.depths;
  }

  edit(records: Buffer): void {
    for (const cursor = new RecordCursor([records]); !cursor.done; cursor.advance()) {
      this.setName(wireNameOfKey(records, cursor.keyStart, cursor.keyEnd), (cursor.header & REMOVED) !== 0);
    }
  }

  private hasName(bytes: Uint8Array, start: number): boolean {
    let end = start;
    let labels = 0;
    for (; bytes[end] !== 0; end += bytes[end] + 1) labels++;
    return this.hasLabels(bytes, start, end, labels);
  }

  private hasLabels(bytes: Uint8Array, start: number, end: number, labels: number): boolean {
    if ((this.depths & depthBit(labels)) === 0) return false;
    return this.contains(extendHash(this.base.seed, bytes, start, end), bytes, start, end, labels);
  }

  private hasAncestor(bytes: Uint8Array, start: number): boolean {
    let end = start;
    let count = 0;
    for (; bytes[end] !== 0; end += bytes[end] + 1) labelStarts[count++] = end;
    labelStarts[count] = end;
    let hash = this.base.seed;
    if (this.contains(hash, bytes, end, end, 0)) return true;
    for (let labels = 1; labels <= count && this.depths >= depthBit(labels); labels++) {
      const from = labelStarts[count - labels];
      hash = extendHash(hash, bytes, from, labelStarts[count - labels + 1]);
      if (labels === DOMAIN_LABELS && !this.mayHaveDomain(hash)) return false;
      if (this.contains(hash, bytes, from, end, labels)) return true;
    }
    return false;
  }

  private mayHaveDomain(hash: number): boolean {
    return mayHaveDomain(this.base, hash) || (this.overlay !== EMPTY && mayHaveDomain(this.overlay.index, hash));
  }

  private contains(hash: number, bytes: Uint8Array, start: number, end: number, labels: number): boolean {
    const depth = depthBit(labels);
    if (this.base.depths & depth) {
      const slot = findName(this.base, hash, bytes, start, end);
      if (slot !== NOT_FOUND) return !this.removedFromBase.has(slot);
    }
    if ((this.overlay.index.depths & depth) === 0) return false;
    const slot = findName(this.overlay.index, hash, bytes, start, end);
    return slot !== NOT_FOUND && !this.removedFromOverlay.has(slot);
  }

  private setName(name: Buffer, removed: boolean): void {
    const end = name.length - 1;
    const hash = extendHash(this.base.seed, name, 0, end);
    const inBase = findName(this.base, hash, name, 0, end);
    const inOverlay = findName(this.overlay.index, hash, name, 0, end);
    if (inBase !== NOT_FOUND) this.removedFromBase.set(inBase, removed);
    else if (inOverlay !== NOT_FOUND) this.removedFromOverlay.set(inOverlay, removed);
    else if (!removed) {
      if (!this.overlay.hasRoomFor(name.length)) this.growOverlay();
      this.overlay.addWireName(name, 0);
      this.overlay.flush();
      this.depths |= this.overlay.index.depths;
    }
  }

  private growOverlay(): void {
    const { tags, offsets, names } = this.overlay.index;
    const capacity = Math.max(FIRST_OVERLAY_SIZE, 2 * this.overlay.capacity);
    const larger = new NameIndexWriter(
      capacity,
      Math.max(capacity * USUAL_NAME_SIZE, 2 * names.length),
      this.base.seed,
    );
    for (let slot = 0; slot < tags.length; slot++) {
      if (tags[slot] !== 0 && !this.removedFromOverlay.has(slot)) larger.addWireName(names, offsets[slot]);
    }
    this.overlay = larger;
    this.removedFromOverlay = new Marks(larger.index.tags.length);
  }
}
