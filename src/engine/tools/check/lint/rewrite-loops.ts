import { finalAction } from '../../../config/checks/policy-reading.js';
import { RecordType } from '../../../dns/constants.js';
import { nameInData } from '../../../dns/message.js';
import { formatName, isSubdomain, parentName, ROOT } from '../../../dns/name.js';
import type { WireName } from '../../../dns/record.js';
import type { Action } from '../../../schema/actions.js';
import { nameGroupObject } from '../../../schema/objects/lists.js';
import { type BindingConfig, bindingObject, policyObject, selectorObject } from '../../../schema/objects/policy.js';
import { resolverObject } from '../../../schema/objects/resolver.js';
import type { MatchType, Selector } from '../../../schema/selectors.js';
import type { Inventory, LintFinding } from './inventory.js';

const WWW = '\x03www';
/** Actions after which the next policy of the stage runs. */
const CONTINUING = new Set<Action['kind'] | undefined>([
  ...([undefined, 'annotate', 'assign', 'no-op', 'send-event', 'sort-addresses', 'dns64', 'dns64-reverse'] as const),
]);

function ancestorsOf(name: WireName): WireName[] {
  return name === ROOT ? [ROOT] : [name, ...ancestorsOf(parentName(name))];
}

function rewriteTarget(inventory: Inventory, policy: string): WireName | undefined {
  const action = finalAction(inventory, inventory.get(policyObject, policy).action);
  return action?.kind === 'answer-cname' ? action.name : undefined;
}

/** The names whose list entries `rewriteLoops` needs: each rewrite's target and the domains above it. */
export function namesOfRewriteTargets(inventory: Inventory): Set<string> {
  const targets = inventory.all(policyObject).flatMap(({ config }) => rewriteTarget(inventory, config.name) ?? []);
  return new Set([...new Set(targets)].flatMap(ancestorsOf).map(formatName));
}

function matchesEntry(name: WireName, entry: WireName, match: MatchType): boolean {
  if (match === 'exact' || match === 'exact-or-www')
    return name === entry || (match === 'exact-or-www' && name === WWW + entry);
  return isSubdomain(name, entry) && (match === 'subdomain' || name !== entry);
}

/** Works out what the policies do with the target of an alias, without a query. */
class AliasTarget {
  private readonly known = new Map<string, boolean>();

  constructor(
    private readonly inventory: Inventory,
    private readonly name: WireName,
  ) {}

  /** The first of these policies, or of their children, that ends the stage. */
  decidingPolicy(policies: readonly string[], visited = new Set<string>()): string | undefined {
    for (const name of policies) {
      if (visited.has(name)) continue;
      visited.add(name);
      const policy = this.inventory.get(policyObject, name);
      if (!this.gives(policy.selector, true)) continue;
      if (!CONTINUING.has(finalAction(this.inventory, policy.action)?.kind)) return name;
      const child = this.decidingPolicy(policy.children, visited);
      if (child !== undefined) return child;
    }
    return undefined;
  }

  /** Whether the selector gives `wanted` for some client. A test that depends on the answer gives neither result. */
  private gives(selector: Selector, wanted: boolean): boolean {
    switch (selector.kind) {
      case 'and':
      case 'or': {
        const test = (operand: Selector): boolean => this.gives(operand, wanted);
        return (selector.kind === 'and') === wanted ? selector.selectors.every(test) : selector.selectors.some(test);
      }
      case 'not':
        return this.gives(selector.selector, !wanted);
      case 'named-selector': {
        const named = this.inventory.get(selectorObject, selector.name).selector;
        return this.once(`selector ${wanted} ${selector.name}`, () => this.gives(named, wanted));
      }
      case 'initial-qname':
        return !wanted;
      case 'qname':
        return this.isListed(selector.list, selector.match) === wanted;
      case 'qname-is':
        return matchesEntry(this.name, selector.name, selector.match) === wanted;
      case 'qname-in-group':
        return this.isInGroup(selector.group) === wanted;
      case 'answer-address':
      case 'qname-prefix':
      case 'ratelimiter':
      case 'response-size':
      case 'result':
      case 'server-address':
      case 'type-exists-at-qname':
        return false;
      default:
        // The other tests have the same result at every step of a query.
        return true;
    }
  }

