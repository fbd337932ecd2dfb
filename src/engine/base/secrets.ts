/** Hides the secrets in a command line or a message: that of `address#port#secret`, and a URL's `user:password@` and query. */
export function withoutSecrets(text: string): string {
  return text
    .replace(/((?:^|[\s='"])[\w.:%[\]-]+#\d+)#\S+/g, '$1#***')
    .replace(/(:\/\/)[^\s/'"]+@/g, '$1***@')
    .replace(/(\bhttps?:\/\/[^\s?'"]{1,2000}\?)[^\s'"]+/gi, '$1***');
}
