// The options that become fields of the server or the resolver, or policies.
import type { Table, Value } from '../../base/value.js';
import { formatEndpoint, tryParseEndpoint } from '../../dns/address.js';
import { typeNames } from '../../dns/constants.js';
import { ListEditBuilder } from '../../lists/edit.js';
import { inMebibytes, setWithin } from '../common-rules.js';
import type { DescribedListener, DescribedPolicy, DescribedResolver } from '../description.js';
import { atDirective, type Directive, refuseWord, strictNetwork, wholeNumber, wordsIn } from '../directives.js';
import { hostName, USUAL_SERVERS } from './domains.js';
import { type DnsmasqOptions, eachLine } from './parse.js';

const NUMBERS = {
  'max-ttl': 'max-client-ttl',
  'max-cache-ttl': 'max-cache-ttl',
  'min-cache-ttl': 'min-cache-ttl',
  'edns-packet-max': 'max-edns-udp-size',
};
const BYTES_PER_ENTRY = 512;
const LOCALHOST = ['127.0.0.0/8', '::1/128'];
const NOT_PUBLIC = wordsIn(`
  0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 169.254.0.0/16 172.16.0.0/12 192.0.2.0/24 192.168.0.0/16 198.51.100.0/24
  203.0.113.0/24 255.255.255.255/32 ::/128 2001:db8::/32 fd00::/8 fe80::/10 fec0::/10`);
const PUBLIC_ROOT_TAGS = ['19036', '20326', '38696'];

export function numberOption(options: DnsmasqOptions, name: string): number | undefined {
  const directive = options.last(name);
  return directive?.words[0] ? atDirective(directive, () => wholeNumber(directive.words[0])) : undefined;
}

export function convertFields(options: DnsmasqOptions, server: Table, { fields }: DescribedResolver): void {
  const { verdicts } = options;
  const set = (name: string, into: Table, field: string, value: Value): void => {
    if (options.last(name) === undefined) return;
    into[field] = value;
    verdicts.settle(options.last(name), 'rewritten', field);
  };
  for (const [name, field] of Object.entries(NUMBERS)) {
    const value = numberOption(options, name);
    // For a TTL, 0 means no limit.
    if (!value) continue;
    const { outcome, note } = setWithin(fields, field, value);
    verdicts.settle(options.last(name), outcome, note);
  }
  const entries = numberOption(options, 'cache-size');
  setWithin(fields, 'max-cache-size', (entries ?? 0) * BYTES_PER_ENTRY, inMebibytes);
  if (entries === 0) for (const field of ['max-ncache-ttl', 'max-cache-ttl']) set('cache-size', fields, field, '0');
  verdicts.settle(options.last('cache-size'), 'rewritten', `max-cache-size is ${fields['max-cache-size']}`);
  set('no-negcache', fields, 'max-ncache-ttl', '0');
  const stale = numberOption(options, 'use-stale-cache') ?? '1d';
  set('use-stale-cache', fields, 'serve-stale-ttl', String(stale || '7d'));
  set('no-round-robin', fields, 'rrset-order', 'fixed');
  set('do-0x20-encode', fields, 'qname-case-randomization', 'silent-enforced');
  set('proxy-dnssec', fields, 'dnssec-aware', 'true');
  set('bogus-priv', fields, 'forward-private-reverse', 'false');
  set('no-ident', server, 'server-version', 'none');
  set('max-tcp-connections', server, 'max-tcp-clients', String(numberOption(options, 'max-tcp-connections') ?? 20));
  convertRebinding(options, fields);
  convertSubnet(options, fields);
}

function convertRebinding(options: DnsmasqOptions, fields: Table): void {
  if (options.last('stop-dns-rebind') === undefined) return;
  const allowed = options
    .all('rebind-domain-ok')
    .flatMap((directive) => atDirective(directive, () => directive.words[0].split('/').filter(Boolean).map(hostName)));
  const networks = [...NOT_PUBLIC, ...(options.last('rebind-localhost-ok') ? [] : LOCALHOST)];
  fields['rebinding-protection'] = {
    networks,
    ...(allowed.length > 0 && { 'allowed-domains': [...new Set(allowed)] }),
  };
  for (const name of ['stop-dns-rebind', 'rebind-localhost-ok', 'rebind-domain-ok']) {
    for (const directive of options.all(name)) options.verdicts.settle(directive, 'rewritten', 'rebinding-protection');
  }
}

