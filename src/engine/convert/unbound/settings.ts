// The directives that become single fields, or a policy for every view.
import type { Table, Value } from '../../base/value.js';
import { inMebibytes, setWithin } from '../common-rules.js';
import { hintsOf, readZoneRecords } from '../data-files.js';
import type { DescribedDns64, DescribedPolicy, DescribedResolver } from '../description.js';
import { atDirective, type Directive, domainOf, strictNetwork, wholeNumber, wordsIn } from '../directives.js';
import { EVERY_ADDRESS } from '../network-map.js';
import { negated } from '../output.js';
import type { UnboundConfiguration } from './parse.js';

const NUMBERS = {
  'cache-min-ttl': 'min-cache-ttl',
  'cache-max-ttl': 'max-cache-ttl',
  'cache-max-negative-ttl': 'max-ncache-ttl',
  'edns-buffer-size': 'max-edns-udp-size',
};
/** The resolver's field, and its values for yes and no. */
const SWITCHES = {
  'qname-minimisation': ['qname-minimization', 'true', 'false'],
  'aggressive-nsec': ['aggressive-nsec', 'true', 'false'],
  'root-key-sentinel': ['root-key-sentinel', 'true', 'false'],
  'use-caps-for-id': ['qname-case-randomization', 'silent-enforced', 'off'],
  'rrset-roundrobin': ['rrset-order', 'cyclic', 'fixed'],
  prefetch: ['prefetch-ratio', '10', '0'],
};
const DEFAULT_CACHE_SIZE = '4m';
const STALE_WITHOUT_LIMIT = '7d';
const SOURCE_PORTS = '1024';
const LEAST_TCP_CLIENTS = 100;

function bytesOf(size: string): number {
  return Number.parseInt(size, 10) * 1024 ** ('kmg'.indexOf(/[kmg]/i.exec(size)?.[0].toLowerCase() ?? ' ') + 1);
}

export class UnboundSettings {
  constructor(private readonly config: UnboundConfiguration) {}

  /** The values of a directive that may be repeated. */
  private each<T>(name: string, note: string, read: (word: string, directive: Directive) => T | undefined): T[] {
    return this.config.server.all(name).flatMap((directive) => {
      const value = atDirective(directive, () => read(directive.words[0], directive));
      if (value === undefined)
        this.config.verdicts.settle(directive, 'obsolete', 'the rules for IPv4 cover addresses of this form');
      this.config.verdicts.settle(directive, 'carried', note);
      return value === undefined ? [] : [value];
    });
  }

  private number(name: string): number | undefined {
    const directive = this.config.server.last(name);
    return (
      directive &&
      atDirective(directive, () => wholeNumber(/^\d+/.exec(directive.words[0])?.[0], Number.MAX_SAFE_INTEGER))
    );
  }

  private setNumber(fields: Table, name: string, field: string, value = this.number(name)): void {
    if (value === undefined) return;
    const { outcome, note } = setWithin(fields, field, value);
    this.config.verdicts.settle(this.config.server.last(name), outcome, note);
  }

  private set(fields: Table, name: string, field: string, value: Value, note = field): void {
    fields[field] = value;
    this.config.verdicts.settle(this.config.server.last(name), note === field ? 'carried' : 'rewritten', note);
  }

  convertServer(fields: Table): void {
    const { server, verdicts } = this.config;
    const nsid = server.word('nsid');
    const identifier = nsid?.startsWith('ascii_') ? nsid.slice(6) : Buffer.from(nsid ?? '', 'hex').toString();
    if (server.isOn('hide-version')) this.set(fields, 'hide-version', 'server-version', 'none');
    else if (server.word('version')) this.set(fields, 'version', 'server-version', server.word('version') ?? '');
    if (server.isOn('hide-identity')) this.set(fields, 'hide-identity', 'server-id', 'none');
    else if (server.word('identity')) this.set(fields, 'identity', 'server-id', server.word('identity') ?? '');
    if (nsid && (fields['server-id'] ?? identifier) === identifier) this.set(fields, 'nsid', 'server-id', identifier);
    else if (nsid)
      verdicts.settle(
        server.last('nsid'),
        'not-converted',
        'server-id answers both NSID and id.server; choose one value',
      );
    this.setNumber(fields, 'max-udp-size', 'max-udp-response-size');
    if (server.isOn('deny-any'))
      this.set(fields, 'deny-any', 'minimal-any', 'true', 'minimal-any: one record set, in place of none');
    if (server.isOn('answer-cookie')) this.set(fields, 'answer-cookie', 'cookies', 'on');
    if (server.word('cookie-secret'))
      this.set(fields, 'cookie-secret', 'cookie-secrets', [server.word('cookie-secret') ?? '']);
    const connections = (this.number('incoming-num-tcp') ?? 10) * (this.number('num-threads') ?? 1);
    if (connections > LEAST_TCP_CLIENTS)
      this.set(
        fields,
        'incoming-num-tcp',
        'max-tcp-clients',
        String(Math.min(connections, 1e6)),
        'max-tcp-clients, for all threads',
      );
    verdicts.settle(server.last('incoming-num-tcp'), 'obsolete', 'the default of max-tcp-clients is no lower');
    verdicts.settle(server.last('num-threads'), 'obsolete', 'the daemon uses every core');
    for (const name of ['directory', 'chroot'])
      verdicts.settle(server.last(name), 'obsolete', 'it only served to find the files');
  }

