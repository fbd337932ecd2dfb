// Unbound picks local zones by view, by tag and by override. Each combination that some client has becomes a view.
import type { Value } from '../../base/value.js';
import {
  type ClientTreatment,
  type DescribedPolicy,
  type DescribedPolicyZone,
  type DescribedResolver,
  type DescribedView,
  newResolver,
} from '../description.js';
import { atDirective, domainOf } from '../directives.js';
import { LocalNames, type NameSettings, type OwnerlessRecord } from '../local-names.js';
import { localAnswers, localFirstPolicies, nameListOf } from '../local-zones.js';
import { type ClientProfile, tagsOf } from './access.js';
import { applyDefaultZones, DEFAULT_RECORDS } from './default-zones.js';
import { isOpenZoneType, UNBOUND_ZONE_MODES } from './local-data.js';
import type { UnboundClause, UnboundConfiguration } from './parse.js';
import { readResponseRules } from './response-rules.js';
import type { TaggedPolicyZone } from './upstreams.js';

const NULL_RECORDS: readonly OwnerlessRecord[] = [
  ['3600', 'A', '0.0.0.0'],
  ['3600', 'AAAA', '::'],
];

/** The names of a clause as one kind of client sees them, with the modes of `local-zone`. */
function namesFor(
  source: LocalNames,
  typeOf: (zone: string, type: string) => { type: string; data?: OwnerlessRecord[] } | undefined,
  into: LocalNames,
): LocalNames {
  let last: { settings: NameSettings; type: string; result: NameSettings } | undefined;
  // Each zone's own settings are replaced last, since `into` may be the source.
  for (const [name, settings] of source.names) {
    if (settings.mode !== undefined) continue;
    const zone = source.zoneOf(name);
    const seen = zone === undefined ? { type: 'transparent' } : typeOf(zone, source.modeOf(zone) ?? '');
    if (seen === undefined || seen.type.startsWith('always_')) into.names.delete(name);
    else into.put(name, settings, source.placeOf(name));
  }
  for (const [name, settings] of source.names) {
    if (settings.mode === undefined) continue;
    const seen = typeOf(name, settings.mode);
    if (seen === undefined) continue;
    if (last?.settings === settings && last.type === seen.type && seen.data === undefined && into === source) {
      into.names.set(name, last.result);
      continue;
    }
    const [mode, place] = [UNBOUND_ZONE_MODES.get(seen.type), source.placeOf(name)];
    if (seen.type.startsWith('always_'))
      into.replace(name, mode, seen.type === 'always_null' ? NULL_RECORDS : [], place);
    else if (seen.data !== undefined && mode === 'redirect') into.replace(name, mode, seen.data, place);
    else into.put(name, settings.withMode(mode, place), place);
    last = { settings, type: seen.type, result: into.names.get(name) ?? settings };
  }
  for (const [name, records] of source.zoneFiles) into.zoneFiles.set(name, records);
  return into;
}

export class UnboundViews {
  readonly views: DescribedView[] = [];
  private readonly built = new Map<string, DescribedView>();
  private readonly resolvers = new Map<string, { resolver: DescribedResolver; policies: DescribedPolicy[] }>();
  private readonly zoneTags = new Map<string, string[]>();
  private readonly responseRules = new Map<UnboundClause, DescribedPolicyZone[]>();
  /** Every client sees the same global zones, so they are changed in place. That halves the memory for a block list. */
  private readonly isUniform: boolean;

  constructor(
    private readonly config: UnboundConfiguration,
    private readonly common: DescribedView,
    private readonly policyZones: readonly TaggedPolicyZone[],
    profiles: readonly ClientProfile[],
  ) {
    const { server, verdicts } = config;
    for (const directive of server.all('local-zone-tag')) {
      atDirective(directive, () => this.zoneTags.set(domainOf(directive.words[0]), tagsOf(config, directive.words[1])));
      verdicts.settle(directive, 'rewritten', 'the zone is in the views of the clients that have one of its tags');
    }
    this.isUniform =
      this.zoneTags.size === 0 &&
      new Set(profiles.filter(isAdmitted).map((profile) => this.zonesKey(profile))).size <= 1;
    for (const clause of [server, ...config.ofKind('view')])
      this.responseRules.set(clause, readResponseRules(config, clause, common.dns64.length > 0));
  }

  treatmentOf(profile: ClientProfile): ClientTreatment {
    if (!isAdmitted(profile)) return profile.action === 'deny' ? 'drop' : 'refuse';
    const isLocalOnly = profile.action.endsWith('non_local');
    const needsCookie = profile.action === 'allow_cookie';
    const applying = this.policyZones.filter(
      ({ tags }) => tags.length === 0 || tags.some((tag) => profile.tags.includes(tag)),
    );
    const key = JSON.stringify([this.zonesKey(profile), needsCookie, applying.map(({ zone }) => zone.name)]);
    const known = this.built.get(key);
    if (known !== undefined) return known;
    const clause = this.config
      .ofKind('view')
      .find((view) => profile.view !== undefined && view.word('name') === profile.view);
    const parts = [
      profile.view,
      ...profile.tags,
      profile.overrides.length > 0 && 'override',
      isLocalOnly && 'local-only',
      needsCookie && 'cookie',
    ];
    const name = parts.filter(Boolean).join('-') || this.common.name;
    const { resolver, policies } = this.resolverFor(profile, name, clause);
    const usesGlobal = clause === undefined || clause.isOn('view-first');
    const responses = [clause, ...(usesGlobal ? [this.config.server] : [])].flatMap(
      (own) => (own && this.responseRules.get(own)) ?? [],
    );
    const policyZones = [...applying.map(({ zone }) => zone), ...(isLocalOnly ? [] : responses)];
    const dns64 = isLocalOnly ? [] : this.common.dns64;
    const localFirst =
      policyZones.length + dns64.length > 0
        ? localFirstPolicies(
            resolver.zones.map((zone) => (isLocalOnly && zone.name === '.' ? { ...zone, mode: 'transparent' } : zone)),
          )
        : [];
    const { place } = (clause ?? this.config.server).head;
    const cookie = { name: 'cookie-required', place, selectors: [['not', [['qflag', 'COOKIE']]]], action: 'truncate' };
    const view = {
      name,
      place,
      resolver,
      policies: [
        ...this.common.policies,
        ...(needsCookie ? [cookie] : []),
        ...policies,
        ...(policyZones.length > 0 ? localFirst : []),
        ...(dns64.length > 0 ? localFirst.map((policy) => ({ ...policy, when: 'postquery' as const })) : []),
      ],
      policyZones,
      dns64,
    };
    this.built.set(key, view);
    this.views.push(view);
    return view;
  }

