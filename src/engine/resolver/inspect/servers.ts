import type { Table } from '../../base/value.js';
import { formatAddress, formatEndpoint } from '../../dns/address.js';
import { DNS_PORT, RecordType, typeNames } from '../../dns/constants.js';
import { formatName, parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { Delegation, NameServer } from '../cache/delegation.js';
import type { ServerKey } from '../common/server-key.js';
import { endpointOf } from '../common/server-key.js';
import { knownAddresses } from '../iterator/server-addresses.js';
import type { Resolver } from '../resolver.js';
import { addressType } from '../settings.js';
import type { Server } from '../upstream/servers.js';

/** In microseconds, once it has been measured. */
function roundTrip({ rtt }: Server): Table {
  return rtt === undefined ? {} : { rtt: String(Math.max(1, Math.round(rtt * 1000))) };
}

function lifetime(expires: number, now: number): Table {
  return expires === Infinity ? { immortal: 'true' } : { ttl: String(expires - now) };
}

function describeAddresses(resolver: Resolver, zone: WireName, type: number, keys: readonly ServerKey[]): Table {
  const now = resolver.environment.network.elapsed();
  const servers = keys.map((key) => resolver.servers.get(key));
  const addresses = servers.map((server) => ({
    address: formatEndpoint(server, resolver.settings.upstreamPort),
    ...roundTrip(server),
  }));
  let status = 'usable';
  if (servers.length === 0) status = 'nonexistent';
  else if (servers.every((server) => server.isLameFor(zone, now))) status = 'lame';
  else if (servers.every((server) => server.isUnresponsive)) status = 'unresponsive';
  return { type: typeNames.format(type), addresses, status };
}

function describeServer(resolver: Resolver, delegation: Delegation, server: NameServer): Table {
  const now = resolver.now();
  const origin: Table = delegation.parent
    ? { origin: formatAddress(endpointOf(delegation.parent.server).address) }
    : {};
  const addresses = [RecordType.A, RecordType.AAAA].flatMap((type): Table[] => {
    const glue = server.glue.filter((key) => addressType(endpointOf(key)) === type);
    const describe = (keys: readonly ServerKey[]): Table => describeAddresses(resolver, delegation.zone, type, keys);
    if (glue.length > 0) return [{ ...describe(glue), glue: 'true', ...origin, ...lifetime(delegation.expires, now) }];
    const known = knownAddresses(resolver, server, type);
    return known === undefined ? [] : [{ ...describe(known.addresses), ...lifetime(known.expires, now) }];
  });
  const status: Table = addresses.length > 0 ? {} : { status: { status: 'not looked up' } };
  return { server: formatName(server.name), addresses, ...status };
}

function synthesizedDomain({ settings }: Resolver, name: WireName): WireName {
  let domain = name;
  while (domain !== ROOT && settings.local.isSynthesized(parentName(domain))) domain = parentName(domain);
  return domain;
}

/** The fields of `resolver.inspect-delegation`, for the closest known zone cut at or above `name`. */
export function inspectDelegation(resolver: Resolver, name: WireName): Table {
  const { settings, delegations } = resolver;
  if (settings.local.isSynthesized(name)) {
    return { domain: formatName(synthesizedDomain(resolver, name)), immortal: 'true', synthetic: 'true' };
  }
  const now = resolver.now();
  const stub = settings.stubs.closestTo(name)?.delegation;
  const delegation = delegations.closest(name, stub, now).delegation ?? settings.hints.delegation;
  const servers = delegation.servers.filter(
    (server, index, all) => all.findIndex((other) => other.name === server.name) === index,
  );
  return {
    domain: formatName(delegation.zone),
    ...lifetime(delegation.expires, now),
    ...(delegation.source === 'stub' ? { stub: 'true' } : {}),
    servers: servers.map((server) => describeServer(resolver, delegation, server)),
  };
}

/** The fields of `resolver.inspect-forwarders`, for the rule that applies to `name`. */
export function inspectForwarders(resolver: Resolver, name: WireName): Table {
  const forwarding = resolver.settings.forwarding.closestTo(name);
  if (forwarding === undefined) return {};
  const now = resolver.environment.network.elapsed();
  const forwarders = forwarding.forwarders.servers[0].glue.map((key): Table => {
    const server = resolver.servers.get(key);
    const plainSeconds = Math.ceil(server.plainTimeLeft(now) / 1000);
    const usual = { status: server.rtt === undefined ? 'unknown' : 'supported' };
    return {
      address: formatEndpoint(server, DNS_PORT),
      edns: plainSeconds > 0 ? { status: 'unsupported', ttl: String(plainSeconds) } : usual,
      'outstanding-queries': String(server.outstanding),
      ...roundTrip(server),
    };
  });
  return { domain: formatName(forwarding.forwarders.zone), 'forward-mode': forwarding.mode, forwarders };
}
