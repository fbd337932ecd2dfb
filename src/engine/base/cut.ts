/** The first `count` characters. A surrogate pair counts as one, and is never split. */
export function firstCharacters(text: string, count: number): string {
  if (text.length <= count) return text;
  let end = 0;
  for (let taken = 0; taken < count && end < text.length; taken++) end += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  return text.slice(0, end);
}

/** `firstCharacters`, with dots after them if there were more. */
export function shortened(text: string, count: number): string {
  const kept = firstCharacters(text, count);
  return kept.length < text.length ? `${kept}...` : text;
}
