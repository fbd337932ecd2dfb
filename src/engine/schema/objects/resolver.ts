import { formatName, ROOT } from '../../dns/name.js';
import { anyValue, distinctListOf, listOf, nonEmpty, tuple } from '../containers.js';
import { domainName } from '../dns-types.js';
import { field } from '../fields.js';
import { defineObject } from '../object.js';
import { dataType, ownedRecords } from '../records.js';
import { boolean, integer, oneOf, reference, seconds, size } from '../scalars.js';
import { type Decoded, mapped } from '../type.js';
import { nameField, vantioField } from './common.js';
import {
  clientSubnet,
  forwardZones,
  localRoot,
  managedKeys,
  names,
  rebindingProtection,
  rootHints,
  sourcePool,
  stubZones,
  trustedKeys,
} from './resolver-types.js';

const sources = {
  hints: field(rootHints, 'The root servers to start from, in place of the built-in ones.', {
    invalidates: 'everything',
    example: '(. ((root.example (192.0.2.53))))',
  }),
  'local-root': field(
    localRoot,
    'Where to get a copy of the root zone, which replaces queries to the root (RFC 8806).',
    {
      example: '{ primaries => (192.0.2.53) }',
    },
  ),
  'local-root-state': field(anyValue, 'The serial and age of that copy.', { readOnly: true }),
  forward: field(forwardZones, 'Domains to ask other resolvers about: first, only, or not (off).', {
    invalidates: 'listed-domains',
    default: [],
    example: '((corp.example only (192.0.2.53 192.0.2.54#5353)))',
  }),
  stub: field(stubZones, 'Domains to resolve as if they were delegated to these servers.', {
    invalidates: 'listed-domains',
    default: [],
    example: '((10.in-addr.arpa ((ns.corp.example (192.0.2.53)))))',
  }),
  preload: field(ownedRecords, 'Fixed records that never expire. A name may start with *.', {
    default: [],
    example: '((localhost A 127.0.0.1))',
  }),
  'preload-nxdomain': field(names, 'Single names that do not exist.', { default: [] }),
  'preload-nxrrset': field(
    listOf(mapped(tuple(domainName, dataType), ([name, type]) => ({ name, type }))),
    'Names that have no records of a type.',
    { default: [], example: '((printer.corp.example AAAA))' },
  ),
  'synthesize-nxdomain': field(names, 'Whole domains that do not exist.', {
    default: [],
    example: '(168.192.in-addr.arpa)',
  }),
  'special-use-zones': field(
    boolean,
    'Answers localhost, the reverse zones of private networks and similar domains without asking any server.',
    { default: 'true' },
  ),
  'forward-private-reverse': field(
    boolean,
    'Lets a forwarder, a stub or hints above the reverse zones of private networks take them.',
    { default: 'true' },
  ),
  'rebinding-protection': field(rebindingProtection, 'Removes private addresses from the answers for public names.', {
    example: '{ allowed-domains => (devices.example) }',
  }),
};

const prefetchRatio = mapped(integer(), (ratio) => (ratio === 0 ? 0 : Math.max(4, Math.min(32, ratio))));

const caching = {
  'max-cache-size': field(size, 'The memory that the cache may use.', { default: '1G', clamp: ['64M', '16G'] }),
  'max-cache-ttl': field(seconds, 'The longest that an answer is cached.', {
    invalidates: 'longer-ttls',
    default: '7d',
    clamp: ['0', '365d'],
  }),
  'min-cache-ttl': field(seconds, 'The shortest that an answer is cached; never above max-cache-ttl.', {
    default: '0',
    clamp: ['0', '15m'],
  }),
  'max-ncache-ttl': field(seconds, 'The longest that a negative answer is cached.', {
    invalidates: 'longer-ttls',
    default: '3h',
    clamp: ['0', '1w'],
  }),
  'max-client-ttl': field(seconds, 'The highest TTL that clients see; caching is not affected.', { example: '1h' }),
  'local-negative-ttl': field(
    seconds,
    'How long clients may cache NXDOMAIN and no-data answers made by policies and local data.',
    { default: '60', clamp: ['0', '1d'] },
  ),
  'serve-stale-ttl': field(
    seconds,
    'Answer from entries up to this long past their TTL when no server replies (RFC 8767).',
    {
      default: '0',
    },
  ),
  'prefetch-ratio': field(
    prefetchRatio,
    'Refreshes data asked for in the last 1/N of its TTL; N is 4 to 32, or 0 for never.',
    {
      default: '16',
    },
  ),
  'prioritized-domains': field(
    reference('name-list'),
    'Domains whose prefetches wait for a slot instead of being dropped.',
  ),
  'rrset-order': field(oneOf('cyclic', 'fixed', 'random'), 'The order of the records of a set in responses.', {
    default: 'cyclic',
  }),
};

