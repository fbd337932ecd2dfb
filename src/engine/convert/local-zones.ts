// Turns local names into local zones, and into lists where many names get the same answer.
import type { Place } from '../base/errors.js';
import type { Value } from '../base/value.js';
import { type ListEdit, ListEditBuilder } from '../lists/edit.js';
import { MAX_ZONE_RECORDS } from '../schema/records.js';
import type { DescribedPolicy, DescribedZone } from './description.js';
import { domainsFrom, parentDomain } from './directives.js';
import { LOCAL_TTL, type LocalNames, type NameSettings, type OwnerlessRecord } from './local-names.js';
import type { ConversionLog } from './report.js';

/** So many names with the same answer become a list. */
const LEAST_LIST_SIZE = 20;
/** A name of 255 bytes, each written as an escape. */
const MAX_KEY_LENGTH = 1024;
/** Like `redirect`, but the types that it has no records for are resolved as usual. */
export const REDIRECT_OWN_TYPES = 'redirect-own-types';
const EMPTY_ZONE_ACTIONS: Readonly<Record<string, string>> = {
  static: 'answer-nxdomain',
  redirect: 'answer-noerror',
  refuse: 'refuse',
  drop: 'drop',
};

export interface LocalZoneOptions {
  /** The mode for records that are in no zone. */
  readonly looseMode: string;
  /** Forwarded domains, which end a zone above them. */
  readonly forwarded?: Iterable<string>;
  /** What `LOCAL_TTL` stands for. */
  readonly ttl?: string;
}

export interface LocalAnswers {
  readonly zones: DescribedZone[];
  readonly policies: DescribedPolicy[];
}

interface NameGroup {
  readonly settings: NameSettings;
  /** That of the zone, or of the zone around names that start none. */
  readonly mode: string;
  readonly names: string[];
}

const isRedirecting = (mode: string): boolean => mode === 'redirect' || mode === REDIRECT_OWN_TYPES;
const below = (label: string, name: string): string => (name === '.' ? label : `${label}.${name}`);

/** The names must be canonical. */
export function nameListOf(names: Iterable<string>): ListEdit {
  const builder = new ListEditBuilder('name-list');
  const key = Buffer.alloc(MAX_KEY_LENGTH);
  for (const name of names) builder.addKey(key, 0, key.write(name, 'latin1'), 0);
  return builder.finish(false);
}

/** The zones that hold a name with other settings. A list cannot stand for them, since its policy would hide that name. */
function mixedZones(local: LocalNames, forwarded: Iterable<string>): Set<string> {
  const mixed = new Set<string>();
  const markFrom = (start: string, own?: NameSettings): void => {
    for (let name = start; ; name = parentDomain(name)) {
      const settings = local.names.get(name);
      if (settings?.mode !== undefined && settings !== own) mixed.add(name);
      if (name === '.') return;
    }
  };
  for (const [name, settings] of local.names) if (name !== '.') markFrom(parentDomain(name), settings);
  for (const name of [...forwarded, ...local.zoneFiles.keys()]) markFrom(name);
  return mixed;
}

function isListable(settings: NameSettings, mode: string): boolean {
  const records = settings.records();
  if (records.length === 0) return settings.mode !== undefined && mode in EMPTY_ZONE_ACTIONS;
  const fits =
    settings.mode === undefined ? !['refuse', 'drop', REDIRECT_OWN_TYPES].includes(mode) : isRedirecting(mode);
  return fits && records.every(([, type]) => type === 'A' || type === 'AAAA');
}

function timedRecords(settings: NameSettings | undefined, localTtl: string): OwnerlessRecord[] {
  return (settings?.records() ?? []).map(([ttl, type, data]) => [ttl === LOCAL_TTL ? localTtl : ttl, type, data]);
}

