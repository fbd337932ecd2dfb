/* Moving four bytes at a time takes a third of the time that single bytes do. */

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/**
 * Gives a `DataView` of a buffer, and keeps the last one. Listeners reuse their buffers, so a new view is rarely
 * needed.
 */
export class LastView {
  private bytes: Uint8Array = new Uint8Array(0);
  private view: DataView = new DataView(this.bytes.buffer);

  of(bytes: Uint8Array): DataView {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    return this.view;
  }
}

/** Returns the end of the copy. */
export function copyWords(source: DataView, start: number, end: number, target: DataView, at: number): number {
  const shift = at - start;
  const last = end - 4;
  if (last < start) {
    for (let from = start; from < end; from++) target.setUint8(from + shift, source.getUint8(from));
    return end + shift;
  }
  for (let from = start; from < last; from += 4) target.setInt32(from + shift, source.getInt32(from, true), true);
  // The last word may overlap the one before it.
  target.setInt32(last + shift, source.getInt32(last, true), true);
  return end + shift;
}

/** Changes the upper-case letters among four octets to lower case. */
function lowerWord(word: number): number {
  const low = word & 0x7f7f7f7f;
  const capitals = (low + 0x3f3f3f3f) & ~(low + 0x25252525) & ~word & 0x80808080;
  return word | (capitals >>> 2);
}

export function sameWords(view: DataView, at: number, other: DataView, start: number, end: number): boolean {
  let left = at;
  let right = start;
  for (; right + 4 <= end; left += 4, right += 4)
    if (view.getInt32(left, true) !== other.getInt32(right, true)) return false;
  for (; right < end; left++, right++) if (view.getUint8(left) !== other.getUint8(right)) return false;
  return true;
}

/** Copies a name in lower case, and up to three bytes after it. Length octets are below 64, so they never change. */
export function copyLowered(source: DataView, start: number, end: number, target: DataView, at: number): void {
  for (let from = start; from < end; from += 4)
    target.setInt32(at + from - start, lowerWord(source.getInt32(from, true)), true);
}
