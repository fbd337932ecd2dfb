import { open, stat, writeFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { codeOf, messageOf, Refusal } from '../../engine/base/errors.js';
import { publicUrl } from '../../engine/fetch/url.js';
import { feedDigestOf } from './feed.js';
import { type FetchContext, type Fetched, limitsOf } from './fetched.js';
import { readHeaders, readTlsFiles, readUrl } from './secrets.js';

async function fromFile(url: string, { config, known }: FetchContext): Promise<Fetched | undefined> {
  const path = fileURLToPath(url);
  const status = await stat(path).catch((error) => {
    throw new Refusal('cannot read file', `${path}: ${codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error)}`);
  });
  if (!status.isFile()) throw new Refusal('cannot read file', `${path}: it is not a regular file`);
  if (status.size > config['max-size'])
    throw new Refusal('too large', `${path}: more than ${config['max-size']} bytes`);
  const etag = `${path} ${status.ino} ${status.size} ${status.mtimeMs} ${status.ctimeMs}`;
  if (known?.validators?.etag === etag) return undefined;
  return { kind: 'file', path, bytes: status.size, label: path, version: { validators: { etag } } };
}

/** Resolves to nothing if the source has not changed. */
export async function fetchFromUrl(
  context: FetchContext,
  resolve?: (host: string) => Promise<string[]>,
): Promise<Fetched | undefined> {
  const { config, known, spool } = context;
  const url = String(await readUrl(config, 'url'));
  if (new URL(url).protocol === 'file:') return fromFile(url, context);
  // A URL that is kept in a file may have its secret anywhere after the host.
  const label = config.url === undefined ? new URL(url).origin : publicUrl(url);
  const [headers, tls, proxy] = [await readHeaders(config), await readTlsFiles(config), await readUrl(config, 'proxy')];
  const { download } = await import('../../engine/fetch/http.js');
  const file = await open(spool, 'w', 0o600);
  try {
    const validators = known?.url === feedDigestOf(url) ? known.validators : undefined;
    const options = { ...limitsOf(context), label, headers, tls, proxy, known: validators, resolve };
    const response = await download(url, options);
    if (response === undefined) return undefined;
    await writeFile(file, response.body);
    const version = { url: feedDigestOf(url), validators: response.validators };
    return { kind: 'file', path: spool, bytes: (await file.stat()).size, label, version };
  } finally {
    await file.close();
  }
}