  async convertResolver(resolver: DescribedResolver, modules: readonly string[]): Promise<void> {
    const { server, verdicts, context } = this.config;
    const { fields } = resolver;
    Object.assign(fields, { 'max-cache-ttl': '1d', 'max-ncache-ttl': '1h' });
    for (const [name, field] of Object.entries(NUMBERS)) this.setNumber(fields, name, field);
    for (const [name, [field, yes, no]] of Object.entries(SWITCHES)) {
      if (server.last(name)) this.set(fields, name, field, server.isOn(name) ? yes : no);
    }
    const caches = ['msg-cache-size', 'rrset-cache-size'];
    const size = caches.reduce((sum, name) => sum + bytesOf(server.word(name) ?? DEFAULT_CACHE_SIZE), 0);
    for (const name of caches.filter((given) => server.last(given))) {
      setWithin(fields, 'max-cache-size', size, inMebibytes);
      const text = fields['max-cache-size'];
      this.set(fields, name, 'max-cache-size', text, `max-cache-size is ${text}, for both caches`);
    }
    if (server.isOn('serve-expired')) {
      const note = 'serve-stale-ttl; stale data is served only when the servers fail or are slow';
      for (const name of ['serve-expired', 'serve-expired-ttl']) {
        this.set(
          fields,
          name,
          'serve-stale-ttl',
          String(this.number('serve-expired-ttl') || STALE_WITHOUT_LIMIT),
          note,
        );
      }
    }
    if (this.number('val-log-level')) this.set(fields, 'val-log-level', 'log-dnssec', 'true');
    const exempt = this.each('caps-exempt', 'qname-case-randomization-exclusions', domainOf);
    if (exempt.length > 0) fields['qname-case-randomization-exclusions'] = exempt;
    resolver.ignoredServers.push(...this.each('do-not-query-address', 'an auth-server-node', strictNetwork));
    const networks = this.each('private-address', 'rebinding-protection', strictNetwork);
    if (networks.length > 0) {
      const allowed = this.each('private-domain', 'rebinding-protection', domainOf);
      fields['rebinding-protection'] = {
        networks: [...new Set(networks)],
        ...(allowed.length > 0 && { 'allowed-domains': [...new Set(allowed)] }),
      };
    }
    this.convertSources(fields);
    this.convertFloodLimits(fields);
    if (modules.includes('subnetcache')) this.convertClientSubnet(fields);
    for (const directive of server.all('root-hints').filter(({ words }) => words[0] !== '')) {
      const advice = "the built-in root servers are used; for a root of your own, set the resolver's hints";
      const records = await readZoneRecords(
        context,
        this.config.pathOf(directive),
        '.',
        this.config.mention(directive),
        advice,
      );
      const hints = records && hintsOf(records);
      if (records === undefined) verdicts.skip(directive);
      if (hints !== undefined) fields.hints = hints;
      verdicts.settle(
        directive,
        hints ? 'carried' : 'obsolete',
        hints ? 'hints' : 'the public root servers are built in',
      );
    }
  }

  private convertSources(fields: Table): void {
    const { server, verdicts } = this.config;
    const types = [...(server.isOn('do-ip4', true) ? ['A'] : []), ...(server.isOn('do-ip6', true) ? ['AAAA'] : [])];
    if (server.isOn('prefer-ip6')) types.reverse();
    for (const name of types.length > 0 ? ['prefer-ip4', 'prefer-ip6'] : [])
      this.set(fields, name, 'server-address-lookup-order', types);
    for (const directive of server.all('outgoing-interface')) {
      const [address] = directive.words;
      const field = address.includes(':') ? 'query-source-pool-v6' : 'query-source-pool';
      atDirective(directive, () => strictNetwork(address));
      if (/^(?:0\.0\.0\.0|::0?)$/.test(address)) verdicts.settle(directive, 'obsolete', 'any address is the default');
      else if (field in fields || address.includes('/'))
        verdicts.settle(directive, 'not-converted', `${field} takes one address; choose it`);
      else fields[field] = [SOURCE_PORTS, address];
      verdicts.settle(directive, 'carried', field);
    }
  }

