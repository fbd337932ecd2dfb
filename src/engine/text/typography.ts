const DASHES = /[\u00ad\u2010-\u2015\u2212]/g;
const SINGLE_QUOTES = /[\u2018-\u201b]/g;
const DOUBLE_QUOTES = /[\u201c-\u201f]/g;
const SPACES = /[\u00a0\u2000-\u200a\u202f\u3000]/g;
const LIGATURES = /[\ufb00-\ufb04]/g;
const NON_ASCII = /[^\x00-\x7f]/;

export function isAscii(text: string): boolean {
  return !NON_ASCII.test(text);
}

/** Undoes what a word processor or PDF does to a keyword or name: its dashes, quotes, spaces and ligatures. */
export function plainPunctuation(text: string): string {
  if (isAscii(text)) return text;
  return text
    .replace(DASHES, '-')
    .replace(SINGLE_QUOTES, "'")
    .replace(DOUBLE_QUOTES, '"')
    .replace(SPACES, ' ')
    .replace(LIGATURES, (ligature) => ligature.normalize('NFKC'));
}

/** The ASCII quote that a character stands for, or 0 when it is no quote. */
export function quoteOf(code: number): number {
  if (code === 0x22 || (code >= 0x201c && code <= 0x201f)) return 0x22;
  return code === 0x27 || (code >= 0x2018 && code <= 0x201b) ? 0x27 : 0;
}

/** The spaces beyond ASCII, the invisible ones included. */
export function isWideSpace(code: number): boolean {
  return code === 0xa0 || (code >= 0x2000 && code <= 0x200b) || code === 0x202f || code === 0x3000 || code === 0xfeff;
}
