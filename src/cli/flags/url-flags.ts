import { fileURLToPath } from 'node:url';
import { Flags } from '@oclif/core';
import { Refusal } from '../../engine/base/errors.js';
import { DEFAULT_FETCH_LIMITS } from '../../engine/fetch/limits.js';
import { isUrl, publicUrl } from '../../engine/fetch/url.js';
import { fileLabel, readBytes, readTextFile } from '../../engine/text/file.js';

export const urlFlags = {
  'ca-file': Flags.string({ summary: 'For a URL: a PEM file with the authorities to trust.', helpValue: 'FILE' }),
  proxy: Flags.string({ summary: 'For a URL: an HTTP proxy.', helpValue: 'URL' }),
};

type UrlOptions = { readonly [Name in keyof typeof urlFlags]?: string };

async function* downloadBytes(url: string, flags: UrlOptions, onRead: (bytes: number) => void): AsyncGenerator<Buffer> {
  const ca = flags['ca-file'] === undefined ? undefined : readTextFile(flags['ca-file']);
  if (ca?.includes('-----BEGIN') === false)
    throw new Refusal('bad ca-file', `${flags['ca-file']} holds no PEM certificate`);
  const { download } = await import('../../engine/fetch/http.js');
  const response = await download(url, { ...DEFAULT_FETCH_LIMITS, proxy: flags.proxy, tls: { ca } });
  for await (const chunk of response?.body ?? []) {
    onRead(chunk.length);
    yield chunk;
  }
}

/** The bytes of a path, of `-` or of a URL. Nothing is opened before they are read. */
export function openInput(
  name: string,
  flags: UrlOptions,
  onRead: (bytes: number) => void,
): { label: string; bytes: AsyncIterable<Buffer> } {
  if (isUrl(name) && !/^file:/i.test(name))
    return { label: publicUrl(name), bytes: downloadBytes(name, flags, onRead) };
  const path = isUrl(name) ? pathOfUrl(name) : name;
  return { label: fileLabel(path), bytes: readBytes(path, onRead) };
}

function pathOfUrl(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    throw new Refusal('cannot read file', `${publicUrl(url)}: a file URL has the form file:///PATH`);
  }
}
