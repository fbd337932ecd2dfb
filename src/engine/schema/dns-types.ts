import {
  type AclElement,
  type Address,
  type Endpoint,
  formatAddress,
  formatEndpoint,
  formatIpv6,
  formatNetwork,
  isIpv4,
  type Network,
  parseAclElement,
  parseAddress,
  parseEndpoint,
  parseNetwork,
  tryParseAddress,
  tryParseEndpoint,
  tryParseNetwork,
} from '../dns/address.js';
import { classNames, type Mnemonics, typeNames } from '../dns/constants.js';
import { formatName, parseName } from '../dns/name.js';
import { listOf } from './containers.js';
import { scalar } from './scalars.js';
import type { ValueType } from './type.js';

export type Family = 4 | 6;

/** Most names are canonical as they come, and a dump may have millions. */
const CANONICAL_NAME = /^(?=.{1,253}$)[a-z0-9_-]{1,63}(?:\.[a-z0-9_-]{1,63})*$/;

export const domainName = scalar({
  expected: 'name',
  explained: 'a domain name',
  canonical: (text) => (CANONICAL_NAME.test(text) ? text : formatName(parseName(text))),
  decode: parseName,
});

function inFamily(address: Address, family: Family | undefined): boolean {
  return family === undefined || isIpv4(address) === (family === 4);
}

function familyName(family: Family | undefined): string {
  return family === undefined ? 'an IPv4 or IPv6' : `an IPv${family}`;
}

function hex(bytes: Iterable<number>): string {
  return Buffer.from([...bytes]).toString('hex');
}

export function addressOf(family?: Family): ValueType<Address> {
  return scalar({
    expected: `address${family ?? ''}`,
    explained: `${familyName(family)} address`,
    canonical(text) {
      const parsed = tryParseAddress(text);
      return parsed && inFamily(parsed, family) ? formatAddress(parsed) : undefined;
    },
    decode: parseAddress,
  });
}

function canonicalNetwork(text: string, family: Family | undefined): string | undefined {
  const parsed = tryParseNetwork(text);
  if (parsed === undefined) return undefined;
  // Where only IPv6 is allowed, ::ffff:0:0/96 means AAAA records in that network, not IPv4 addresses.
  if (family === 6) return text.includes(':') ? `${formatIpv6(parsed.address)}/${parsed.prefixLength}` : undefined;
  return inFamily(parsed.address, family) ? formatNetwork(parsed) : undefined;
}

export function networkType(family?: Family): ValueType<Network> {
  const type = scalar({
    expected: `network${family ?? ''}`,
    explained: `${familyName(family)} address or network, as in ${family === 6 ? '2001:db8::/32' : '192.0.2.0/24'}`,
    canonical: (text) => canonicalNetwork(text, family),
    decode: parseNetwork,
  });
  return {
    ...type,
    sortKey(canonical) {
      const { address, prefixLength } = type.decode(canonical);
      return hex([isIpv4(address) ? 4 : 6, ...address, prefixLength]);
    },
  };
}

/** `address#port`. The canonical form leaves the default port out. */
export function endpoint(defaultPort: number, family?: Family): ValueType<Endpoint> {
  const type = scalar({
    expected: `address${family ?? ''}[#port]`,
    explained: `${familyName(family)} address with an optional #port`,
    canonical(text) {
      // The manuals also write `address/#port`.
      const parsed = tryParseEndpoint(text.replace('/#', '#'), defaultPort);
      if (parsed === undefined || !inFamily(parsed.address, family)) return undefined;
      return formatEndpoint({ ...parsed, port: parsed.port || defaultPort }, defaultPort);
    },
    decode: (text) => parseEndpoint(text, defaultPort),
  });
  return {
    ...type,
    sortKey(canonical) {
      const { address, port, scope = '' } = type.decode(canonical);
      return hex([isIpv4(address) ? 4 : 6, ...address, port >> 8, port]) + scope;
    },
  };
}

export function aclOf(family?: Family): ValueType<readonly AclElement[]> {
  const element = scalar({
    expected: `[!]network${family ?? ''}`,
    explained: `${familyName(family)} address or network, with an optional ! before it`,
    canonical(text) {
      const negation = text.startsWith('!') ? '!' : '';
      const canonical = canonicalNetwork(text.slice(negation.length).trimStart(), family);
      return canonical && negation + canonical;
    },
    decode: parseAclElement,
  });
  return listOf(element);
}

export const address = addressOf();
export const network = networkType();
export const acl = aclOf();

function mnemonic(expected: string, explained: string, codes: Mnemonics): ValueType<number> {
  return scalar({
    expected,
    explained,
    words: codes.names,
    canonical(text) {
      const code = codes.parse(text);
      return code === undefined ? undefined : codes.format(code);
    },
    decode: (text) => codes.parse(text) as number,
  });
}

export const recordType = mnemonic('type', 'a record type such as A, HTTPS or TYPE731', typeNames);
export const recordClass = mnemonic('class', 'a class such as IN or CH', classNames);
