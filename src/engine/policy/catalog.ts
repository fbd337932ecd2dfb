import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import { MAX_TTL } from '../request/entries.js';
import type { Action } from '../schema/actions.js';
import { dns64Object } from '../schema/objects/dns64.js';
import { deviceListObject, deviceNodeObject, nameGroupObject } from '../schema/objects/lists.js';
import { actionObject, policyObject, ratelimiterObject, selectorObject } from '../schema/objects/policy.js';
import { resolverObject } from '../schema/objects/resolver.js';
import { ruleListObject } from '../schema/objects/rules.js';
import type { ObjectChange } from '../store/update.js';
import { compileAction } from './actions.js';
import type { DeviceSet } from './devices.js';
import { Dns64 } from './dns64.js';
import { groupMembers } from './name-selectors.js';
import { WELL_KNOWN_PREFIX } from './nat64-prefix.js';
import type { PolicyObjects } from './objects.js';
import { type CompiledAction, NOTHING, type Policy } from './policy.js';
import { RatelimiterEvents } from './ratelimiter/events.js';
import type { RatelimiterGrant } from './ratelimiter/grants.js';
import { Ratelimiter } from './ratelimiter/limiter.js';
import { rebindingRulesOf } from './rebinding.js';
import { anyOf, compileSelector } from './selectors.js';
import { shortcutsThrough } from './shortcuts.js';
import { type Share, Shares } from './slots.js';

type Rule = Omit<Policy, 'name'>;

const SELECTING_TYPES: readonly string[] = [policyObject.name, selectorObject.name, nameGroupObject.name];

interface DeviceNode {
  readonly devices: DeviceSet;
  readonly view: string;
  readonly identifier: string;
}

/** Compiles each changed object and stores it in `objects`. Unchanged objects are not compiled again. */
export class PolicyCatalog {
  private readonly events: RatelimiterEvents;
  /** Subscribers' policies often differ in name alone, and then share their code. */
  private readonly rules = new Shares<Rule>();
  private readonly ruleOfPolicy = new Map<string, Share<Rule>>();
  private readonly deviceNodes = new Map<string, DeviceNode>();

  constructor(
    private readonly objects: PolicyObjects,
    host: Host,
  ) {
    this.events = new RatelimiterEvents(host);
  }

  apply(changes: readonly ObjectChange[], ratelimiters: readonly RatelimiterGrant[]): void {
    // This update may delete that ratelimiter, and the reference would keep its table in memory.
    this.objects.lastByClient.current = undefined;
    for (const change of changes) this.change(change);
    for (const grant of ratelimiters)
      this.objects.ratelimiters.set(grant.config.name, new Ratelimiter(grant, this.events, this.objects.lastByClient));
  }

  /** Sends the abate events that are due. */
  sweep(now: number): void {
    for (const slot of this.objects.ratelimiters.values()) slot.current?.report.sweep(now, this.events);
  }

  private change({ type, key, fields }: ObjectChange): void {
    const { objects } = this;
    if (SELECTING_TYPES.includes(type)) objects.version++;
    if (type === policyObject.name) this.changePolicy(key, fields);
    else if (type === deviceNodeObject.name) this.changeDevice(key, fields);
    else if (type === resolverObject.name) this.changeResolver(key, fields);
    else if (type === ruleListObject.name) this.changeRuleList(key, fields);
    else if (type === selectorObject.name)
      objects.selectors.set(key, fields && compileSelector(selectorObject.decode(fields).selector, objects));
    else if (type === actionObject.name) objects.actions.set(key, fields && this.actionOf(actionObject.decode(fields)));
    else if (type === dns64Object.name) this.changeDns64(key, fields);
    else if (type === nameGroupObject.name) {
      objects.groups.set(key, fields && anyOf(groupMembers(nameGroupObject.decode(fields), objects)));
    } else if (type === ratelimiterObject.name && fields === undefined) objects.ratelimiters.delete(key);
    else if (type === deviceListObject.name && fields === undefined) objects.deviceLists.delete(key);
  }

  private actionOf({ action }: { readonly action?: Action }): CompiledAction {
    return action === undefined ? NOTHING : compileAction(action, this.objects);
  }

  private changePolicy(name: string, fields: Table | undefined): void {
    const before = this.ruleOfPolicy.get(name);
    if (fields === undefined) {
      this.ruleOfPolicy.delete(name);
      this.objects.policies.delete(name);
    } else {
      const text = JSON.stringify([fields.selector, fields.action, fields.children, fields['extended-error']]);
      const rule = this.rules.acquire(text, () => this.compileRule(fields));
      this.ruleOfPolicy.set(name, rule);
      Object.assign(this.objects.policies.get(name), rule.value);
    }
    if (before !== undefined) this.rules.release(before);
  }

  private compileRule(fields: Table): Rule {
    const config = policyObject.decode(fields);
    const children = config.children.map((child) => this.objects.policies.get(child));
    return {
      selector: compileSelector(config.selector, this.objects),
      action: this.objects.hooks.action(this.actionOf(config)),
      children,
      childShortcuts: shortcutsThrough(children, 'children', this.objects),
      extendedError: config['extended-error'],
    };
  }

  private changeDns64(name: string, fields: Table | undefined): void {
    const { dns64s, nat64Prefixes } = this.objects;
    dns64s.set(name, fields && new Dns64(dns64Object.decode(fields)));
    const configured = [...dns64s.values()].flatMap(({ current }) => current?.prefix ?? []);
    nat64Prefixes.splice(0, Infinity, WELL_KNOWN_PREFIX, ...configured);
    this.objects.usesDns64 = configured.length > 0;
  }

  private changeRuleList(name: string, fields: Table | undefined): void {
    if (fields === undefined) {
      this.objects.ruleLists.delete(name);
      return;
    }
    const config = ruleListObject.decode(fields);
    const profile = this.objects.ruleLists.get(name);
    profile.blockAction = config.action && compileAction(config.action, this.objects);
    profile.onlyLogs = config.mode === 'log';
    profile.zoneWildcards = config.wildcards === 'zone';
    profile.extendedError = config['extended-error'];
  }

  private changeDevice(key: string, fields: Table | undefined): void {
    const before = this.deviceNodes.get(key);
    before?.devices.delete(before.view, before.identifier);
    this.deviceNodes.delete(key);
    if (fields === undefined) return;
    const { list, view, identifier } = deviceNodeObject.decode(fields);
    const devices = this.objects.deviceLists.get(list);
    devices.add(view, identifier);
    this.deviceNodes.set(key, { devices, view, identifier });
  }

  private changeResolver(name: string, fields: Table | undefined): void {
    if (fields === undefined) {
      this.objects.resolvers.delete(name);
      return;
    }
    const config = resolverObject.decode(fields);
    const profile = this.objects.resolvers.get(name);
    profile.maxClientTtl = Math.min(config['max-client-ttl'] ?? MAX_TTL, MAX_TTL);
    profile.order = config['rrset-order'];
    profile.usesSubnets = config['client-subnet'] !== undefined;
    profile.rebinding = rebindingRulesOf(config);
    profile.negativeTtl = config['local-negative-ttl'];
  }
}
