// dnsmasq has no access rules. Where it listens, and local-service, decide who may ask.
import { networkInterfaces } from 'node:os';
import type { Place } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { formatAddress, formatNetwork, parseAddress, parseNetwork, tryParseAddress } from '../../dns/address.js';
import type { DescribedListener } from '../description.js';
import { atDirective, type Directive, refuseWord, wholeNumber } from '../directives.js';
import { EVERY_ADDRESS, LOOPBACK_NETWORKS } from '../network-map.js';
import type { DnsmasqOptions } from './parse.js';

export interface DnsmasqAccess {
  readonly listeners?: DescribedListener[];
  readonly networks: readonly string[];
}

function matches(pattern: string, name: string): boolean {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : pattern === name;
}

function networkOf(address: string): string {
  return formatNetwork(parseNetwork(address));
}

/** Empty for a copy of another machine's files. */
function ownInterfaces({ context }: DnsmasqOptions): Map<string, string[]> {
  const all = context.files.isCopy ? [] : Object.entries(networkInterfaces());
  return new Map(
    all.map(([name, addresses = []]) => [name, addresses.flatMap(({ cidr }) => (cidr ? [networkOf(cidr)] : []))]),
  );
}

/** The network of each IPv4 DHCP range. Without a mask, it is the narrowest that holds the range, up to `longest` bits. */
function dhcpNetworks(
  options: DnsmasqOptions,
  isServed: (name: string) => boolean = () => true,
  longest = 32,
): string[] {
  return options.all('dhcp-range').flatMap(({ words }) => {
    // A tag is often the name of an interface, so a range with any other tag may be for one that is not served.
    const tags = words.flatMap((word) => /^(?:interface|tag):(.*)/.exec(word)?.[1] ?? []);
    if (!tags.every(isServed)) return [];
    const numbers = words.flatMap((word) => {
      const address = word.includes(':') ? undefined : tryParseAddress(word);
      return address === undefined ? [] : [{ word, bits: Buffer.from(address).readUInt32BE(12) }];
    });
    const [start, ...rest] = numbers;
    if (start === undefined || start.bits === 0) return [];
    const mask = rest.find(({ word }) => word.startsWith('255.'));
    const length = mask ? Math.clz32(~mask.bits) : Math.min(longest, Math.clz32(start.bits ^ (rest[0] ?? start).bits));
    return length < 8 ? [] : [formatNetwork(parseNetwork(`${start.word}/${length}`))];
  });
}

/** The networks that are known to be behind the served interfaces, and the interfaces for which none is known. */
function networksBehind(options: DnsmasqOptions, served: readonly string[]): { networks: string[]; unknown: string[] } {
  const { files } = options.context;
  const outer = served.filter((name) => name !== 'lo');
  const given = outer.length > 0 ? files.givenNetworks?.map(networkOf) : [];
  const own = files.isIncomplete ? new Map<string, string[]>() : ownInterfaces(options);
  const absent = given === undefined ? outer.filter((name) => !own.has(name)) : [];
  const leased = absent.length > 0 ? dhcpNetworks(options, (name) => served.includes(name)) : [];
  const attached = given ?? outer.flatMap((name) => own.get(name) ?? []);
  return {
    networks: [...new Set([...LOOPBACK_NETWORKS, ...attached, ...leased])],
    unknown: leased.length < absent.length ? absent : [],
  };
}

function localService(
  options: DnsmasqOptions,
  listen: (fields: Table, place: Place) => DescribedListener,
): DnsmasqAccess {
  const { verdicts, context, place } = options;
  const directive = options.last('local-service');
  const [scope = 'net'] = directive?.words ?? [];
  if (directive && scope !== 'net' && scope !== 'host') atDirective(directive, () => refuseWord(scope, 'net or host'));
  if (scope === 'host') {
    verdicts.settle(directive, 'rewritten', 'it listens on loopback, for loopback');
    return { listeners: [listen({ interface: 'lo' }, directive?.place ?? place)], networks: LOOPBACK_NETWORKS };
  }
  // A DHCP range may be behind a relay, so it counts only when the attached networks are unknown.
  const attached = context.files.interfaces?.map(networkOf) ?? dhcpNetworks(options);
  const networks = [...new Set([...LOOPBACK_NETWORKS, ...attached])];
  const note = `view-selectors for ${networks.join(', ')}; for other networks, give --local-networks`;
  if (directive !== undefined) verdicts.settle(directive, 'rewritten', note);
  else
    context.report.addAt(
      place,
      'dnsmasq',
      'local-service',
      'rewritten',
      `assumed, since nothing says where to listen: ${note}`,
    );
  return { listeners: [listen({}, place)], networks };
}

