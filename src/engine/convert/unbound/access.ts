import type { Place } from '../../base/errors.js';
import { atDirective, type Directive, domainOf, refuseWord, strictNetwork, wordsIn } from '../directives.js';
import type { OwnerlessRecord } from '../local-names.js';
import { EVERY_ADDRESS, LOOPBACK_NETWORKS, NetworkMap } from '../network-map.js';
import { interfaceOf, interfacesOf } from './listeners.js';
import { ownerlessRecord, zoneTypeOf } from './local-data.js';
import type { UnboundConfiguration } from './parse.js';

const ACTIONS = wordsIn('allow allow_setrd allow_snoop allow_cookie deny refuse deny_non_local refuse_non_local');
const NOTES: Readonly<Record<string, string>> = {
  allow_setrd: 'a view-selector; a query without RD is answered from the cache only',
  allow_cookie: 'a view that takes only streams and queries with a valid cookie',
  deny_non_local: 'a view that has only the local zones',
  refuse_non_local: 'a view that has only the local zones',
};
const MAPPED = 'IPv4 clients never have an address of this form';

/** All that Unbound knows about a client. An element of its ACL inherits nothing from a wider one. */
export interface ClientProfile {
  action: string;
  view?: string;
  tags: string[];
  /** By tag. */
  readonly tagTypes: Record<string, string>;
  readonly tagData: Record<string, OwnerlessRecord[]>;
  /** The types of zones, from `local-zone-override`. */
  readonly overrides: readonly (readonly [zone: string, type: string])[];
}

export interface UnboundAccess {
  /** The values are profiles as JSON, so that equal ones are identical. */
  readonly clients: NetworkMap<string>;
  readonly byDestination: Map<string, NetworkMap<string>>;
  readonly places: Map<string, Place>;
}

function newProfile(action: string): ClientProfile {
  return { action, tags: [], tagTypes: Object.create(null), tagData: Object.create(null), overrides: [] };
}

export function definedTags({ server }: UnboundConfiguration): string[] {
  return server.all('define-tag').flatMap(({ words }) => wordsIn(words[0]));
}

/** In the order of their definition, which is their rank. */
export function tagsOf(config: UnboundConfiguration, text: string): string[] {
  const [defined, given] = [definedTags(config), wordsIn(text)];
  for (const tag of given) if (!defined.includes(tag)) refuseWord(tag, 'a tag that define-tag names');
  return defined.filter((tag) => given.includes(tag));
}

function applyRule(
  config: UnboundConfiguration,
  profile: ClientProfile,
  kind: string,
  [, word, last]: readonly string[],
): void {
  if (kind === '') profile.action = ACTIONS.includes(word) ? word : refuseWord(word, `one of ${ACTIONS.join(', ')}`);
  else if (kind === '-tag') profile.tags = tagsOf(config, word);
  else if (kind === '-view') {
    const isKnown = config.ofKind('view').some((view) => view.word('name') === word);
    if (isKnown) profile.view = word;
    else if (config.context.files.isIncomplete) profile.action = 'refuse';
    else refuseWord(word, 'the name of a view');
  } else {
    const [tag = refuseWord(word, 'a tag')] = tagsOf(config, word);
    const record = kind === '-tag-data' ? ownerlessRecord(last) : undefined;
    if (kind === '-tag-action') profile.tagTypes[tag] = zoneTypeOf(last);
    else if (record !== undefined) profile.tagData[tag] = [...(profile.tagData[tag] ?? []), record];
  }
}

