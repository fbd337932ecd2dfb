import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from '../dns/name.js';

export const ASTERISK = 0x2a;
export const DOT = 0x2e;
export const NINE = 0x39;
export const CARET = 0x5e;
export const BAR = 0x7c;
/** The text of a name is two bytes shorter than its wire form. */
const MAX_TEXT_LENGTH = MAX_NAME_LENGTH - 2;

/** For letters, digits, `-`, `_` and the dot, the byte in lower case; for any other, 0. */
export const PLAIN_BYTES = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  return /[\w.-]/.test(character) ? character.toLowerCase().charCodeAt(0) : 0;
});

/** Whether these bytes are a canonical name of the kind that nearly all are, which needs no parser. */
export function isPlainName(bytes: Uint8Array, start: number, end: number): boolean {
  let labelStart = start;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte === DOT) {
      if (at === labelStart || at - labelStart > MAX_LABEL_LENGTH) return false;
      labelStart = at + 1;
    } else if (PLAIN_BYTES[byte] !== byte || byte === 0) {
      return false;
    }
  }
  return end > labelStart && end - labelStart <= MAX_LABEL_LENGTH && end - start <= MAX_TEXT_LENGTH;
}
