import { createRequire } from 'node:module';
import { DOT } from '../plain-name.js';
import { isDigit } from './networks.js';

const OPTIONS = { extractHostname: false, validateHostname: false, detectIp: false, mixedInputs: false };
/** Names for tests and private use (RFC 6761), which the Public Suffix List lacks. */
const RESERVED = /\.(?:example|test|invalid|localhost|local|internal|lan|corp|home)$/;
const COUNTRY_CODE_LENGTH = 2;
/** `com` in `com.au`, and both of the first labels of `nsw.edu.au` and `k12.ca.us`. */
const SHORT_LABEL = 3;
/** Longer first labels are places, and never have a digit: `warszawa.pl`. */
const LONGEST_LABEL = 10;

let library: typeof import('tldts') | undefined;

/** The list is loaded at first use, which many loads never reach. */
function parse(name: string): ReturnType<typeof import('tldts')['parse']> {
  library ??= createRequire(import.meta.url)('tldts') as typeof import('tldts');
  return library.parse(name, OPTIONS);
}

/** Whether a canonical name ends in a top-level domain that exists or is reserved. `win.trojan` does not. */
export function hasKnownTopLevel(name: string): boolean {
  return RESERVED.test(name) || parse(name).isIcann === true;
}

/** Whether a canonical name is a top-level domain that exists, or a registry's suffix such as `co.uk`. */
export function isRegistrySuffix(name: string): boolean {
  const { publicSuffix, isIcann } = parse(name);
  return isIcann === true && publicSuffix === name;
}

/** Whether a country's registry gives out names directly under this canonical name, as it does under `co.uk`. */
export function isPublicSuffix(bytes: Buffer, start: number, end: number): boolean {
  // Most names fail these tests, and then no string is made.
  const lastDot = end - COUNTRY_CODE_LENGTH - 1;
  if (lastDot <= start || bytes[lastDot] !== DOT) return false;
  if (lastDot - start > LONGEST_LABEL) return false;
  let firstDot = start;
  let hasDigit = false;
  for (; bytes[firstDot] !== DOT; firstDot++) hasDigit ||= isDigit(bytes[firstDot]);
  const isShort = firstDot - start <= SHORT_LABEL;
  if (firstDot < lastDot ? !isShort || lastDot - firstDot - 1 > SHORT_LABEL : hasDigit && !isShort) return false;
  const name = bytes.toString('latin1', start, end);
  return parse(name).publicSuffix === name;
}
