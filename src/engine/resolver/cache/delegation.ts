import { addressFromBytes } from '../../dns/address.js';
import { nameInData } from '../../dns/message.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { Encryption } from '../../net/streams/connection.js';
import { MAX_ADDRESSES_PER_SERVER, MAX_SERVERS_PER_ZONE } from '../common/limits.js';
import type { ServerKey } from '../common/server-key.js';
import { serverKey } from '../common/server-key.js';

export interface Resolved {
  readonly addresses: readonly ServerKey[];
  readonly expires: number;
}

export interface NameServer {
  readonly name: WireName;
  /** From the referral or the configuration. */
  readonly glue: readonly ServerKey[];
  /** Named only by the zone itself or by the root hints, and asked only when the others fail. */
  readonly reserve: boolean;
  /** What looking the name up gave, by address type. */
  resolved?: Map<number, Resolved>;
}

/** The servers to ask about a domain. Times are in seconds since the epoch. */
export interface Delegation {
  readonly zone: WireName;
  readonly source: 'referral' | 'hints' | 'stub' | 'forward';
  readonly servers: NameServer[];
  readonly expires: number;
  /** For forwarders over TLS or HTTPS. It has every one of the servers. */
  readonly encryption?: ReadonlyMap<ServerKey, Encryption>;
  /** How many questions its servers have been asked since it was decoded. */
  uses?: number;
  /** The server that last answered with data. */
  lastDataFrom?: ServerKey;
  /** How many minimised queries in a row its servers failed, though they answered for the full name. */
  failedProbes?: number;
  /** After its servers failed, the parent was asked again: for type A, which is the most reliable, or for another. */
  rechecked?: 'A' | 'other';
  /** Who gave the referral. */
  readonly parent?: { readonly zone: WireName; readonly server: ServerKey };
  /** The DS set or its denial, as the referral had it: not validated. */
  readonly proof?: { readonly records: readonly ResourceRecord[]; readonly expires: number };
}

export function configuredDelegation(
  zone: WireName,
  source: Delegation['source'],
  servers: readonly (readonly [WireName, readonly ServerKey[]])[],
): Delegation {
  return { zone, source, servers: servers.map(([name, glue]) => ({ name, glue, reserve: false })), expires: Infinity };
}

export function addressKeys(records: readonly ResourceRecord[], port: number): ServerKey[] {
  const keys = records.map((record) => serverKey({ address: addressFromBytes(record.data), port }));
  return [...new Set(keys)].slice(0, MAX_ADDRESSES_PER_SERVER);
}

export function nameServers(
  records: readonly ResourceRecord[],
  glue: readonly ResourceRecord[],
  port: number,
): NameServer[] {
  const names = [...new Set(records.map((record) => nameInData(record.data)))].slice(0, MAX_SERVERS_PER_ZONE);
  return names.map((name) => {
    const own = glue.filter((record) => record.name === name);
    return { name, glue: addressKeys(own, port), reserve: false };
  });
}

export function shortestTtl(records: readonly ResourceRecord[]): number {
  let ttl = Infinity;
  for (const record of records) if (record.ttl < ttl) ttl = record.ttl;
  return ttl;
}

export function nameOfServer(servers: readonly NameServer[], key: ServerKey): WireName | undefined {
  return servers.find(
    ({ glue, resolved }) =>
      glue.includes(key) || [...(resolved?.values() ?? [])].some(({ addresses }) => addresses.includes(key)),
  )?.name;
}
