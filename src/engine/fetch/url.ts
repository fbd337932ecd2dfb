const URL_START = /^(?:https?|file):\/\//i;

export function isUrl(text: string): boolean {
  return URL_START.test(text);
}

/** A URL for messages and logs, without its credentials and its query, which often holds a key. */
export function publicUrl(text: string): string {
  if (!URL.canParse(text)) return text.replace(/(?<=\/\/).*/s, '...');
  const { protocol, host, pathname, search } = new URL(text);
  return `${protocol}//${host}${pathname}${search === '' ? '' : '?...'}`;
}
