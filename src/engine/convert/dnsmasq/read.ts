import type { Place } from '../../base/errors.js';
import { parseAddress, reverseName } from '../../dns/address.js';
import { formatName } from '../../dns/name.js';
import type { ConversionContext } from '../context.js';
import {
  type DescribedPolicyZone,
  newDescription,
  newResolver,
  newView,
  type ResolverDescription,
} from '../description.js';
import { atDirective } from '../directives.js';
import { LOCAL_TTL, type LocalNames } from '../local-names.js';
import { localAnswers, localFirstPolicies } from '../local-zones.js';
import { NetworkMap } from '../network-map.js';
import { ConvertedRules } from '../rule-builder.js';
import { convertAccess } from './access.js';
import { readDebianDefaults, readGravity } from './packaging.js';
import { DnsmasqOptions } from './parse.js';
import { DnsmasqRecords } from './records.js';
import { answerFilters, convertFields, convertForwarding, convertValidation, numberOption } from './settings.js';

/** A host's records come before the address of a domain, even at the domain's own name. */
function mergeHosts(hosts: LocalNames, into: LocalNames): void {
  for (const [name, own] of hosts.names) {
    const place = hosts.placeOf(name);
    const domain = into.names.get(name);
    if (domain === undefined) into.put(name, own, place);
    else {
      const records = own.records();
      const lacking = domain
        .records()
        .filter(([, type]) => !records.some((record) => record[1] === type || record[1] === 'CNAME'));
      const redirects = domain.mode !== undefined && domain.hasRecords;
      if (redirects) into.replace(name === '.' ? '*' : `*.${name}`, undefined, domain.records(), place);
      into.replace(
        name,
        redirects ? (domain.mode === 'redirect' ? 'static' : 'type-transparent') : domain.mode,
        [...records, ...lacking],
        place,
      );
    }
    hosts.names.delete(name);
  }
}

function pointerRules({ pointers }: DnsmasqRecords, localTtl: string, place: Place): DescribedPolicyZone[] {
  const rules = new ConvertedRules();
  for (const [address, { name, ttl }] of pointers) {
    const rule = `|${formatName(reverseName(parseAddress(address)))}^$dnstype=PTR`;
    rules.add({ rule, action: ['answer', [['PTR', name]]], ttl: ttl === LOCAL_TTL ? localTtl : ttl });
  }
  return rules.count === 0 ? [] : [{ name: 'host-addresses', place, fields: {}, rules: rules.finish() }];
}

/** The rules for names without a dot, and for patterns. */
function patternRules(options: DnsmasqOptions, topLevel: ReadonlySet<string>): DescribedPolicyZone[] {
  const { local, servers, patterns } = options.domains;
  const rules = new ConvertedRules();
  for (const { directive, node } of patterns) atDirective(directive, () => rules.add(node));
  const needed = options.last('domain-needed');
  if (needed !== undefined && !local.names.get('.')?.hasRecords) {
    rules.add({ rule: '/^[^.]+$/$dnstype=A|AAAA' });
    for (const name of topLevel) rules.add({ rule: `|${name}^$dnstype=A|AAAA`, action: 'answer-noerror' });
    for (const names of [local.names, servers]) {
      for (const name of names.keys()) {
        if (!/^[a-z\d_-]+$/.test(name)) continue;
        rules.add({ rule: `@@|${name}^` });
        // Its other types are not forwarded either.
        if (names === local.names && local.zoneOf(name) === undefined)
          local.setMode(name, 'transparent', local.placeOf(name));
      }
    }
    options.verdicts.settle(needed, 'rewritten', 'a rule that answers NXDOMAIN for unknown names without a dot');
  }
  const place = (needed ?? patterns[0]?.directive)?.place ?? options.place;
  return rules.count === 0 ? [] : [{ name: 'name-patterns', place, fields: {}, rules: rules.finish() }];
}

export async function readDnsmasq(context: ConversionContext): Promise<ResolverDescription> {
  const options = new DnsmasqOptions(context);
  await options.read(context.files.main);
  const isDebian = await readDebianDefaults(options);
  const { place, domains } = options;
  const description = newDescription(place);
  const resolver = newResolver('world', place);
  const view = newView('world', place, resolver);
  const { listeners = [], networks } = convertAccess(options);
  const listensEverywhere = listeners.length === 1 && Object.keys(listeners[0].fields).length === 0;
  description.listeners = listensEverywhere ? undefined : listeners;
  description.clients = NetworkMap.of(networks).map((isIn) => (isIn ? view : 'drop'));
  description.views.push(view);
  convertFields(options, description.fields, resolver);
  convertValidation(options, resolver, isDebian);
  const records = new DnsmasqRecords(options);
  await records.read();
  await convertForwarding(options, resolver, listeners);
  domains.finish();
  const topLevel = new Set<string>();
  for (const name of records.local.names.keys())
    topLevel.add(/\.([a-z][a-z\d-]*)$/.exec(name.slice(name.lastIndexOf('.')))?.[1] ?? '');
  topLevel.delete('');
  mergeHosts(records.local, domains.local);

  const gravity = await readGravity(options);
  const ttl = String(numberOption(options, 'local-ttl') ?? 0);
  view.policyZones.push(
    ...pointerRules(records, ttl, place),
    ...patternRules(options, topLevel),
    ...(gravity ? [gravity] : []),
  );
  options.verdicts.settle(options.last('local-ttl'), 'carried', 'the TTL of local records');
  const forwarded = resolver.forwards.map(({ domain }) => domain).filter((domain) => domain !== '.');
  const { zones, policies } = localAnswers(domains.local, context.report, {
    looseMode: 'type-transparent',
    forwarded,
    ttl,
  });
  domains.local.names.clear();
  const filters = answerFilters(options, description.fields);
  // dnsmasq filters only what its servers answer.
  const spared =
    filters.length === 0 ? [] : localFirstPolicies(zones).map((policy) => ({ ...policy, when: 'postquery' as const }));
  const forwardedOnly = filters.map((policy) => ({
    ...policy,
    selectors: [...policy.selectors, ['not', ['synthesized']]],
  }));
  view.policies.push(...policies, ...spared, ...forwardedOnly);
  for (const zone of zones) resolver.zones.push(zone);
  options.settleRest();
  options.verdicts.addRows(context.report);
  return description;
}