export function convertAccess(options: DnsmasqOptions): DnsmasqAccess {
  const { verdicts, context } = options;
  const portOption = options.last('port');
  const port = portOption === undefined ? 53 : atDirective(portOption, () => wholeNumber(portOption.words[0], 0xffff));
  verdicts.settle(portOption, 'carried', port === 0 ? 'nothing listens, since DNS was off' : 'listen-on-matching');
  if (port === 0) return { listeners: [], networks: [] };
  for (const directive of options.all('connmark-allowlist-enable')) {
    options.context.report.failDirective(
      directive,
      'connection marks cannot be read; remove it, and give those clients a view with a name-list',
    );
  }
  const listen = (fields: Table, place: Place): DescribedListener => ({
    place,
    fields: { ...fields, ...(port !== 53 && { port: String(port) }) },
  });
  const valuesOf = (name: string, from = 0): [string, Directive][] =>
    options.all(name).flatMap((directive) =>
      directive.words
        .slice(from)
        .filter(Boolean)
        .map((word): [string, Directive] => [word, directive]),
    );
  const [named, addresses, authoritative] = [
    valuesOf('interface'),
    valuesOf('listen-address'),
    valuesOf('auth-server', 1),
  ];
  // An authoritative interface offers no recursion.
  const closedAddresses = authoritative.flatMap(([word]) => (tryParseAddress(word) ? [`!${word}`] : []));
  const excepted = [...valuesOf('except-interface'), ...authoritative.filter(([word]) => !tryParseAddress(word))].map(
    ([word, directive]): [string, Directive] => [word.replace(/\/[46]$/, ''), directive],
  );
  for (const directive of options.all('auth-server'))
    verdicts.settle(directive, 'not-converted', 'nothing listens there; serve the zone from an authoritative server');
  if (named.length + addresses.length + excepted.length + closedAddresses.length === 0)
    return localService(options, listen);

  const own = ownInterfaces(options);
  const open = (patterns: readonly string[]): Table =>
    closedAddresses.length > 0 ? { patterns: [...closedAddresses, ...patterns] } : {};
  const listeners = addresses.map(([word, directive]) => {
    const address = atDirective(directive, () => formatAddress(parseAddress(word)));
    const pattern = EVERY_ADDRESS.find((family) => family.startsWith(`${address}/`)) ?? address;
    verdicts.settle(directive, 'carried', 'listen-on-matching');
    return listen({ patterns: [pattern], ...open([pattern]) }, directive.place);
  });
  const interfaces = new Map<string, Place>();
  const unknown = 'the interfaces of that machine are not known here; add those to serve to listen-on-matching';
  for (const [pattern, directive] of named) {
    const names = pattern.endsWith('*') ? [...own.keys()].filter((name) => matches(pattern, name)) : [pattern];
    if (names.length === 0) verdicts.settle(directive, 'not-converted', unknown);
    for (const name of ['lo', ...names]) interfaces.set(name, interfaces.get(name) ?? directive.place);
  }
  // Pi-hole writes this to mean every interface.
  const realExceptions = excepted.filter(([pattern]) => pattern !== 'nonexisting');
  if (named.length + addresses.length === 0) {
    const { place } = (excepted[0] ?? authoritative[0])[1];
    const isKnown = realExceptions.every(([pattern]) => [...own.keys()].some((name) => matches(pattern, name)));
    if (realExceptions.every(([pattern]) => pattern === 'lo')) {
      const patterns = [
        ...closedAddresses,
        ...realExceptions.flatMap(() => LOOPBACK_NETWORKS.map((network) => `!${network}`)),
      ];
      listeners.push(listen(patterns.length > 0 ? { patterns: [...new Set(patterns), ...EVERY_ADDRESS] } : {}, place));
    } else for (const name of isKnown ? own.keys() : ['lo']) interfaces.set(name, place);
    for (const [, directive] of isKnown || interfaces.size === 0 ? [] : realExceptions)
      verdicts.settle(directive, 'not-converted', `only loopback is served, since ${unknown}`);
  }
  const served = [...interfaces].filter(([name]) => !excepted.some(([pattern]) => matches(pattern, name)));
  listeners.push(...served.map(([name, place]) => listen({ interface: name, ...open(EVERY_ADDRESS) }, place)));

  // Without bind-interfaces, dnsmasq also ignores a query for these addresses that arrives on another interface.
  const isBound = (options.last('bind-interfaces') ?? options.last('bind-dynamic')) !== undefined;
  const names = served.map(([name]) => name);
  const checksArrival = !isBound && names.some((name) => name !== 'lo' || addresses.length === 0);
  const behind = checksArrival ? networksBehind(options, names) : undefined;
  const note = behind
    ? `listen-on-matching, only for clients in ${behind.networks.join(', ')}; add a view-selector for each other network`
    : 'listen-on-matching';
  for (const [name, directive] of named) {
    if (!behind?.unknown.includes(name)) continue;
    const advice = `give the networks behind ${name} with --local-networks, or add a view-selector for each`;
    verdicts.settle(directive, 'not-converted', `only ${behind.networks.join(', ')} may ask; ${advice}`);
  }
  for (const [, directive] of [...named, ...excepted]) verdicts.settle(directive, 'rewritten', note);
  for (const name of ['bind-interfaces', 'bind-dynamic'])
    verdicts.settle(options.last(name), 'obsolete', 'the daemon binds each address as it appears');
  const anywhere = context.files.isIncomplete
    ? [...LOOPBACK_NETWORKS, ...dhcpNetworks(options, undefined, 24)]
    : EVERY_ADDRESS;
  return { listeners, networks: behind?.networks ?? anywhere };
}
