// BIND admits clients to each of its own zones separately from recursion.
import type { Value } from '../../base/value.js';
import { anySelector, inDomains } from '../common-rules.js';
import { type DescribedPolicy, newView } from '../description.js';
import { NetworkMap } from '../network-map.js';
import { allOf, negated } from '../output.js';
import { type BindScope, outside, type ViewAccess } from './access.js';
import { allowsAllOf, isAnyAllowed } from './acl.js';
import type { BindStatement } from './syntax.js';
import type { BindZone } from './zone-files.js';
import { domainsAbove, isCustomaryZone } from './zone-list.js';

/** Each zone is one selector, and every query of the view is tested against them all. */
const MAX_ZONES_FOR_OTHERS = 200;

/** A selector for the names of some zones, without the domains inside them that are answered in another way. */
function namesOf(zones: readonly BindZone[], others: readonly string[]): Value {
  const names = new Set(zones.map(({ name }) => name));
  const inner = new Map<string, string[]>();
  for (const other of others) {
    const parent = names.has(other) ? undefined : [...domainsAbove(other)].find((above) => names.has(above));
    if (parent !== undefined) inner.set(parent, [...(inner.get(parent) ?? []), other]);
  }
  return anySelector(
    zones.map(({ name }) =>
      allOf([inDomains([name]), ...(inner.has(name) ? [negated(inDomains(inner.get(name) ?? []))] : [])]),
    ),
  );
}

/** Adds the policies for zones with an `allow-query`, and makes the view for clients without recursion. */
export function readZoneAccess(
  scope: BindScope,
  recursive: NetworkMap<boolean>,
  zones: readonly BindZone[],
  delegated: readonly string[],
): ViewAccess {
  const { access, clause, conf, view } = scope;
  const others = [...zones.map(({ name }) => name), ...delegated];
  const held = zones.filter(({ type }) => /^(?:primary|secondary|static-stub)$/.test(type));
  const served = held.filter(({ type, name }) => type === 'primary' && !isCustomaryZone(name));
  const ruleOf = (zone: BindZone, name: string): BindStatement | undefined => zone.clause.get(name) ?? clause.get(name);
  const note = 'it limits who may ask for your own zones, by a policy where one is needed';
  const mayAsk = [...new Set(served.map((zone) => ruleOf(zone, 'allow-query')))]
    .map((rule) => access.allowed(rule, note))
    .reduce((some, more) => some.combine(more, (first, second) => first || second), NetworkMap.constant(false));
  const clients = mayAsk.combine(recursive, (isIn, isFull) => isIn && !isFull);
  const limits: DescribedPolicy[] = [];
  for (const [name, side] of [
    ['allow-query', 'client'],
    ['allow-query-on', 'destination'],
  ] as const) {
    const groups = new Map<BindStatement, BindZone[]>();
    for (const zone of held) {
      const rule = ruleOf(zone, name);
      if (rule !== undefined && groups.get(rule)?.push(zone) === undefined) groups.set(rule, [zone]);
    }
    for (const [rule, group] of groups) {
      const allowed = access.allowed(rule, note);
      const policy = {
        name,
        place: rule,
        selectors: [namesOf(group, others), outside(allowed, side)],
        action: 'refuse',
      };
      const everyone = NetworkMap.constant(true);
      if (!allowsAllOf(allowed, side === 'client' ? recursive : everyone)) view.policies.unshift(policy);
      if (!allowsAllOf(allowed, side === 'client' ? clients : everyone)) limits.push(policy);
    }
  }
  if (!isAnyAllowed(clients)) return { scope, recursive };
  const { report } = conf.context;
  const object = scope.statement.items.slice(0, -1).join(' ');
  if (served.length > MAX_ZONES_FOR_OTHERS) {
    report.addAt(
      scope.statement,
      object,
      'zone',
      'not-converted',
      `clients without recursion could ask for ${served.length} zones, and are now refused; keep an authoritative server for them`,
    );
    return { scope, recursive };
  }
  const zonesOnly = newView(`${view.name}-zones-only`, scope.statement, view.resolver);
  const local = held.filter(({ type }) => type === 'primary');
  // The DS record of a local zone would be looked up in the zone above.
  const selectors = [anySelector([negated(namesOf(local, others)), ['qtype', ['DS']]])];
  zonesOnly.policies.push({ name: 'no-recursion', place: scope.statement, selectors, action: 'refuse' }, ...limits);
  report.addAt(
    scope.statement,
    object,
    'zone',
    'rewritten',
    `view ${zonesOnly.name} answers the local zones for clients without recursion, with no AA flag; a zone that is delegated to this server needs an authoritative one`,
  );
  return { scope, recursive, zonesOnly: { view: zonesOnly, clients } };
}
