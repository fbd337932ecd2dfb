import { Refusal } from '../../base/errors.js';
import type { Network } from '../../dns/address.js';
import { formatName, parseName } from '../../dns/name.js';
import { excerpt } from '../../text/suggest.js';
import { tryParseNetworks } from './networks.js';

export type ValidToken =
  | { readonly kind: 'name'; readonly name: string; readonly isWildcard: boolean }
  | { readonly kind: 'networks'; readonly networks: readonly Network[] };

/** An invalid word has `host` if it is a URL or `HOST:PORT`. */
export type Token = ValidToken | { readonly kind: 'invalid'; readonly message: string; readonly host?: ValidToken };

/** Threat reports write `hxxp` and `[:]`, so that nobody follows the link. */
export const URL_START = /^[a-z][a-z\d+-]{1,15}(?::\/\/|\[:\]\/\/|\[:\/\/\])/i;
/** A URL without its scheme. A few digits after an address are a wrong prefix length, not a path. */
const HOST_THEN_MORE = /^(?:\[[\da-f:.]+\]|[^\s/:@?#.]+\.[^\s/:@?#]+)(?::\d{1,5}(?:[/?]|$)|\/(?!\d{1,3}$)|\?)/i;
/** eMule's filters pad each octet to three digits. */
const PADDED_RANGE = /^(?:\d{3}[.-]){7}\d{3}$/;
const LIKE_AN_ADDRESS = /^(?:[\d./-]*[./]\d+\.?|(?:[\d.]+-|:\/\/)?\[?[\da-f]*:[\da-f]*:[\da-f:./\]-]*)$/i;
const WILDCARD = /^\*?\.(?=.)/;
/** DNS allows any octet in a name, but in a list these mark a URL, a pattern or markup, unless they are escaped. */
const STRAY_CHARACTER = /[^\w.\-\u0080-\uffff]/;

function invalid(text: string, why: string): Token {
  return { kind: 'invalid', message: `${excerpt(text)} ${why}` };
}

function nameToken(text: string, isWildcard: boolean): Token {
  try {
    return { kind: 'name', name: formatName(parseName(text)), isWildcard };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { kind: 'invalid', message: error.detail ?? error.reason };
  }
}

/** The host as a browser finds it: after any `user@`, and with an address in any of its spellings. */
function hostOf(written: string): ValidToken | undefined {
  const text = written.replaceAll('[.]', '.').replace(/\[:\](?=\d)/, ':');
  if (!URL_START.test(text) && !HOST_THEN_MORE.test(text)) return undefined;
  const url = `http://${text.replace(URL_START, '')}`;
  const token = URL.canParse(url) ? readEntry(new URL(url).hostname) : undefined;
  if (token?.kind === 'name') return token.name.includes('.') ? token : undefined;
  return token?.kind === 'networks' ? token : undefined;
}

/** What one word of a list file is. */
export function readToken(written: string): Token {
  const token = readEntry(written);
  const host = token.kind === 'invalid' ? hostOf(written) : undefined;
  if (host === undefined) return token;
  return { kind: 'invalid', message: `${excerpt(written)} is a URL, or has a port; give its host name alone`, host };
}

function readEntry(written: string): Token {
  // Threat reports write example[.]com, so that nobody follows the link.
  const text = written.replaceAll('[.]', '.');
  if (LIKE_AN_ADDRESS.test(text)) {
    const networks = tryParseNetworks(PADDED_RANGE.test(text) ? text.replace(/\b0+(?=\d)/g, '') : text);
    return networks ? { kind: 'networks', networks } : invalid(text, 'is not an address, a network or a range');
  }
  const name = text.replace(WILDCARD, '');
  // Classless reverse zones have a slash in their names (RFC 2317).
  const unescaped = name.replace(/\.arpa\.?$/i.test(name) ? /\\.|\//g : /\\./g, '');
  const stray = STRAY_CHARACTER.exec(unescaped)?.[0];
  if (stray !== undefined) {
    return invalid(
      text,
      text.includes('://') ? 'is a URL; give its host name alone' : `is not a domain name: it has ${excerpt(stray)}`,
    );
  }
  const token = nameToken(name, name !== text);
  return token.kind === 'name' && token.name === '.'
    ? invalid(text, 'is the root, above every name; quote it if that is meant')
    : token;
}

/** Quotes let a name hold spaces and punctuation. */
export function readQuotedToken(content: string): Token {
  const token = readToken(content.trim());
  if (token.kind !== 'invalid' || URL_START.test(content) || LIKE_AN_ADDRESS.test(content) || content.includes('://'))
    return token;
  return nameToken(
    content.replace(/\\.|\s/g, (found) => (found.length === 1 ? `\\${found}` : found)),
    false,
  );
}