/** The profiles that one family of directives gives, and the directives of each. */
function readProfiles(
  config: UnboundConfiguration,
  prefix: string,
  byDefault: string,
  keyOf: (word: string) => string | undefined,
): Map<string, { profile: ClientProfile; directives: Directive[] }> {
  const found = new Map<string, { profile: ClientProfile; directives: Directive[] }>();
  for (const kind of ['', '-view', '-tag', '-tag-action', '-tag-data']) {
    const all = config.server.all(prefix === 'interface' && kind === '' ? 'interface-action' : prefix + kind);
    for (const directive of all) {
      atDirective(directive, () => {
        const key = keyOf(directive.words[0]);
        if (key === undefined) return config.verdicts.settle(directive, 'obsolete', MAPPED);
        const entry = found.get(key) ?? { profile: newProfile(byDefault), directives: [] };
        applyRule(config, entry.profile, kind, directive.words);
        entry.directives.push(directive);
        found.set(key, entry);
      });
    }
  }
  for (const { profile, directives } of found.values()) {
    for (const directive of directives.filter(({ field }) => /^(?:access-control|interface-action)$/.test(field))) {
      if (directive.words[1] === profile.action) continue;
      config.verdicts.settle(directive, 'obsolete', 'a later rule for the same clients overrides it');
    }
  }
  return found;
}

function withOverrides(config: UnboundConfiguration, clients: NetworkMap<string>): NetworkMap<string> {
  const byZone = new Map<string, [string, string][]>();
  for (const directive of config.server.all('local-zone-override')) {
    const [zone, network, type] = directive.words;
    atDirective(directive, () => {
      const [name, key] = [domainOf(zone), strictNetwork(network)];
      if (key !== undefined) byZone.set(name, [...(byZone.get(name) ?? []), [key, zoneTypeOf(type)]]);
    });
    config.verdicts.settle(directive, 'rewritten', 'a view for these clients');
  }
  let result = clients;
  for (const [zone, rules] of byZone) {
    result = result.combine(NetworkMap.longestPrefix<string | undefined>(rules, undefined), (text, type) => {
      const profile: ClientProfile = JSON.parse(text);
      return type === undefined
        ? text
        : JSON.stringify({ ...profile, overrides: [...profile.overrides, [zone, type]] });
    });
  }
  return result;
}

export function readAccess(config: UnboundConfiguration): UnboundAccess {
  const { verdicts } = config;
  const settle = (directives: readonly Directive[], { action }: ClientProfile): void => {
    for (const directive of directives) verdicts.settle(directive, 'rewritten', NOTES[action] ?? 'view-selectors');
  };
  const places = new Map<string, Place>();
  const rules = LOOPBACK_NETWORKS.map((network): [string, string] => [network, JSON.stringify(newProfile('allow'))]);
  for (const [network, { profile, directives }] of readProfiles(config, 'access-control', 'allow', strictNetwork)) {
    rules.push([network, JSON.stringify(profile)]);
    places.set(network, directives[0].place);
    settle(directives, profile);
  }
  const refused = JSON.stringify(newProfile('refuse'));
  const keyOf = (word: string): string => JSON.stringify(interfaceOf(config, word));
  const byInterface = readProfiles(config, 'interface', 'refuse', keyOf);
  const interfaces = interfacesOf(config).map(([own]) => {
    const entry = byInterface.get(JSON.stringify(own));
    return { ...own, entry, text: entry ? JSON.stringify(entry.profile) : refused };
  });
  // A view-selector names one address. Rules for a name or a wildcard fit only if all such interfaces of a family agree.
  const common = EVERY_ADDRESS.map((family): [string, string] => {
    const wide = interfaces.filter(({ kind, host }) => kind === 'name' || (kind === 'any' && family.startsWith(host)));
    const agree = wide.every(({ text }) => text === wide[0].text);
    for (const directive of agree ? [] : wide.flatMap(({ entry }) => entry?.directives ?? [])) {
      verdicts.settle(
        directive,
        'not-converted',
        'its clients are refused; add a view-selector with each destination-address',
      );
    }
    return [family, agree ? (wide[0]?.text ?? refused) : refused];
  });
  const byDestination = new Map<string, NetworkMap<string>>();
  for (const { kind, host, port, text, entry } of interfaces) {
    if (entry !== undefined) settle(entry.directives, entry.profile);
    if (kind !== 'address' || byInterface.size === 0) continue;
    byDestination.set(`${host}#${port}`, withOverrides(config, NetworkMap.longestPrefix(rules, text)));
  }
  return {
    clients: withOverrides(config, NetworkMap.longestPrefix([...common, ...rules], refused)),
    byDestination,
    places,
  };
}
