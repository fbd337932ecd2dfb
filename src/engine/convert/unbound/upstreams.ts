// Forward zones, stub zones, authority zones and policy zones.
import type { Table, Value } from '../../base/value.js';
import { formatEndpoint, tryParseEndpoint } from '../../dns/address.js';
import { readPolicyZone, readZoneRecords, unsignedTuples } from '../data-files.js';
import type { DescribedPolicyZone, DescribedResolver } from '../description.js';
import { atDirective, type Directive, domainOf, refuseAt, refuseWord, strictNetwork } from '../directives.js';
import { tagsOf } from './access.js';
import type { UnboundClause, UnboundConfiguration } from './parse.js';

const OVERRIDES = new Map<string, Value>(
  Object.entries({
    nxdomain: 'answer-nxdomain',
    nodata: 'answer-noerror',
    passthru: 'passthru',
    drop: 'drop',
    'tcp-only': 'truncate',
  }),
);
const BY_NAME = 'servers are given by address here; add its addresses by hand';

interface NamedServer {
  readonly directive: Directive;
  /** `address[#port]`, with the port if it is not 53. */
  readonly plain: string;
  readonly host: string;
  readonly port: number;
  readonly tlsName?: string;
}

export interface TaggedPolicyZone {
  readonly zone: DescribedPolicyZone;
  readonly tags: readonly string[];
}

function nameOf(clause: UnboundClause): string {
  const directive = clause.last('name') ?? refuseAt(clause.head.place, `this ${clause.head.field} has no name`);
  return atDirective(directive, () => domainOf(directive.words[0]));
}