  private convertFloodLimits(fields: Table): void {
    const limit = this.number('ratelimit');
    if (limit)
      this.set(
        fields,
        'ratelimit',
        'flood-limit',
        String(limit),
        'flood-limit, which applies once most new names of a zone fail',
      );
    const overrides = ['ratelimit-below-domain', 'ratelimit-for-domain'].flatMap((name) =>
      this.each(
        name,
        'flood-limit-overrides, for the domain and those below it',
        (word, { words }) => [domainOf(word), String(wholeNumber(words[1]))] as const,
      ),
    );
    if (overrides.length > 0) fields['flood-limit-overrides'] = [...new Map(overrides)];
  }

  private convertClientSubnet(fields: Table): void {
    const { server, verdicts } = this.config;
    const domains = this.each('client-subnet-zone', 'client-subnet', domainOf);
    const families = server.all('send-client-subnet').map((directive) => {
      const isEverywhere = EVERY_ADDRESS.includes(
        atDirective(directive, () => strictNetwork(directive.words[0])) ?? '',
      );
      if (isEverywhere) verdicts.settle(directive, 'rewritten', 'client-subnet, for every domain');
      else
        verdicts.settle(
          directive,
          'not-converted',
          "subnets are sent by domain; put these servers' domains in client-subnet's whitelist",
        );
      return isEverywhere;
    });
    if (families.includes(true)) domains.push('.');
    if (domains.length === 0) return;
    const subnet: Table = { whitelist: [...new Set(domains)] };
    for (const [version, byDefault] of [
      [4, 24],
      [6, 56],
    ]) {
      const name = `max-client-subnet-ipv${version}`;
      this.set(subnet, name, `max-source-prefix-v${version}`, String(Math.max(1, this.number(name) ?? byDefault)));
    }
    fields['client-subnet'] = subnet;
  }

  rateLimits(): DescribedPolicy[] {
    const { server, verdicts } = this.config;
    const [qps, directive] = [this.number('ip-ratelimit'), server.last('ip-ratelimit')];
    if (!qps || directive === undefined) return [];
    verdicts.settle(
      directive,
      'rewritten',
      'ratelimiter and policy client-limit, which drop UDP queries over the limit',
    );
    verdicts.settle(
      server.last('ip-ratelimit-factor'),
      'obsolete',
      'a client over the limit still gets its allowance answered',
    );
    const ratelimiter = { fields: [['client-network', ['32', '128']]], qps: String(qps) };
    return [
      { name: 'client-limit', place: directive.place, selectors: ['initial-qname'], action: 'drop', ratelimiter },
    ];
  }

  private dns64(): DescribedDns64 {
    const { server } = this.config;
    const fields: Table = {};
    this.set(
      fields,
      'dns64-prefix',
      'prefix',
      server.word('dns64-prefix') ?? '64:ff9b::/96',
      'a dns64 object and its policies',
    );
    return { place: (server.last('dns64-prefix') ?? server.last('module-config') ?? server.head).place, fields };
  }

  /** One mapping for the names whose AAAA records count, and one for those whose records do not. */
  dns64Mappings(): DescribedDns64[] {
    const usual = this.dns64();
    const names = this.each('dns64-ignore-aaaa', 'a dns64 object that excludes every AAAA record', domainOf);
    const resolved = negated('synthesized');
    if (names.length === 0) return [{ ...usual, selectors: [resolved] }];
    const ignoring: Value = ['or', names.map((name) => ['qname-is', [name, 'subdomain']])];
    return [
      { ...usual, selectors: [resolved, negated(ignoring)] },
      { place: usual.place, fields: { ...usual.fields, exclude: ['::/0'] }, selectors: [resolved, ignoring] },
    ];
  }

  modules(): string[] {
    const directive = this.config.server.last('module-config');
    const modules = wordsIn(directive?.words[0] ?? 'subnetcache validator iterator');
    const foreign = modules.filter((name) => !/^(?:subnetcache|validator|iterator|respip|dns64|cachedb)$/.test(name));
    if (foreign.length > 0)
      this.config.verdicts.settle(
        directive,
        'not-converted',
        `no module is run; write what ${foreign.join(' and ')} did as policies`,
      );
    this.config.verdicts.settle(
      directive,
      'rewritten',
      'it decides whether anchors, DNS64 and client subnet are converted',
    );
    return modules;
  }
}
