import { isUtf8 } from 'node:buffer';
import { octetsToString } from '../base/octets.js';

const LF = 0x0a;
const CR = 0x0d;
const BOM = Buffer.from('\ufeff');
const EMPTY: Buffer = Buffer.alloc(0);
/** Enough of a file to tell UTF-16 from its zero bytes. */
const SAMPLE_SIZE = 512;
/**
 * A line is held back until its end arrives, unless it grows past this. Its first part then has more than 1 MiB, even
 * without a byte order mark and its last character, which is how readers of lines know it.
 */
const LONGEST_HELD_LINE = 1024 * 1024 + 8;
/** Windows-1252 from 0x80 to 0x9f; the rest of it is Latin-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

type Encoding = 'bytes' | 'utf-16le' | 'utf-16be';

function detect(sample: Buffer): Encoding {
  if (sample[0] === 0xff && sample[1] === 0xfe) return 'utf-16le';
  if (sample[0] === 0xfe && sample[1] === 0xff) return 'utf-16be';
  const length = Math.min(sample.length, SAMPLE_SIZE);
  const zeros = [0, 0];
  for (let at = 0; at < length; at++) if (sample[at] === 0) zeros[at & 1]++;
  if (zeros[1] > length / 8 && zeros[1] > 4 * zeros[0]) return 'utf-16le';
  return zeros[0] > length / 8 && zeros[0] > 4 * zeros[1] ? 'utf-16be' : 'bytes';
}

/** Bytes that are not UTF-8 are read as Windows-1252, one by one, so a file edited in both stays readable. */
function toUtf8(bytes: Buffer): Buffer {
  if (isUtf8(bytes)) return bytes;
  const text = octetsToString(bytes).replace(/[\udc80-\udcff]/gu, (stray) => {
    const byte = stray.charCodeAt(0) & 0xff;
    return WINDOWS_1252[byte - 0x80] ?? String.fromCharCode(byte);
  });
  return Buffer.from(text);
}

/** Files that were joined with `cat` can have a byte order mark in the middle. */
function withoutMarks(bytes: Buffer): Buffer {
  return bytes.includes(BOM) ? Buffer.from(bytes.toString().replaceAll('\ufeff', '')) : bytes;
}

/** Where the last character starts, which may be cut off. */
function lastCharacterStart(bytes: Buffer): number {
  let at = bytes.length - 1;
  while (at > bytes.length - 4 && (bytes[at] & 0xc0) === 0x80) at--;
  return at;
}

/** Turns text in any encoding that people save into UTF-8 with LF line ends, a piece at a time. */
export class TextNormalizer {
  private sample: Buffer | undefined = EMPTY;
  private utf16: InstanceType<typeof TextDecoder> | undefined;
  private held = EMPTY;
  private afterCarriageReturn = false;

  /** The whole lines that are now complete; with `last`, all that is left. */
  push(input: Buffer, last: boolean): Buffer {
    let bytes = input;
    if (this.sample !== undefined) {
      bytes = this.sample.length === 0 ? input : Buffer.concat([this.sample, input]);
      this.sample = bytes.length < SAMPLE_SIZE && !last ? bytes : undefined;
      if (this.sample !== undefined) return EMPTY;
      const encoding = detect(bytes);
      if (encoding !== 'bytes') this.utf16 = new TextDecoder(encoding);
    }
    if (this.utf16 !== undefined) bytes = Buffer.from(this.utf16.decode(bytes, { stream: !last }));
    return withoutMarks(toUtf8(this.wholeLines(this.withLineFeeds(bytes), last)));
  }

  private withLineFeeds(bytes: Buffer): Buffer {
    if (!this.afterCarriageReturn && !bytes.includes(CR)) return bytes;
    const output = Buffer.allocUnsafe(bytes.length);
    let length = 0;
    let afterCarriageReturn = this.afterCarriageReturn;
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte !== LF || !afterCarriageReturn) output[length++] = byte === CR ? LF : byte;
      afterCarriageReturn = byte === CR;
    }
    this.afterCarriageReturn = afterCarriageReturn;
    return output.subarray(0, length);
  }

  private wholeLines(input: Buffer, last: boolean): Buffer {
    const bytes = this.held.length === 0 ? input : Buffer.concat([this.held, input]);
    let end = last ? bytes.length : bytes.lastIndexOf(LF) + 1;
    if (bytes.length - end > LONGEST_HELD_LINE) end = lastCharacterStart(bytes);
    this.held = bytes.subarray(end);
    return bytes.subarray(0, end);
  }
}
