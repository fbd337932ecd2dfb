/* Loops over short spans that take four bytes at a step. A native call costs more than such a span takes. */

const WORD_SIZE = 4;
const LINE_FEED = 0x0a;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Keeps the view of the last buffer that it was given. */
export class RecentView {
  private bytes: Uint8Array = new Uint8Array(0);
  private view = viewOf(this.bytes);

  of(bytes: Uint8Array): DataView {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    return this.view;
  }
}

/** The spans must not overlap. */
export function copyWords(from: DataView, start: number, length: number, to: DataView, offset: number): void {
  const last = length - WORD_SIZE;
  if (last < 0) {
    for (let at = 0; at < length; at++) to.setUint8(offset + at, from.getUint8(start + at));
    return;
  }
  for (let at = 0; at < last; at += WORD_SIZE) to.setInt32(offset + at, from.getInt32(start + at, true), true);
  to.setInt32(offset + last, from.getInt32(start + last, true), true);
}

export function hasSameWords(left: DataView, start: number, length: number, right: DataView, offset: number): boolean {
  const last = length - WORD_SIZE;
  if (last < 0) {
    for (let at = 0; at < length; at++) if (left.getUint8(start + at) !== right.getUint8(offset + at)) return false;
    return true;
  }
  for (let at = 0; at < last; at += WORD_SIZE)
    if (left.getInt32(start + at, true) !== right.getInt32(offset + at, true)) return false;
  return left.getInt32(start + last, true) === right.getInt32(offset + last, true);
}

/** The first line feed from `start` on, or `end`. */
export function lineEndAt(view: DataView, start: number, end: number): number {
  let at = start;
  for (; at + WORD_SIZE <= end; at += WORD_SIZE) {
    const word = view.getInt32(at, true) ^ (LINE_FEED * 0x01010101);
    // This is true if one of the four bytes is zero.
    if (((word - 0x01010101) & ~word & 0x80808080) !== 0) break;
  }
  while (at < end && view.getUint8(at) !== LINE_FEED) at++;
  return at;
}