const transport = {
  'server-address-lookup-order': field(
    nonEmpty(distinctListOf(oneOf('A', 'AAAA'), (type) => type)),
    'The address families used to reach name servers, the preferred one first.',
    { default: ['A'] },
  ),
  'query-source-pool': field(
    sourcePool(4),
    'How many IPv4 ports to send from (at most 2048), and their address and first port.',
    {
      example: '(1024 192.0.2.1)',
    },
  ),
  'query-source-pool-v6': field(sourcePool(6), 'The same for IPv6.', { example: '(1024 2001:db8::1)' }),
  'max-edns-udp-size': field(integer(), 'The UDP size offered to other servers.', {
    default: '1232',
    clamp: ['512', '4096'],
  }),
  'max-tcp-recursions': field(integer(), 'How many queries to other servers may use TCP at once.', { default: '1000' }),
  'auth-server-list': field(reference('auth-server-list'), 'Settings for particular name servers.'),
  'client-subnet': field(clientSubnet, 'When to send the EDNS client-subnet option (RFC 7871).', {
    invalidates: 'subnet-answers',
    example: '{ whitelist => (cdn.example) }',
  }),
  'qname-minimization': field(boolean, 'Tells each server no more of a name than it needs (RFC 9156).', {
    default: 'true',
  }),
  'qname-case-randomization': field(
    oneOf('off', 'unenforced', 'enforced', 'silent-enforced'),
    'Mixes the case of names that are sent; the enforced modes take a reply in another case for spoofing.',
    { default: 'off' },
  ),
  'qname-case-randomization-exclusions': field(names, 'Domains whose names keep their case.', { default: [] }),
  'ignore-first-referral': field(boolean, 'Asks again before believing a new delegation.', { default: 'true' }),
  'send-cookies': field(boolean, 'Sends DNS cookies to other servers, and checks theirs (RFC 7873).', {
    default: 'false',
  }),
  'log-id-spoofing': field(boolean, 'Logs suspected forged replies.', { default: 'false' }),
  'log-lame': field(names, "Domains whose servers' faults are logged.", { default: [] }),
};

const floods = {
  'flood-limit': field(
    integer(),
    'New names a second that go to a zone when most of them do not resolve; 0 is no limit.',
    { default: '500' },
  ),
  'flood-limit-overrides': field(
    distinctListOf(
      mapped(tuple(domainName, integer()), ([name, limit]) => ({ name, limit })),
      ({ name }) => formatName(name),
    ),
    'Another flood-limit for each zone at or below a domain.',
    { default: [], example: '((dnsbl.example 0) (shop.example 50))' },
  ),
  'aggressive-nsec': field(boolean, 'Answers from validated NSEC and NSEC3 records in the cache (RFC 8198).', {
    default: 'true',
  }),
};

const dnssec = {
  'dnssec-aware': field(boolean, 'Fetches and caches signatures; any trust anchor turns it on.', {
    invalidates: 'signatures',
    default: 'false',
  }),
  'trusted-keys': field(trustedKeys, 'Fixed trust anchors, as DNSKEY data or DS records.', {
    invalidates: 'listed-domains',
    default: [],
  }),
  'managed-keys': field(managedKeys, 'Trust anchors that follow key rollovers (RFC 5011); the root needs no key.', {
    invalidates: 'listed-domains',
    default: [],
    example: '((. ()))',
  }),
  'managed-keys-fail-closed': field(
    boolean,
    'Fails the names under a managed key that has never validated, instead of serving them unvalidated.',
    { invalidates: 'everything', default: 'false' },
  ),
  'negative-trust-anchors': field(names, 'Domains that are not validated.', {
    invalidates: 'listed-domains',
    default: [],
  }),
  'root-key-sentinel': field(boolean, 'Lets clients test which root keys are trusted (RFC 8509).', { default: 'true' }),
  'log-dnssec': field(boolean, 'Logs why validation failed.', { default: 'false' }),
  'managed-keys-state': field(anyValue, 'The keys being tracked for managed-keys, and their timers.', {
    readOnly: true,
  }),
};

export const resolverObject = defineObject({
  name: 'resolver',
  help: 'A cache, and how it is filled.',
  key: ['name'],
  fields: { name: nameField('resolver'), ...sources, ...caching, ...transport, ...floods, ...dnssec },
  retired: {
    'query-source': vantioField("use 'query-source-pool'"),
    'query-source-v6': vantioField("use 'query-source-pool-v6'"),
  },
  rule(resolver, report, warn) {
    if (resolver['local-root'] !== undefined) {
      const hasRoot = (zones: readonly { readonly name: string }[]): boolean => zones.some(({ name }) => name === ROOT);
      const isAnchored = hasRoot(resolver['trusted-keys']) || hasRoot(resolver['managed-keys']);
      if (!isAnchored || resolver['negative-trust-anchors'].includes(ROOT))
        warn('has no effect without a trust anchor for the root, such as managed-keys=((.))', ['local-root']);
      if (hasRoot(resolver.stub) || hasRoot(resolver.forward.filter(({ mode }) => mode === 'only')))
        warn('is not used for names that the stub or the forwarders of the root get', ['local-root']);
    }
    const stubs = new Set(resolver.stub.map(({ name }) => name));
    for (const [index, name] of resolver['synthesize-nxdomain'].entries()) {
      if (stubs.has(name)) report(`${formatName(name)} is also a stub`, ['synthesize-nxdomain', index]);
    }
  },
});

export type ResolverConfig = Decoded<typeof resolverObject>;
