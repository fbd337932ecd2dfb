/** Hides the secrets in a command line or a message: that of `address#port#secret`, and `user:password@` in a URL. */
export function withoutSecrets(text: string): string {
  return text.replace(/((?:^|[\s='"])[\w.:%[\]-]+#\d+)#\S+/g, '$1#***').replace(/(:\/\/)[^\s/'"]+@/g, '$1***@');
}
