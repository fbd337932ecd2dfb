import { Kind } from '../cache/entry.js';
import { type AclElement, formatAddress, isIpv4 } from '../dns/address.js';
import { ENCRYPTED_PORTS, RecordType } from '../dns/constants.js';
import { formatName, nameToBytes, parseName } from '../dns/name.js';
import { parseRdata } from '../dns/rdata.js';
import { fixedEntry } from '../policy/providers.js';
import { sameBytes } from '../request/entries.js';
import type { NameBytes } from '../request/query.js';
import type { ServerConfig } from '../schema/objects/server.js';

const DISCOVERY_NAME = nameToBytes(parseName('_dns.resolver.arpa'));
const TTL = 300;
const PARAMETERS = { dot: 'alpn=dot', doh: 'alpn=h2 key7=/dns-query{?dns}' } as const;

export function isDiscoveryName({ name, nameLength }: NameBytes): boolean {
  return nameLength === DISCOVERY_NAME.length && sameBytes(name, 0, DISCOVERY_NAME, 0, nameLength);
}

/** Only single addresses become hints. Without any, the client looks up the designated name. */
function hintsOf(patterns: readonly AclElement[]): string[] {
  const single = patterns.filter(({ negated, network }) => !negated && network.prefixLength === 128);
  return [true, false].flatMap((ipv4) => {
    const addresses = single.map(({ network }) => network.address).filter((address) => isIpv4(address) === ipv4);
    const text = addresses.map((address) => formatAddress(address)).join();
    return text === '' ? [] : `${ipv4 ? 'ipv4hint' : 'ipv6hint'}=${text}`;
  });
}

/** One SVCB record for each DoT and DoH listener, preferred in their configured order (RFC 9461 and 9462). */
export function designatedResolvers(server: ServerConfig): Uint8Array | undefined {
  const name = server['designated-resolver-name'];
  if (name === undefined) return undefined;
  const target = formatName(name).replace(/\.?$/, '.');
  const services = (server['listen-on-matching'] ?? []).flatMap(({ protocol, port, patterns = [] }) =>
    protocol === 'dns'
      ? []
      : [PARAMETERS[protocol], `port=${port || ENCRYPTED_PORTS[protocol]}`, ...hintsOf(patterns)].join(' '),
  );
  const records = services.map((service, index) => ({
    type: RecordType.SVCB,
    data: parseRdata(RecordType.SVCB, `${index + 1} ${target} ${service}`),
  }));
  return records.length === 0 ? undefined : fixedEntry(Kind.data, records, TTL);
}
