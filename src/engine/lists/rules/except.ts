import { formatName, nameFromBytes } from '../../dns/name.js';
import { compareKeys } from '../keys.js';
import { ASTERISK } from '../plain-name.js';
import { isRegistrySuffix } from '../readers/public-suffix.js';

/** The last label of `shop.*`, with its length and the root. */
const ANY_SUFFIX_SIZE = 3;

function endsInAnySuffix(domain: Uint8Array): boolean {
  let last = 0;
  for (let at = 0; domain[at] !== 0; at += domain[at] + 1) last = at;
  return last > 0 && domain[last] === 1 && domain[last + 1] === ASTERISK;
}

function isWithinAnySuffix(name: Uint8Array, end: number, domain: Uint8Array): boolean {
  const length = domain.length - ANY_SUFFIX_SIZE;
  for (let at = 0; at + length < end; at += name[at] + 1) {
    if (compareKeys(name, at, at + length, domain, 0, length) !== 0) continue;
    if (isRegistrySuffix(formatName(nameFromBytes(name.subarray(at + length, end + 1))))) return true;
  }
  return false;
}

/**
 * Whether a name lies in one of the domains of a rule's `except`. Both are in wire form. The domain `shop.*` is `shop`
 * under any public suffix, as in `shop.com` and `shop.co.uk`.
 */
export function isExcepted(name: Uint8Array, domain: Uint8Array): boolean {
  let end = 0;
  while (name[end] !== 0) end += name[end] + 1;
  let at = 0;
  while (end + 1 - at > domain.length) at += name[at] + 1;
  if (compareKeys(name, at, end + 1, domain, 0, domain.length) === 0) return true;
  return endsInAnySuffix(domain) && isWithinAnySuffix(name, end, domain);
}
