import { messageOf } from '../base/errors.js';
import type { Address } from '../dns/address.js';
import { type Endpoint, isIpv4, isLoopback, parseAddress, parseEndpoint } from '../dns/address.js';
import { DNS_PORT, RecordType } from '../dns/constants.js';
import { isSubdomain, parseName, ROOT } from '../dns/name.js';
import type { WireName } from '../dns/record.js';
import { trustedAuthorities } from '../net/streams/connect.js';
import type { ResolverConfig } from '../schema/objects/resolver.js';
import type { ForwardZone, StubZone } from '../schema/objects/resolver-types.js';
import { DEFAULT_POOL_SIZE } from '../schema/objects/resolver-types.js';
import { configuredDelegation, type Delegation, type NameServer } from './cache/delegation.js';
import { NameTable, nameSet } from './common/name-table.js';
import { ROOT_SERVERS } from './common/root.js';
import type { ServerKey } from './common/server-key.js';
import { endpointOf, serverKey } from './common/server-key.js';
import { LocalData } from './front/local-data.js';
import { portionOf, type ThreadPlace, threadsOfResolver } from './siblings/portions.js';

export interface Forwarding {
  readonly mode: ForwardZone['mode'];
  readonly forwarders: Delegation;
}

/** Where iteration starts when nothing below it is cached. */
export interface StartingPoint {
  readonly delegation: Delegation;
  /** Only then may referrals lead to loopback addresses. */
  readonly onLoopback: boolean;
}

export interface PoolSettings {
  readonly count: number;
  readonly address: Address;
  /** The first of consecutive ports, or 0 for ports that the system picks at random. */
  readonly port: number;
  /** The operator set the pool, and expects to find all of it open. */
  readonly configured: boolean;
}

function builtInHints(): StubZone {
  const servers = Object.entries(ROOT_SERVERS).map(([letter, addresses]) => ({
    name: parseName(`${letter}.root-servers.net`),
    addresses: addresses.map((address) => parseEndpoint(address, DNS_PORT)),
  }));
  return { name: ROOT, servers };
}

function poolSettings(pool: ResolverConfig['query-source-pool'], anyAddress: string, place: ThreadPlace): PoolSettings {
  const { first, size: count } = portionOf(pool?.size ?? DEFAULT_POOL_SIZE, place);
  if (pool === undefined) return { count, address: parseAddress(anyAddress), port: 0, configured: false };
  return { count, address: pool.address, port: pool.port === 0 ? 0 : pool.port + first, configured: true };
}

export function addressType({ address }: Endpoint): number {
  return isIpv4(address) ? RecordType.A : RecordType.AAAA;
}

/** A resolver's configuration, in the form that recursion searches. */
export class ResolverSettings {
  readonly local: LocalData;
  readonly addressTypes: readonly number[];
  readonly hints: StartingPoint;
  readonly stubs: NameTable<StartingPoint>;
  readonly forwarding: NameTable<Forwarding>;
  readonly floodLimits: NameTable<ResolverConfig['flood-limit-overrides'][number]>;
  readonly keepsCase: NameTable<true>;
  readonly logsLame: NameTable<true>;
  /** How many recursion threads work for this resolver. Each has an equal part of a limit on a zone or a server. */
  readonly threads: number;
  /** This thread is not one of those. */
  readonly isIdle: boolean;
  /** This thread's parts of the source ports, and of `max-tcp-recursions`. */
  readonly pools: readonly [PoolSettings, PoolSettings];
  readonly maxTcpRecursions: number;
  readonly wantsSignatures: boolean;
  /** Domains under a trust anchor, positive or negative. */
  readonly anchored: NameTable<true>;

  private readonly startingServers: NameServer[] = [];

  constructor(
    readonly config: ResolverConfig,
    readonly upstreamPort: number,
    { index, count }: ThreadPlace,
  ) {
    this.threads = threadsOfResolver(config, count);
    this.isIdle = index >= this.threads;
    const place: ThreadPlace = { index, count: this.threads };
    this.maxTcpRecursions = portionOf(config['max-tcp-recursions'], place).size;
    this.local = new LocalData(config);
    this.addressTypes = config['server-address-lookup-order'].map((type) => RecordType[type]);
    this.hints = this.startingPoint(config.hints ?? builtInHints(), 'hints');
    this.stubs = new NameTable(config.stub.map((stub) => [stub.name, this.startingPoint(stub, 'stub')] as const));
    this.forwarding = new NameTable(
      config.forward.map(({ name, mode, servers }) => {
        const keys = this.keysOf(servers);
        const forwarders = configuredDelegation(name, 'forward', [[ROOT, keys]]);
        const encryption = new Map(servers.flatMap(({ encryption: how }, index) => (how ? [[keys[index], how]] : [])));
        return [name, { mode, forwarders: encryption.size > 0 ? { ...forwarders, encryption } : forwarders }] as const;
      }),
    );
    this.floodLimits = new NameTable(config['flood-limit-overrides'].map((item) => [item.name, item] as const));
    this.keepsCase = nameSet(config['qname-case-randomization-exclusions']);
    this.logsLame = nameSet(config['log-lame']);
    this.pools = [
      poolSettings(config['query-source-pool'], '0.0.0.0', place),
      poolSettings(config['query-source-pool-v6'], '::', place),
    ];
    const anchors = [...config['trusted-keys'], ...config['managed-keys']].map(({ name }) => name);
    this.wantsSignatures = config['dnssec-aware'] || anchors.length > 0;
    this.anchored = nameSet([...anchors, ...config['negative-trust-anchors']]);
  }

  /** Forwarding comes before any stub, however specific. */
  forwardingFor(name: WireName): Forwarding | undefined {
    const forwarding = this.forwarding.closestTo(name);
    return forwarding?.mode === 'off' ? undefined : forwarding;
  }

  /** Tries each `ca-file`, so that a wrong one shows before the first query needs it. */
  authorityFileErrors(): string[] {
    const files = this.config.forward.flatMap(({ servers }) =>
      servers.flatMap(({ encryption }) => encryption?.caFile ?? []),
    );
    return [...new Set(files)].flatMap((file) => {
      try {
        trustedAuthorities(file);
        return [];
      } catch (error) {
        return `cannot use the ca-file: ${messageOf(error)}`;
      }
    });
  }

  mayVaryBySubnet(name: WireName): boolean {
    return this.config['client-subnet']?.whitelist.some((domain) => isSubdomain(name, domain)) ?? false;
  }

  /** Forgets what looking up the servers of stubs and hints gave. */
  forgetResolved(): void {
    for (const server of this.startingServers) server.resolved = undefined;
  }

  private keysOf(endpoints: readonly Endpoint[]): ServerKey[] {
    return endpoints.map(({ address, port }) =>
      serverKey({ address, port: port === DNS_PORT ? this.upstreamPort : port }),
    );
  }

  /** Addresses of a family that is not in use are dropped, unless the operator gave no others. */
  private startingPoint({ name, servers }: StubZone, source: 'hints' | 'stub'): StartingPoint {
    const inUse = (endpoint: Endpoint): boolean => this.addressTypes.includes(addressType(endpoint));
    const anyInUse = servers.some(({ addresses }) => addresses.some(inUse));
    const delegation = configuredDelegation(
      name,
      source,
      servers.map((server) => [server.name, this.keysOf(anyInUse ? server.addresses.filter(inUse) : server.addresses)]),
    );
    this.startingServers.push(...delegation.servers);
    const onLoopback = delegation.servers.some(({ glue }) => glue.some((key) => isLoopback(endpointOf(key).address)));
    return { delegation, onLoopback };
  }
}