function convertSubnet(options: DnsmasqOptions, fields: Table): void {
  const directive = options.last('add-subnet');
  if (directive === undefined) return;
  if (directive.words.some((word) => word.includes('/'))) {
    options.verdicts.settle(
      directive,
      'not-converted',
      "no fixed subnet is sent; see client-subnet's equivalence-classes",
    );
    return;
  }
  const [v4, v6] = [32, 128].map((most, index) =>
    atDirective(directive, () => wholeNumber(directive.words[index] || '0', most)),
  );
  if (v4 + v6 === 0) options.verdicts.settle(directive, 'obsolete', 'no subnet is sent by default');
  else {
    const lengths = { 'max-source-prefix-v4': String(v4 || 1), 'max-source-prefix-v6': String(v6 || 1) };
    fields['client-subnet'] = { whitelist: ['.'], ...lengths, 'private-networks': 'true' };
    options.verdicts.settle(directive, 'rewritten', 'client-subnet, for every domain');
  }
}

export function convertValidation(options: DnsmasqOptions, resolver: DescribedResolver, hasRootAnchor: boolean): void {
  const dnssec = options.last('dnssec');
  if (dnssec === undefined) return;
  for (const directive of options.all('trust-anchor')) {
    const [name, ...data] = directive.words.filter((word, index) => index > 1 || !/^IN$/i.test(word));
    const domain = atDirective(directive, () => hostName(name ?? ''));
    const isPublic = domain === '.' && PUBLIC_ROOT_TAGS.includes(data[0]);
    if (data.length === 0) resolver.insecureDomains.push(domain);
    else
      resolver.anchors.push({
        place: directive.place,
        domain,
        keys: isPublic ? [] : [`DS ${data.join(' ')}`],
        isManaged: isPublic,
      });
    options.verdicts.settle(
      directive,
      'rewritten',
      isPublic
        ? 'managed-keys, with the built-in root keys'
        : data.length > 0
          ? 'trusted-keys'
          : 'negative-trust-anchors',
    );
  }
  if (resolver.anchors.length === 0 || (hasRootAnchor && !resolver.anchors.some(({ domain }) => domain === '.'))) {
    resolver.anchors.push({ place: dnssec.place, domain: '.', keys: [], isManaged: true });
  }
  if (resolver.anchors.some(({ isManaged }) => isManaged)) resolver.fields['managed-keys-fail-closed'] = 'true';
  const anchored = new Set(['.', ...resolver.anchors.map(({ domain }) => domain)]);
  for (const [domain, { addresses }] of options.domains.servers) {
    if (!anchored.has(domain) && !addresses.has(USUAL_SERVERS)) resolver.insecureDomains.push(domain);
  }
  options.verdicts.settle(dnssec, 'rewritten', 'trust anchors; a domain with servers of its own is not validated');
}

/** The name servers of resolv.conf, less the addresses on which dnsmasq itself listens. */
async function systemServers(options: DnsmasqOptions, listeners: readonly DescribedListener[]): Promise<string[]> {
  const { verdicts, context } = options;
  const isOwn = (address: string): boolean =>
    listeners.some(({ fields }) => {
      const patterns = [fields.patterns ?? []].flat();
      return (
        !fields.port && (patterns.length > 0 ? patterns.includes(address) : /^(?:127\.0\.0\.1|::1)$/.test(address))
      );
    });
  const given = options.all('resolv-file').filter(({ words }) => words[0]);
  const servers: string[] = [];
  for (const directive of given.length > 0 ? given : [undefined]) {
    const path = directive?.words[0] ?? '/etc/resolv.conf';
    const [file] = context.files.dataFiles(path);
    if (file === undefined)
      verdicts.settle(directive, 'not-converted', `${path} is missing; add its name servers to forward`);
    if (file === undefined || servers.length > 0) continue;
    await eachLine(file, (text) => {
      const [keyword, word = ''] = wordsIn(text);
      const endpoint = keyword === 'nameserver' ? tryParseEndpoint(word, 53) : undefined;
      if (endpoint !== undefined && !isOwn(word)) servers.push(formatEndpoint(endpoint, 53));
      return undefined;
    });
    const note = `forward has the name servers that ${path} has now: ${servers.join(', ') || 'none'}`;
    if (directive === undefined) context.report.addAt(options.place, 'dnsmasq', 'resolv-file', 'rewritten', note);
    verdicts.settle(directive, 'rewritten', note);
  }
  return servers;
}

