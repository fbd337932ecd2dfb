// Reads the files that a feed names, at each update, so that a new secret needs no restart. Errors never quote them.
import { codeOf, messageOf, Refusal } from '../../engine/base/errors.js';
import { readSmallFile } from '../../engine/base/system/small-file.js';
import type { TlsFiles } from '../../engine/fetch/limits.js';
import { parseTsigKey, type TsigKey } from '../../engine/fetch/tsig-key.js';
import { checkValue } from '../../engine/schema/type.js';
import { decodeText, numberedLines } from '../../engine/text/file.js';
import { type FeedConfig, type TsigKeyConfig, URL_TYPES } from './objects.js';

const HEADER = /^([\w!#$%&'*+.^`|~-]+):([\t\x20-\x7e]*)$/;

async function readText(path: string): Promise<string> {
  try {
    return decodeText(await readSmallFile(path), path).trim();
  } catch (error) {
    throw new Refusal('cannot read file', codeOf(error) === 'ENOENT' ? `${path}: no such file` : messageOf(error));
  }
}

export async function readKey(key: TsigKeyConfig): Promise<TsigKey> {
  return parseTsigKey(key.name, key.algorithm, key.secret ?? (await readText(String(key['secret-file']))));
}

/** The field, or what the file in its `-file` twin holds. */
export async function readUrl(config: FeedConfig, name: keyof typeof URL_TYPES): Promise<string | undefined> {
  const path = config[`${name}-file`];
  if (path === undefined) return config[name];
  const text = await readText(path);
  const issue = /\s/.test(text) ? 'must be one URL' : checkValue(URL_TYPES[name], text).issues.at(0)?.message;
  if (issue !== undefined) throw new Refusal(`bad ${name}-file`, `the content of ${path} ${issue}`);
  return text;
}

export async function readHeaders(config: FeedConfig): Promise<Record<string, string>> {
  const { 'credentials-file': credentialsPath, 'header-file': headerPath } = config;
  const headers = new Map<string, string>();
  if (credentialsPath !== undefined) {
    const text = await readText(credentialsPath);
    if (!text.includes(':') || text.includes('\n')) {
      throw new Refusal('bad credentials-file', `${credentialsPath} must hold one line, USER:PASSWORD`);
    }
    headers.set('authorization', `Basic ${Buffer.from(text).toString('base64')}`);
  }
  for (const [line, text] of numberedLines(headerPath === undefined ? '' : await readText(headerPath))) {
    if (/^\s*(?:#|$)/.test(text)) continue;
    const [, name, value] = HEADER.exec(text.trim()) ?? [];
    if (name === undefined) throw new Refusal('bad header-file', `${headerPath}:${line}: expected 'Name: value'`);
    headers.set(name.toLowerCase(), value.trim());
  }
  return Object.fromEntries(headers);
}

export async function readTlsFiles(config: FeedConfig): Promise<TlsFiles> {
  const paths = [config['ca-file'], config['certificate-file'], config['key-file']];
  const [ca, cert, key] = await Promise.all(paths.map((path) => (path === undefined ? undefined : readText(path))));
  // Node.js takes an empty `ca` for none, and would then trust the public authorities.
  if (ca?.includes('-----BEGIN') === false) throw new Refusal('bad ca-file', `${paths[0]} holds no PEM certificate`);
  return { ca, cert, key };
}
