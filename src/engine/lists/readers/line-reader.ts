/** Reads the lines of one file in one format. */
export interface LineReader {
  /** Takes a line of the format's usual shape without making a string of it. False leaves it to `read`. */
  readBytes?(bytes: Buffer, start: number, end: number): boolean;
  /** Like `readBytes`, for this line together with the next. Returns where the next ends, or 0 if it takes neither. */
  readTwoLines?(bytes: Buffer, start: number, end: number): number;
  /** Takes any line but an empty one, with plain punctuation. */
  read(line: string): void;
  /** At the end of the file. */
  finish?(): void;
}

/** `example.com##.banner` hides part of a page, and blocks nothing. */
export const COSMETIC_RULE = /^[^\s#/|]*(?:#@?[?$%]{0,2}#|\$@?\$)[^\s#]/;

/** An address that leads nowhere. A rule that answers with one is a block, not a rewrite. */
export const NULL_ADDRESS = /^(?:0|0\.0\.0\.0|127\.\d+\.\d+\.\d+|[0:]{2,39}1?)$/;

export function hasBytesAt(bytes: Uint8Array, start: number, end: number, expected: Uint8Array): boolean {
  if (end - start < expected.length) return false;
  for (let index = 0; index < expected.length; index++) if (bytes[start + index] !== expected[index]) return false;
  return true;
}