function policyOf({ settings, mode, names }: NameGroup, ttl: string): DescribedPolicy {
  const records = timedRecords(settings, ttl);
  const answers = records.map(([, type, data]) => [type, data]);
  const action: Value = records.length === 0 ? EMPTY_ZONE_ACTIONS[mode] : ['answer-ttl', [answers, records[0][0]]];
  const ownTypesOnly = mode === REDIRECT_OWN_TYPES || mode === 'type-transparent';
  const types: Value[] = ownTypesOnly ? [['qtype', [...new Set(records.map(([, type]) => type))]]] : [];
  const blocks = records.every(([, , data]) => /^(?:0\.0\.0\.0|127\.0\.0\.1|::1?)$/.test(data));
  const match = settings.mode === undefined ? 'exact' : 'subdomain';
  return {
    name: `${blocks ? 'blocked' : 'redirected'}${match === 'exact' ? '-hosts' : ''}`,
    place: settings.place,
    // These programs look only at the name that was asked, and not at the targets of aliases.
    selectors: ['initial-qname', ...types],
    action,
    list: { type: 'name-list', edit: nameListOf(names), selector: (list) => ['qname', [list, match]] },
  };
}

/** A wildcard does not reach below other names (RFC 4592), so each name between gets the records and a wildcard too. */
function spreadRedirection(apex: string, owners: Map<string, OwnerlessRecord[]>): void {
  const common = (owners.get(apex) ?? []).filter(([, type]) => type !== 'SOA' && type !== 'NS');
  const between = new Set([apex]);
  for (const owner of [...owners.keys()].map((name) => name.replace(/^\*\./, '')))
    for (let name = owner; !between.has(name); name = parentDomain(name)) between.add(name);
  for (const name of between) {
    const own = owners.get(name) ?? [];
    const isAlias = [...own, ...common].some(([, type]) => type === 'CNAME');
    const lacking =
      own.length > 0 && isAlias ? [] : common.filter(([, type]) => !own.some((record) => record[1] === type));
    owners.set(name, [...own, ...lacking]);
    if (!owners.has(below('*', name))) owners.set(below('*', name), common);
  }
}

class ZoneGatherer {
  private readonly zones = new Map<string, { mode: string; place: Place; owners: Map<string, OwnerlessRecord[]> }>();

  constructor(
    private readonly local: LocalNames,
    private readonly report: ConversionLog,
    private readonly ttl: string,
  ) {}

  gather(names: readonly string[], looseMode: string): DescribedZone[] {
    const { local } = this;
    const sizes = new Map<string, number>();
    const recordsOf = new Map(names.map((name) => [name, this.servable(name)]));
    for (const [name, { length }] of recordsOf) {
      const zone = local.zoneOf(name) ?? '.';
      sizes.set(zone, (sizes.get(zone) ?? 0) + length);
    }
    // A name gets a zone of its own if its records need one, or if the zone around it would be too large.
    for (const [name, records] of recordsOf) {
      const around = local.zoneOf(name) ?? '.';
      const mode = local.modeOf(around) ?? looseMode;
      const needsZone = records.some(([, type]) => type === 'NS' || type === 'SOA');
      const isTooLarge = (sizes.get(around) ?? 0) > MAX_ZONE_RECORDS;
      this.open(name === around || ((needsZone || isTooLarge) && !isRedirecting(mode)) ? name : around, mode, name);
    }
    for (const [name, records] of recordsOf) {
      let zone = name;
      while (!this.zones.has(zone)) zone = parentDomain(zone);
      if (records.length > 0) this.zones.get(zone)?.owners.set(name, records);
    }
    return Array.from(this.zones, ([name, { mode, place, owners }]) => {
      const spreads = mode === REDIRECT_OWN_TYPES || (mode === 'redirect' && owners.size > Number(owners.has(name)));
      if (spreads) spreadRedirection(name, owners);
      const own = [...owners].flatMap(([owner, records]) => records.map((record) => [owner, ...record]));
      const fromFile = (local.zoneFiles.get(name) ?? []).filter(([owner]) => !owners.has(owner));
      const plainMode = mode === REDIRECT_OWN_TYPES ? 'type-transparent' : spreads ? 'static' : mode;
      return { name, place, mode: plainMode, records: [...fromFile, ...own] };
    });
  }

