import { MAX_NAME_LENGTH } from '../dns/name.js';
import { wireNameOfKey } from './name-index.js';
import { DOMAIN_LABELS, depthBit, mayHaveMark, nameMark, parentMark, ROOT_HASH, withLabel } from './names/filter.js';
import { NameOverlay } from './names/overlay.js';
import { hasIndexedName, type NameIndex, openNameIndex } from './names/segments.js';
import { REMOVED, RecordCursor } from './records.js';

export type NameMatch = 'exact' | 'exact-or-www' | 'subdomain' | 'proper-subdomain' | 'first-label';

const EMPTY = openNameIndex([]);
const W = 0x77;
const WWW_SIZE = 4;

/** Where each label of the name that is being searched for starts, then where its root label is. */
const labelStarts = new Int32Array(MAX_NAME_LENGTH);

function countLabels(bytes: Uint8Array, start: number): number {
  let count = 0;
  let at = start;
  for (; bytes[at] !== 0; at += bytes[at] + 1) labelStarts[count++] = at;
  labelStarts[count] = at;
  return count;
}

function startsWithWww(bytes: Uint8Array, start: number): boolean {
  return bytes[start] === 3 && bytes[start + 1] === W && bytes[start + 2] === W && bytes[start + 3] === W;
}

/** One thread's view of a name-list: the index that all threads share, and the edits made since it was opened. */
export class NameList {
  /** The `depthBit` of every name. */
  depths = 0;
  private base = EMPTY;
  private overlay: NameOverlay | undefined = undefined;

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
        return bytes[start] !== 0 && this.hasFirstLabel(bytes, start);
    }
  }

  reset(index: NameIndex = EMPTY): void {
    this.base = index;
    this.overlay = undefined;
    this.depths = index.depths;
  }

  /** Returns the marks that the list gained. */
  edit(records: Buffer): number[] {
    this.overlay ??= new NameOverlay();
    const { overlay } = this;
    const known = overlay.marks.length;
    for (const cursor = new RecordCursor([records]); !cursor.done; cursor.advance()) {
      overlay.set(wireNameOfKey(records, cursor.keyStart, cursor.keyEnd), (cursor.header & REMOVED) === 0);
    }
    this.depths |= overlay.depths;
    return overlay.marks.slice(known);
  }

  /** The marks of all its names, in parts. Undefined for a list that is too large to keep them. */
  marks(): ArrayLike<number>[] | undefined {
    return this.base.marks && [this.base.marks, this.overlay?.marks ?? []];
  }

  private hasFirstLabel(bytes: Uint8Array, start: number): boolean {
    return this.contains(withLabel(ROOT_HASH, bytes, start), bytes, start, start + bytes[start] + 1, 1);
  }

  private hasName(bytes: Uint8Array, start: number): boolean {
    const count = countLabels(bytes, start);
    if ((this.depths & depthBit(count)) === 0) return false;
    let hash = ROOT_HASH;
    for (let label = count - 1; label >= 0; label--) hash = withLabel(hash, bytes, labelStarts[label]);
    return this.contains(hash, bytes, start, labelStarts[count], count);
  }

  private hasAncestor(bytes: Uint8Array, start: number): boolean {
    const count = countLabels(bytes, start);
    const end = labelStarts[count];
    let hash = ROOT_HASH;
    if (this.contains(hash, bytes, end, end, 0)) return true;
    for (let labels = 1; labels <= count && this.depths >= depthBit(labels); labels++) {
      const from = labelStarts[count - labels];
      hash = withLabel(hash, bytes, from);
      if (this.contains(hash, bytes, from, end, labels)) return true;
      if (labels === DOMAIN_LABELS && !this.mayHaveNamesBelow(parentMark(hash))) return false;
    }
    return false;
  }

  private mayHaveNamesBelow(mark: number): boolean {
    return (
      mayHaveMark(this.base.filter, mark) || (this.overlay !== undefined && mayHaveMark(this.overlay.filter, mark))
    );
  }

  private contains(hash: number, bytes: Uint8Array, start: number, end: number, labels: number): boolean {
    if ((this.depths & depthBit(labels)) === 0) return false;
    const { base, overlay } = this;
    const mark = nameMark(hash);
    if (overlay !== undefined && mayHaveMark(overlay.filter, mark)) {
      const isListed = overlay.isListed(bytes, start, end);
      if (isListed !== undefined) return isListed;
    }
    return mayHaveMark(base.filter, mark) && hasIndexedName(base, bytes, start, end);
  }
}
