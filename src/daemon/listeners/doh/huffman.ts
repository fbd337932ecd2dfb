/* The Huffman code of RFC 7541 appendix B. It is canonical: codes of one length count up in the order of their symbols. */

const END_OF_STRING = 256;
const codes = (text: string): number[] => Array.from(text, (character) => character.charCodeAt(0));

/** By the length of their code. */
const SYMBOLS_BY_LENGTH: Readonly<Record<number, readonly number[]>> = {
  5: codes('012aceiost'),
  6: codes(' %-./3456789=A_bdfghlmnpru'),
  7: codes(':BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz'),
  8: codes('&*,;XZ'),
  10: codes('!"()?'),
  11: codes("'+|"),
  12: codes('#>'),
  13: codes('\0$@[]~'),
  14: codes('^}'),
  15: codes('<`{'),
  19: [92, 195, 208],
  20: [128, 130, 131, 162, 184, 194, 224, 226],
  21: [153, 161, 167, 172, 176, 177, 179, 209, 216, 217, 227, 229, 230],
  22: [
    129, 132, 133, 134, 136, 146, 154, 156, 160, 163, 164, 169, 170, 173, 178, 181, 185, 186, 187, 189, 190, 196, 198,
    228, 232, 233,
  ],
  23: [
    1, 135, 137, 138, 139, 140, 141, 143, 147, 149, 150, 151, 152, 155, 157, 158, 165, 166, 168, 174, 175, 180, 182,
    183, 188, 191, 197, 231, 239,
  ],
  24: [9, 142, 144, 145, 148, 159, 171, 206, 215, 225, 236, 237],
  25: [199, 207, 234, 235],
  26: [192, 193, 200, 201, 202, 205, 210, 213, 218, 219, 238, 240, 242, 243, 255],
  27: [203, 204, 211, 212, 214, 221, 222, 223, 241, 244, 245, 246, 247, 248, 250, 251, 252, 253, 254],
  28: [2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 31, 127, 220, 249],
  30: [10, 13, 22, END_OF_STRING],
};
const SYMBOLS = Uint16Array.from(Object.values(SYMBOLS_BY_LENGTH).flat());
const COUNTS = Uint8Array.from({ length: 31 }, (_, length) => SYMBOLS_BY_LENGTH[length]?.length ?? 0);

/** Returns the number of bytes written, at most 1.6 for each that is read, or -1 if the input is not valid. */
export function decodeHuffman(input: Uint8Array, start: number, end: number, output: Uint8Array): number {
  let written = 0;
  // Of the code in progress: its bits, their number, the first code of that length, and the index of that one's symbol.
  let code = 0;
  let length = 0;
  let first = 0;
  let index = 0;
  for (let at = start; at < end; at++) {
    for (let shift = 7; shift >= 0; shift--) {
      code = (code << 1) | ((input[at] >> shift) & 1);
      const count = COUNTS[++length];
      if (code - first >= count) {
        index += count;
        first = (first + count) << 1;
        continue;
      }
      const symbol = SYMBOLS[index + code - first];
      if (symbol === END_OF_STRING) return -1;
      output[written++] = symbol;
      code = length = first = index = 0;
    }
  }
  const isPadding = length < 8 && code === (1 << length) - 1;
  return isPadding ? written : -1;
}