export async function convertForwarding(
  options: DnsmasqOptions,
  resolver: DescribedResolver,
  listeners: readonly DescribedListener[],
): Promise<void> {
  const { domains, verdicts, context, place } = options;
  const noResolv = options.last('no-resolv');
  verdicts.settle(noResolv, 'carried', 'resolv.conf was not read');
  const listed = [...(domains.servers.get('.')?.addresses ?? [])].filter((address) => address !== USUAL_SERVERS);
  const usual = [...new Set([...listed, ...(noResolv ? [] : await systemServers(options, listeners))])];
  if (usual.length > 0)
    resolver.forwards.push({
      place: domains.servers.get('.')?.place ?? place,
      domain: '.',
      mode: 'only',
      servers: usual,
    });
  else if (noResolv === undefined)
    context.report.addAt(
      place,
      'dnsmasq',
      'server',
      'rewritten',
      'no upstream server is known, so names are resolved from the root',
    );
  else if (domains.local.modeOf('.') === undefined) domains.local.setMode('.', 'refuse', noResolv.place);
  else if (domains.local.modeOf('.') !== 'static') domains.local.setMode('.', 'redirect', noResolv.place);
  for (const [domain, entry] of domains.servers) {
    const servers = [
      ...new Set([...entry.addresses].flatMap((address) => (address === USUAL_SERVERS ? usual : [address]))),
    ];
    if (domain === '.') continue;
    if (servers.length === 0 && noResolv) domains.local.setMode(domain, 'refuse', entry.place);
    else resolver.forwards.push({ place: entry.place, domain, mode: servers.length > 0 ? 'only' : 'off', servers });
  }
}

function addressPolicy(options: DnsmasqOptions, name: string, action: string, note: string): DescribedPolicy[] {
  const builder = new ListEditBuilder('address-list');
  for (const directive of options.all(name)) {
    const address = atDirective(directive, () => strictNetwork(directive.words[0]));
    if (address !== undefined) builder.put({ list: '', address });
    options.verdicts.settle(directive, 'rewritten', note);
  }
  const list = {
    type: 'address-list' as const,
    edit: builder.finish(false),
    selector: (own: string): Value => ['answer-address', own],
  };
  return options
    .all(name)
    .slice(0, 1)
    .map(({ place }) => ({ name, place, selectors: [], action, when: 'postquery', list }));
}

/** The policies that act on what the forwarders answer. */
export function answerFilters(options: DnsmasqOptions, server: Table): DescribedPolicy[] {
  const typesOf = (directive: Directive): string[] => {
    const { field, words } = directive;
    if (field !== 'filter-rr') return field === 'filterwin2k' ? ['SOA', 'SRV'] : [field.slice('filter-'.length)];
    return words.map((word) =>
      atDirective(directive, () =>
        typeNames.format(
          typeNames.parse(/^\d+$/.test(word) ? `TYPE${word}` : word) ?? refuseWord(word, 'a record type'),
        ),
      ),
    );
  };
  const filters = ['filter-A', 'filter-AAAA', 'filter-rr', 'filterwin2k'].flatMap((name) => options.all(name));
  const types = new Set(filters.flatMap(typesOf));
  if (types.delete('ANY')) server['minimal-any'] = 'true';
  for (const directive of filters)
    options.verdicts.settle(
      directive,
      'rewritten',
      'a policy that answers these types with no data; for ANY, minimal-any',
    );
  const selectors = [
    ['qtype', [...types]],
    ['result', ['noerror']],
  ];
  return [
    ...addressPolicy(options, 'bogus-nxdomain', 'answer-nxdomain', 'an address-list and a policy'),
    ...addressPolicy(
      options,
      'ignore-address',
      'fail',
      'an address-list and a policy; such an answer gives SERVFAIL, and no other is awaited',
    ),
    ...(types.size > 0
      ? [
          {
            name: 'filtered-types',
            place: filters[0].place,
            selectors,
            action: 'answer-noerror',
            when: 'postquery' as const,
          },
        ]
      : []),
  ];
}