  private isListed(list: string, match: MatchType): boolean {
    const listed = ancestorsOf(this.name).filter((entry) => this.inventory.hasEntry(list, formatName(entry)));
    return listed.some((entry) => matchesEntry(this.name, entry, match));
  }

  private isInGroup(group: string): boolean {
    return this.once(`group ${group}`, () => {
      const { lists, groups } = this.inventory.get(nameGroupObject, group);
      return lists.some(({ list, match }) => this.isListed(list, match)) || groups.some((name) => this.isInGroup(name));
    });
  }

  private once(key: string, compute: () => boolean): boolean {
    const result = this.known.get(key) ?? compute();
    this.known.set(key, result);
    return result;
  }
}

/** Each distinct order in which bound policies run: one view's and the server's, at one stage. */
function policyOrders(inventory: Inventory): string[][] {
  const groups = new Map<string, BindingConfig[]>();
  for (const { config } of inventory.all(bindingObject)) {
    const key = `${config.when} ${config.view ?? ''}`;
    if (config.when !== 'presend')
      groups
        .set(key, groups.get(key) ?? [])
        .get(key)
        ?.push(config);
  }
  const orders = new Map<string, string[]>();
  for (const own of groups.values()) {
    const all = own[0].view === undefined ? own : [...own, ...(groups.get(`${own[0].when} `) ?? [])];
    const order = all.toSorted((left, right) => left.priority - right.priority).map(({ policy }) => policy);
    orders.set(JSON.stringify(order), order);
  }
  return [...orders.values()];
}

function* policyLoops(inventory: Inventory): Generator<LintFinding> {
  const reported = new Set<string>();
  for (const order of policyOrders(inventory)) {
    const reachable = new Set(order);
    for (const name of reachable) for (const child of inventory.get(policyObject, name).children) reachable.add(child);
    const following = new Map<string, string | undefined>();
    for (const name of reachable) {
      const target = rewriteTarget(inventory, name);
      if (target !== undefined) following.set(name, new AliasTarget(inventory, target).decidingPolicy(order));
    }
    for (const [name, next] of following) {
      const subject = inventory.find(policyObject.name, name);
      if (subject === undefined || reported.has(name) || !leadsBack(following, name)) continue;
      reported.add(name);
      const target = formatName(rewriteTarget(inventory, name) ?? ROOT);
      const how = next === name ? 'its own selector matches' : `policy '${next}' rewrites in turn`;
      const message = `rewrites to ${target}, which ${how}, so the aliases loop and clients get SERVFAIL; exclude the target, or add initial-qname to the selector`;
      yield { code: 'rewrite-loop', subject, field: 'action', message };
    }
  }
}

/** Longer chains than the query path follows are not searched. */
const MAX_CHAIN = 16;

function leadsBack(following: ReadonlyMap<string, string | undefined>, start: string): boolean {
  let at = following.get(start);
  for (let left = MAX_CHAIN; left > 0 && at !== undefined && at !== start; left--) at = following.get(at);
  return at === start;
}

function* preloadLoops(inventory: Inventory): Generator<LintFinding> {
  for (const { subject, config } of inventory.all(resolverObject)) {
    const owners = new Set(config.preload.map(({ name }) => name));
    const ownerFor = (name: WireName): WireName | undefined =>
      [
        name,
        ...ancestorsOf(name)
          .slice(1)
          .map((domain) => `\x01*${domain}`),
      ].find((owner) => owners.has(owner));
    const aliases = config.preload.filter(({ type }) => type === RecordType.CNAME);
    const following = new Map(aliases.map(({ name, data }) => [name, ownerFor(nameInData(data))]));
    const looping = aliases.find(({ name }) => leadsBack(following, name));
    if (looping === undefined) continue;
    const message = `the preloaded alias ${formatName(looping.name)} leads back to itself, so clients get SERVFAIL`;
    yield { code: 'rewrite-loop', subject, field: 'preload', message };
  }
}

export function* rewriteLoops(inventory: Inventory): Generator<LintFinding> {
  yield* policyLoops(inventory);
  yield* preloadLoops(inventory);
}