  private zonesKey({ action, view, tags, tagTypes, tagData, overrides }: ClientProfile): string {
    return JSON.stringify([
      action.endsWith('non_local') && action,
      view,
      overrides,
      this.zoneTags.size > 0 && [tags, tagTypes, tagData],
    ]);
  }

  private globalNames({ tags, tagTypes, tagData, overrides }: ClientProfile): LocalNames {
    const { local } = this.config.server;
    const overridden = new Map(overrides);
    const typeOf = (zone: string, own: string): { type: string; data?: OwnerlessRecord[] } | undefined => {
      if (this.zoneTags.size + overridden.size === 0) return { type: own };
      const wanted = this.zoneTags.get(zone);
      const tag = wanted?.find((candidate) => tags.includes(candidate));
      if (wanted !== undefined && tag === undefined) return undefined;
      const ofTag = <T>(values: Record<string, T>): T | undefined =>
        tag !== undefined && Object.hasOwn(values, tag) ? values[tag] : undefined;
      return {
        type: overridden.get(zone) ?? ofTag(tagTypes) ?? own,
        data: ofTag(tagData),
      };
    };
    return namesFor(local, typeOf, this.isUniform ? local : new LocalNames());
  }

  /** With `view-first`, the global zones answer what the view's zones leave open. */
  private namesOf(profile: ClientProfile, clause?: UnboundClause): LocalNames {
    if (clause === undefined || clause.local.names.size + clause.withoutDefault.size === 0)
      return this.globalNames(profile);
    const own = namesFor(clause.local, (_, type) => ({ type }), new LocalNames());
    if (!clause.isOn('view-first')) return own;
    const merged = this.globalNames(profile);
    for (const name of merged.names.keys())
      if (!isOpenZoneType(clause.local.modeOf(clause.local.zoneOf(name)))) merged.names.delete(name);
    for (const [name, settings] of own.names) {
      const isClosedAbove = own.zoneOf(name, (zone) => !isOpenZoneType(clause.local.modeOf(zone))) !== undefined;
      const place = own.placeOf(name);
      if (isClosedAbove) merged.put(name, settings, place);
      else if (settings.hasRecords) merged.put(name, settings.withMode(merged.modeOf(name), place), place);
    }
    return merged;
  }

  private resolverFor(
    profile: ClientProfile,
    name: string,
    clause?: UnboundClause,
  ): { resolver: DescribedResolver; policies: DescribedPolicy[] } {
    const known = this.resolvers.get(this.zonesKey(profile));
    if (known !== undefined) return known;
    const { server, context } = this.config;
    const { place } = server.head;
    const source = clause !== undefined && clause.local.names.size > 0 ? clause.local : server.local;
    const withoutA: string[] = [];
    for (const [zone, { mode }] of source.names) if (mode === 'block_a') withoutA.push(zone);
    const local = this.namesOf(profile, clause);
    let resolver: DescribedResolver = { ...this.common.resolver, name, fields: { ...this.common.resolver.fields } };
    if (profile.action.endsWith('non_local')) {
      const mode = profile.action === 'deny_non_local' ? 'drop' : 'refuse';
      for (const [zone, settings] of local.names)
        if (settings.mode?.endsWith('transparent')) local.setMode(zone, mode, place);
      if (local.modeOf('.') === undefined) local.setMode('.', mode, place);
      for (const zone of local.zoneFiles.keys()) local.replace(zone, mode, [], place);
      local.zoneFiles.clear();
      for (const zone of ['home.arpa', 'test']) {
        if (!local.names.has(zone) && !server.withoutDefault.has(zone))
          local.replace(zone, 'static', DEFAULT_RECORDS, place);
      }
      resolver = { ...newResolver(name, place), fields: { 'max-cache-size': '64M' } };
    } else applyDefaultZones(this.config, local, resolver, clause);
    const { zones, policies } = localAnswers(local, context.report, { looseMode: 'transparent' });
    if (withoutA.length > 0) {
      const list = {
        type: 'name-list' as const,
        edit: nameListOf(withoutA),
        selector: (own: string): Value => ['qname', [own, 'subdomain']],
      };
      policies.push({
        name: 'without-a',
        place,
        selectors: ['initial-qname', ['qtype', ['A']]],
        action: 'answer-noerror',
        list,
      });
    }
    const made = { resolver: { ...resolver, zones }, policies };
    this.resolvers.set(this.zonesKey(profile), made);
    return made;
  }
}

function isAdmitted({ action }: ClientProfile): boolean {
  return action !== 'deny' && action !== 'refuse';
}
