import { coloursFor } from './colour.js';

export const MARKS = { added: '+', deleted: '-', changed: '~' } as const;

/** Colours each line by the mark in its first column. */
export function colourByMark(lines: readonly string[]): string {
  const { green, red, yellow } = coloursFor(process.stdout);
  const colours: Partial<Record<string, (text: string) => string>> = { '+': green, '-': red, '~': yellow };
  return lines.map((line) => colours[line[0]]?.(line) ?? line).join('\n');
}