/** Reads `address[@port][#name]`. A host name is left out if the directive may have one. */
function serversOf(clause: UnboundClause, field: string): NamedServer[] {
  return clause.all(field).flatMap((directive) => {
    const [, host, port, tlsName] = /^([^@#]*)(?:@([^#]*))?(?:#(.*))?$/s.exec(directive.words[0]) ?? [];
    const endpoint = tryParseEndpoint(`${host}#${port ?? (tlsName === undefined ? 53 : 853)}`, 53);
    if (endpoint === undefined) {
      return field === 'primary'
        ? []
        : atDirective(directive, () => refuseWord(directive.words[0], 'ADDRESS[@PORT][#NAME]'));
    }
    return [
      { directive, plain: formatEndpoint(endpoint, 53), host, port: endpoint.port, tlsName: tlsName || undefined },
    ];
  });
}

function authorities(config: UnboundConfiguration): Table {
  const directive = config.server.last('tls-cert-bundle');
  if (!directive?.words[0]) return {};
  config.verdicts.settle(directive, 'carried', 'ca-file');
  return { 'ca-file': config.context.files.serverPath(directive.words[0], config.mention(directive).directory) };
}

function encrypted(config: UnboundConfiguration, { directive, host, port, tlsName }: NamedServer): Table {
  if (tlsName === undefined) {
    config.verdicts.settle(
      directive,
      'rewritten',
      'a forwarder over TLS, whose certificate must now be valid for its address',
    );
  }
  return {
    address: port === 853 ? host : `${host}#${port}`,
    protocol: 'dot',
    name: tlsName ?? host,
    ...authorities(config),
  };
}

function settleClause(
  { verdicts }: UnboundConfiguration,
  clause: UnboundClause,
  outcome: 'carried' | 'rewritten' | 'obsolete' | 'not-converted',
  note: string,
): void {
  for (const directive of [clause.head, ...clause.directives()]) verdicts.settle(directive, outcome, note);
}

function convertDelegation(
  config: UnboundConfiguration,
  clause: UnboundClause,
  kind: string,
  resolver: DescribedResolver,
): void {
  const { verdicts } = config;
  const [domain, { place }] = [nameOf(clause), clause.head];
  const servers = serversOf(clause, `${kind}-addr`);
  const hosts = clause.all(`${kind}-host`);
  const overTls = config.server.isOn('tls-upstream') || clause.isOn(`${kind}-tls-upstream`);
  if (overTls && servers.length === 0) {
    config.context.report.failDirective(
      hosts[0] ?? clause.head,
      `it would be asked in clear text; give ${kind}-addr: ADDRESS@853#NAME`,
    );
    return;
  }
  for (const directive of hosts) verdicts.settle(directive, 'not-converted', BY_NAME);
  const addresses = [...new Set(servers.map(({ plain }) => plain))];
  if (overTls) {
    if (clause.isOn('forward-first')) {
      verdicts.settle(
        clause.last('forward-first'),
        'rewritten',
        'mode only, since there is no fall-back from TLS to clear text',
      );
    }
    const distinct = new Map(servers.map((server) => [server.plain, encrypted(config, server)]));
    resolver.forwards.push({ place, domain, mode: 'only', servers: [...distinct.values()] });
    settleClause(config, clause, kind === 'stub' ? 'rewritten' : 'carried', 'forward, over TLS');
  } else if (addresses.length === 0) {
    if (hosts.length === 0) resolver.forwards.push({ place, domain, mode: 'off', servers: [] });
    settleClause(
      config,
      clause,
      hosts.length === 0 ? 'rewritten' : 'not-converted',
      hosts.length === 0 ? 'forward, of mode off' : BY_NAME,
    );
  } else if (kind === 'forward') {
    resolver.forwards.push({
      place,
      domain,
      mode: clause.isOn('forward-first') ? 'first' : 'only',
      servers: addresses,
    });
    settleClause(config, clause, 'carried', 'forward');
  } else {
    if (domain === '.') resolver.fields.hints = ['.', [['root', addresses]]];
    else resolver.stubs.push({ place, domain, addresses });
    settleClause(config, clause, 'carried', domain === '.' ? 'hints' : 'stub');
  }
}

/** A domain that a local zone hides is left out, since here the closer rule would win. */
export function convertDelegations(
  config: UnboundConfiguration,
  resolver: DescribedResolver,
  hides: (domain: string) => boolean,
): void {
  const chosen = new Map<string, [UnboundClause, string]>();
  for (const kind of ['stub', 'forward']) {
    for (const clause of config.ofKind(`${kind}-zone`)) {
      if (clause.directives().length === 0) continue;
      const [earlier, earlierKind] = chosen.get(nameOf(clause)) ?? [];
      const keepsEarlier = earlier?.isOn(`${earlierKind}-tls-upstream`) && !clause.isOn(`${kind}-tls-upstream`);
      if (earlier)
        settleClause(config, keepsEarlier ? clause : earlier, 'obsolete', 'another clause for this domain is in force');
      if (!keepsEarlier) chosen.set(nameOf(clause), [clause, kind]);
    }
  }
  for (const [domain, [clause, kind]] of chosen) {
    const isEncrypted = config.server.isOn('tls-upstream') || clause.isOn(`${kind}-tls-upstream`);
    if (hides(domain) && !isEncrypted)
      settleClause(config, clause, 'obsolete', 'a local zone answers all of this domain');
    else convertDelegation(config, clause, kind, resolver);
  }
  const everything = config.server.last('tls-upstream');
  if (everything?.words[0] === 'yes' && !resolver.forwards.some(({ domain }) => domain === '.')) {
    config.context.report.failDirective(
      everything,
      'only forwarders can be asked over TLS; add a forward-zone for "."',
    );
  }
  if (everything?.words[0] === 'yes')
    config.verdicts.settle(everything, 'carried', 'every forwarder is asked over TLS');
}

export async function convertAuthorityZone(
  config: UnboundConfiguration,
  clause: UnboundClause,
  resolver: DescribedResolver,
): Promise<void> {
  const [domain, { place }] = [nameOf(clause), clause.head];
  const primaries = serversOf(clause, 'primary');
  const [url, file] = [clause.word('url'), clause.last('zonefile')];
  const isServed = clause.isOn('for-downstream', true);
  const isFetched = url !== undefined || clause.last('primary') !== undefined;
  const overTls = config.server.isOn('tls-upstream') || primaries.some(({ tlsName }) => tlsName !== undefined);
  const isForwarded = resolver.forwards.some((rule) => rule.domain === domain);
  const done = (outcome: 'rewritten' | 'obsolete' | 'not-converted', note: string): void =>
    settleClause(config, clause, outcome, note);
  if (!isServed && !clause.isOn('for-upstream', true)) return done('obsolete', 'the zone is not used');
  if (domain === '.' && isFetched) {
    const hasSource = url !== undefined || primaries.length > 0;
    if (!hasSource || overTls || isForwarded || !resolver.anchors.some((anchor) => anchor.domain === '.')) {
      return done(
        'obsolete',
        "a copy of the root changes no answer; local-root needs a root anchor, and a URL or a primary's address",
      );
    }
    resolver.fields['local-root'] = { primaries: primaries.map(({ plain }) => plain), ...(url && { url }) };
    return done('rewritten', 'local-root');
  }
  if (isFetched && !isServed && clause.isOn('fallback-enabled'))
    return done('obsolete', 'it is a copy of a zone that is resolved as usual');
  if (primaries.length > 0 && !isForwarded && !resolver.stubs.some((stub) => stub.domain === domain)) {
    if (overTls)
      resolver.forwards.push({
        place,
        domain,
        mode: 'only',
        servers: primaries.map((server) => encrypted(config, server)),
      });
    else resolver.stubs.push({ place, domain, addresses: primaries.map(({ plain }) => plain) });
    if (isServed) resolver.insecureDomains.push(domain);
    return done('rewritten', 'its primaries are asked, since no copy is kept; they must answer queries');
  }
  const advice = "load the zone's records with local-zone.load, or add a stub";
  const records =
    file && (await readZoneRecords(config.context, config.pathOf(file), domain, config.mention(file), advice));
  if (records === undefined) {
    if (file !== undefined) config.verdicts.skip(file);
    return done('not-converted', advice);
  }
  config.server.local.setMode(
    domain,
    config.server.local.modeOf(domain)?.replace(/^transparent$/, 'static') ?? 'static',
    place,
  );
  config.server.local.zoneFiles.set(domain, unsignedTuples(records));
  done(
    isFetched ? 'not-converted' : 'rewritten',
    `a local zone with the records of the file; ${isFetched ? 'it is not fetched again, so ' : ''}use local-zone.load after a change`,
  );
}

function feedOf(config: UnboundConfiguration, clause: UnboundClause, zone: string): Table | undefined {
  const primaries = serversOf(clause, 'primary');
  const [url] = clause.all('url');
  const tlsName = primaries.find((server) => server.tlsName !== undefined)?.tlsName;
  for (const directive of clause
    .all('primary')
    .filter((own) => !primaries.some((server) => server.directive === own))) {
    config.verdicts.settle(directive, url ? 'obsolete' : 'not-converted', url ? 'the feed uses the URL' : BY_NAME);
  }
  if (primaries.length === 0) {
    for (const other of clause.all('url').slice(1)) config.verdicts.settle(other, 'obsolete', 'a feed has one URL');
    return (
      url && {
        url: url.words[0],
        format: 'rpz',
        origin: zone,
        ...(url.words[0].startsWith('https') && authorities(config)),
      }
    );
  }
  for (const other of clause.all('url')) config.verdicts.settle(other, 'obsolete', 'the feed uses the primaries');
  const notifiers = clause.all('allow-notify').flatMap((directive) => {
    if (/^[\d./]+$|:/.test(directive.words[0]))
      return atDirective(directive, () => strictNetwork(directive.words[0])) ?? [];
    config.verdicts.settle(directive, 'not-converted', BY_NAME);
    return [];
  });
  const overTls = tlsName !== undefined || config.server.isOn('tls-upstream');
  return {
    zone,
    primaries: primaries.map(({ host, port, plain }) => (overTls ? `${host}#${port}` : plain)),
    ...(overTls && { tls: 'true', ...(tlsName && { 'tls-name': tlsName }), ...authorities(config) }),
    ...(notifiers.length > 0 && { 'allow-notify': notifiers }),
  };
}

function overrideOf(clause: UnboundClause): Value | undefined {
  const directive = clause.last('rpz-action-override');
  const word = directive?.words[0];
  if (directive === undefined || word === 'disabled') return undefined;
  return atDirective(directive, () => {
    if (word !== 'cname') return OVERRIDES.get(word ?? '') ?? refuseWord(word, 'an action, such as nxdomain');
    return ['answer-cname', domainOf(clause.word('rpz-cname-override') ?? refuseWord(undefined, 'rpz-cname-override'))];
  });
}

export async function convertPolicyZone(
  config: UnboundConfiguration,
  clause: UnboundClause,
): Promise<TaggedPolicyZone> {
  const name = nameOf(clause);
  const feed = feedOf(config, clause, name);
  const file = clause.last('zonefile');
  // Unbound writes the file of a zone that it fetches, so that one may not exist yet.
  const isRead =
    file !== undefined && (!feed || config.context.files.findFile(config.pathOf(file), config.mention(file).directory));
  const rules = isRead
    ? await readPolicyZone(config.context, config.pathOf(file), name, config.mention(file))
    : undefined;
  if (isRead && rules === undefined) config.verdicts.skip(file);
  const tagged = clause.last('tags');
  const tags = tagged === undefined ? [] : atDirective(tagged, () => tagsOf(config, tagged.words[0]));
  const fields: Table = clause.word('rpz-action-override') === 'disabled' ? { mode: 'log' } : {};
  settleClause(
    config,
    clause,
    'rewritten',
    `rule-list ${name}, ${feed ? 'which a feed fills' : 'to be filled with list-load after a change'}`,
  );
  return { tags, zone: { name, place: clause.head.place, fields, rules, feed, override: overrideOf(clause) } };
}
