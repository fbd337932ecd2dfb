// Facts and rules that several readers need.
import type { Table, Value } from '../base/value.js';
import { formatName, parseName } from '../dns/name.js';
import type { DescribedResolver } from './description.js';
import type { DirectiveVerdict } from './verdicts.js';

const SOURCE_PORTS = '1024';

const numbered = (from: number, to: number, suffix: string): string[] =>
  Array.from({ length: to - from + 1 }, (_, index) => `${from + index}.${suffix}`);

export const PRIVATE_REVERSE_ZONES: readonly string[] = [
  '10.in-addr.arpa',
  ...numbered(16, 31, '172.in-addr.arpa'),
  '168.192.in-addr.arpa',
];
/** The reverse zones of private and reserved networks (RFC 6303), other than loopback. */
export const RESERVED_REVERSE_ZONES: readonly string[] = [
  ...PRIVATE_REVERSE_ZONES,
  ...['254.169', '2.0.192', '100.51.198', '113.0.203'].map((labels) => `${labels}.in-addr.arpa`),
  ...['d.f', '8.e.f', '9.e.f', 'a.e.f', 'b.e.f', '8.b.d.0.1.0.0.2'].map((labels) => `${labels}.ip6.arpa`),
];
export const SHARED_REVERSE_ZONES: readonly string[] = numbered(64, 127, '100.in-addr.arpa');

/** These providers' certificates are valid for their addresses, so no host name is needed. */
const CERTIFIED_ADDRESSES =
  /^(?:1\.1\.1\.[123]|1\.0\.0\.[123]|8\.8\.8\.8|8\.8\.4\.4|9\.9\.9\.(?:9|1[012])|149\.112\.112\.(?:112|9|1[012])|2606:4700:4700::1(?:11|00)[123]|2001:4860:4860::88(?:88|44)|2620:fe::(?:fe|9|1[012]))$/;

/** How the public root's keys of 2010, 2017 and 2024 begin, as DNSKEY or DS data. */
const PUBLIC_ROOT_KEY =
  /^(?:257 3 8 (?:AwEAAagAIKlVZrpC6|AwEAAaz\/tAm8yTn4M|AwEAAa96jeuknZlae)|DS (?:19036|20326|38696) 8 2 )/;

export function isPublicRootKey(key: string): boolean {
  return PUBLIC_ROOT_KEY.test(key);
}

/** A domain in lower case, without its final dot. Throws a `Refusal`. */
export function plainDomain(text: string): string {
  return formatName(parseName(text));
}

export function withPort(address: string, port: number, defaultPort = 53): string {
  return port === defaultPort ? address : `${address}#${port}`;
}

/** For a TLS server whose certificate the old program did not check. */
export function uncheckedTlsVerdict(address: string): DirectiveVerdict {
  const checked = `the certificate of ${address} is now checked, and must be valid for that address`;
  return CERTIFIED_ADDRESSES.test(address)
    ? { outcome: 'rewritten', note: `DNS over TLS; ${checked}` }
    : { outcome: 'not-converted', note: `${checked}; if it is not, set its name and ca-file` };
}

/** Answers these special-use zones locally though a wider rule covers them. Returns those without a rule of their own. */
export function keepFromForwarders(resolver: DescribedResolver, domains: readonly string[]): string[] {
  const { forwards, stubs, zones } = resolver;
  const taken = new Set([...[...forwards, ...stubs].map(({ domain }) => domain), ...zones.map(({ name }) => name)]);
  const free = domains.filter((domain) => !taken.has(domain));
  const { place } = resolver;
  for (const domain of free) {
    const isStubbed = stubs.some((stub) => stub.domain === '.' || domain.endsWith(`.${stub.domain}`));
    if (isStubbed) zones.push({ place, name: domain, mode: 'static', records: [] });
    else forwards.push({ place, domain, mode: 'off', servers: [] });
  }
  return free;
}

export function sendFrom(resolver: DescribedResolver, address: string): DirectiveVerdict {
  const field = address.includes(':') ? 'query-source-pool-v6' : 'query-source-pool';
  resolver.fields[field] = [SOURCE_PORTS, address];
  return { outcome: 'rewritten', note: `${field}, with random ports` };
}

export function inMebibytes(bytes: number): string {
  return `${Math.ceil(bytes / 2 ** 20)}M`;
}

/** Sets a field to a number, or to the nearest that the field allows. */
export function setWithin(
  fields: Table,
  field: string,
  wanted: number,
  format: (value: number) => string = String,
): DirectiveVerdict {
  const [least, most] = FIELD_RANGES[field] ?? [0, Number.POSITIVE_INFINITY];
  const value = Math.min(most, Math.max(least, wanted));
  fields[field] = format(value);
  if (value === wanted) return { outcome: 'carried', note: field };
  return {
    outcome: 'rewritten',
    note: `${field} is ${fields[field]}, the ${value === least ? 'least' : 'most'} that it can be`,
  };
}

const FIELD_RANGES: Readonly<Record<string, readonly [number, number]>> = {
  'max-cache-size': [64 * 2 ** 20, 16 * 2 ** 30],
  'max-cache-ttl': [0, 365 * 86400],
  'min-cache-ttl': [0, 900],
  'max-ncache-ttl': [0, 7 * 86400],
  'serve-stale-ttl': [0, 7 * 86400],
  'max-edns-udp-size': [512, 4096],
  'max-udp-response-size': [512, 4096],
  'max-recursive-clients': [1, 500_000],
  'max-tcp-clients': [1, 1_000_000],
};

export function anySelector(selectors: Value[]): Value {
  return selectors.length === 1 ? selectors[0] : ['or', selectors];
}

export function inDomains(domains: readonly string[], selector = 'qname-is'): Value {
  return anySelector(domains.map((domain) => [selector, [domain, 'subdomain']]));
}