  private open(zone: string, mode: string, first: string): void {
    const place = this.local.placeOf(this.local.names.has(zone) ? zone : first);
    if (!this.zones.has(zone)) this.zones.set(zone, { mode, place, owners: new Map() });
  }

  private servable(name: string): OwnerlessRecord[] {
    const records = timedRecords(this.local.names.get(name), this.ttl);
    const others = records.filter(([, type]) => type !== 'CNAME');
    if (records.length < 2 || others.length === records.length) return records;
    const note = `${name} has a CNAME beside other records, so the CNAME was left out; keep one or the other`;
    this.report.addAt(this.local.placeOf(name), 'local data', 'CNAME', 'not-converted', note);
    return others.length > 0 ? others : records.slice(0, 1);
  }
}

/** The modes must be those of `local-zone`, or `REDIRECT_OWN_TYPES`. */
export function localAnswers(local: LocalNames, report: ConversionLog, options: LocalZoneOptions): LocalAnswers {
  const { looseMode, forwarded = [], ttl = '0' } = options;
  const mixed = mixedZones(local, forwarded);
  const groups = new Map<NameSettings, Map<string, NameGroup>>();
  const unlisted: string[] = [];
  for (const [name, settings] of local.names) {
    if (settings.mode === undefined && !settings.hasRecords) continue;
    if (mixed.has(name) || name[0] === '*' || name === '.') {
      unlisted.push(name);
      continue;
    }
    const mode = settings.mode ?? local.modeOf(local.zoneOf(name)) ?? looseMode;
    const byMode = groups.get(settings) ?? new Map<string, NameGroup>();
    const group = byMode.get(mode) ?? { settings, mode, names: [] };
    if (group.names.push(name) === 1) groups.set(settings, byMode.set(mode, group));
  }
  const policies: DescribedPolicy[] = [];
  for (const group of [...groups.values()].flatMap((byMode) => [...byMode.values()])) {
    if (group.names.length >= LEAST_LIST_SIZE && isListable(group.settings, group.mode))
      policies.push(policyOf(group, ttl));
    else for (const name of group.names) unlisted.push(name);
  }
  const zones = new ZoneGatherer(local, report, ttl).gather(unlisted, looseMode);
  // A zone gives no data for its own name if it has an exception below, where these programs give NXDOMAIN.
  const blocked = zones.filter(
    ({ name, mode, records }) => mode === 'static' && records.length === 0 && mixed.has(name) && name !== '.',
  );
  const settings = local.names.get(blocked[0]?.name)?.withMode(undefined, blocked[0].place);
  if (settings !== undefined)
    policies.push(policyOf({ settings, mode: 'static', names: blocked.map(({ name }) => name) }, ttl));
  return { zones, policies };
}

/** Policies that keep later ones, such as those of policy zones, away from the names that local zones answer. */
export function localFirstPolicies(zones: readonly DescribedZone[]): DescribedPolicy[] {
  const isOpen = ({ mode }: DescribedZone): boolean => mode.endsWith('transparent');
  const open = new Set(zones.filter(isOpen).flatMap(({ name }) => [...domainsFrom(name)]));
  const whole = zones.filter((zone) => !isOpen(zone) && !open.has(zone.name));
  const covered = new Set(whole);
  const lists = {
    subdomain: whole.map(({ name }) => name),
    exact: zones
      .filter((zone) => !covered.has(zone))
      .flatMap(({ records }) => records.map(([owner]) => owner.replace(/^\*\./, ''))),
  };
  return Object.entries(lists)
    .filter(([, names]) => names.length > 0)
    .map(([match, names]) => ({
      name: match === 'exact' ? 'local-names' : 'local-domains',
      place: zones[0].place,
      selectors: ['initial-qname'],
      action: 'stop',
      list: { type: 'name-list', edit: nameListOf(names), selector: (list) => ['qname', [list, match]] },
    }));
}
