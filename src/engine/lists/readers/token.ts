import { Refusal } from '../../base/errors.js';
import type { Network } from '../../dns/address.js';
import { formatName, parseName } from '../../dns/name.js';
import { excerpt } from '../../text/suggest.js';
import { tryParseNetworks } from './networks.js';

export type Token =
  | { readonly kind: 'name'; readonly name: string; readonly isWildcard: boolean }
  | { readonly kind: 'networks'; readonly networks: readonly Network[] }
  | { readonly kind: 'invalid'; readonly message: string };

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

/** What one word of a list file is. */
export function readToken(written: string): Token {
  // Threat reports write example[.]com, so that nobody follows the link.
  const text = written.replaceAll('[.]', '.');
  if (LIKE_AN_ADDRESS.test(text)) {
    const networks = tryParseNetworks(text);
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
  if (token.kind !== 'invalid' || LIKE_AN_ADDRESS.test(content) || content.includes('://')) return token;
  return nameToken(
    content.replace(/\\.|\s/g, (found) => (found.length === 1 ? `\\${found}` : found)),
    false,
  );
}
