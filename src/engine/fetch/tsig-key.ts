import { Refusal } from '../base/errors.js';
import { parseName, tryParseName } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { excerpt } from '../text/suggest.js';

export const TSIG_ALGORITHMS = [
  'hmac-md5',
  'hmac-sha1',
  'hmac-sha224',
  'hmac-sha256',
  'hmac-sha384',
  'hmac-sha512',
] as const;

export interface TsigKey {
  readonly name: WireName;
  readonly algorithm: (typeof TSIG_ALGORITHMS)[number];
  readonly secret: Uint8Array;
}

export function isBase64(text: string): boolean {
  const bare = text.replace(/\s/g, '');
  return /^[A-Za-z0-9+/]{2,}={0,2}$/.test(bare) && bare.replace(/=/g, '').length % 4 !== 1;
}

/** `text` is the secret in base64, or has BIND's statement for the key. Errors never quote it. */
export function parseTsigKey(name: string, algorithm: TsigKey['algorithm'], text: string): TsigKey {
  const key = { name: parseName(name), algorithm };
  if (isBase64(text)) return { ...key, secret: Buffer.from(text, 'base64') };
  const refuse = (why: string): Refusal => new Refusal('bad key', `the file of tsig-key ${excerpt(name)} ${why}`);
  for (const [, named, body] of text.matchAll(/^[ \t]*key\s+"?([^\s"{]{1,255})"?\s{0,99}\{([^}]{0,2000})\}/gm)) {
    const secret = /\bsecret\s+"([^"]*)"/.exec(body)?.[1];
    if (tryParseName(named) !== key.name || secret === undefined || !isBase64(secret)) continue;
    const stated = /\balgorithm\s+"?([\w-]+)/.exec(body)?.[1].toLowerCase() ?? algorithm;
    if (stated !== algorithm) throw refuse(`has the algorithm ${excerpt(stated)}, and the object has ${algorithm}`);
    return { ...key, secret: Buffer.from(secret, 'base64') };
  }
  throw refuse('holds neither base64 nor a key statement of that name');
}
