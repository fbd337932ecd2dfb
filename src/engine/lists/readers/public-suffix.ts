import { parse } from 'tldts';
import { DOT } from '../plain-name.js';

const OPTIONS = { extractHostname: false, validateHostname: false, detectIp: false, mixedInputs: false };
/** Names for tests and private use (RFC 6761), which the Public Suffix List lacks. */
const RESERVED = /\.(?:example|test|invalid|localhost|local|internal|lan|corp|home)$/;
/** Second-level suffixes are under country codes. Third-level ones, such as `nsw.edu.au`, have a short second label. */
const COUNTRY_CODE_LENGTH = 2;
const SHORT_LABEL = 3;

/** Whether a canonical name ends in a top-level domain that exists or is reserved. `win.trojan` does not. */
export function hasKnownTopLevel(name: string): boolean {
  return RESERVED.test(name) || parse(name, OPTIONS).isIcann === true;
}

/** Whether registries sell names directly under this canonical name of two or three labels, such as `co.uk`. */
export function isPublicSuffix(bytes: Buffer, start: number, end: number): boolean {
  // Most names fail these tests, and then no string is made.
  const lastDot = end - COUNTRY_CODE_LENGTH - 1;
  if (lastDot <= start || bytes[lastDot] !== DOT) return false;
  let dots = 0;
  for (let at = lastDot - 1; at > start; at--) {
    if (bytes[at] === DOT && (++dots > 1 || lastDot - at - 1 > SHORT_LABEL)) return false;
  }
  const name = bytes.toString('latin1', start, end);
  return parse(name, OPTIONS).publicSuffix === name;
}
