import { shortened } from '../base/cut.js';

const LONGEST_WORD = 64;
const LONGEST_EXCERPT = 60;

/** Edits between two words, where swapping two neighbours counts as one. */
function distance(left: string, right: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: right.length + 1 }, (_, index) => index);
  for (let row = 1; row <= left.length; row++) {
    const current = [row];
    for (let column = 1; column <= right.length; column++) {
      const replace = last[column - 1] + (left[row - 1] === right[column - 1] ? 0 : 1);
      const swapped =
        row > 1 && column > 1 && left[row - 1] === right[column - 2] && left[row - 2] === right[column - 1];
      const swap = swapped ? beforeLast[column - 2] + 1 : replace;
      current[column] = Math.min(last[column] + 1, current[column - 1] + 1, replace, swap);
    }
    [beforeLast, last] = [last, current];
  }
  return last[right.length];
}

/** The candidate that `word` is most likely a typo or the beginning of. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  const wanted = word.toLowerCase().replaceAll('_', '-');
  let best: string | undefined;
  let longer: string | undefined;
  let limit = Math.max(1, Math.min(3, Math.floor(wanted.length / 3))) + 1;
  for (const candidate of candidates) {
    const lower = candidate.toLowerCase();
    if (wanted.length >= 4 && lower.startsWith(wanted)) longer ??= candidate;
    if (Math.abs(lower.length - wanted.length) >= limit) continue;
    const edits = distance(wanted, lower);
    if (edits < limit) [best, limit] = [candidate, edits];
  }
  return best ?? longer;
}

/** The end of an error message: `; did you mean 'x'?`, or nothing. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  const suggestion = nearest(word, candidates);
  return suggestion === undefined ? '' : `; did you mean ${excerpt(suggestion)}?`;
}

/** A user's text for a message: quoted, shortened, on one line and without terminal controls. */
export function excerpt(text: string): string {
  const visible = shortened(text, LONGEST_EXCERPT).replace(
    /[\x00-\x1f\x7f-\x9f\udc80-\udcff]/gu,
    (character) => `\\x${(character.charCodeAt(0) & 0xff).toString(16).padStart(2, '0')}`,
  );
  return `'${visible}'`;
}
