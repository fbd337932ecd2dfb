// Finds a configuration that answers strangers, or that answers nobody.
import type { Table } from '../../base/value.js';
import { IPV4_PREFIX_LENGTH, isIpv4, isLoopback, type Network } from '../../dns/address.js';
import type { ObjectType } from '../../schema/object.js';
import { bindingObject, policyObject } from '../../schema/objects/policy.js';
import { type ListenerConfig, serverObject } from '../../schema/objects/server.js';
import { viewSelectorObject } from '../../schema/objects/view.js';
import { excerpt } from '../../text/suggest.js';
import { finalAction, type ObjectFinder, testsIn } from './policy-reading.js';

/** The active objects at one moment. */
export interface ObjectSnapshot extends ObjectFinder {
  /** The canonical fields of each. */
  fieldsOfAll(type: ObjectType<unknown>): Iterable<Table>;
}

/** No provider has more than an IPv4 /8 or an IPv6 /16 in one piece, so a wider network holds strangers. */
const WIDEST_OWN = { ipv4: IPV4_PREFIX_LENGTH + 8, ipv6: 16 };
const IPV6_PRIVATE_FROM = 0xfc;
/** A prefix of 16 bits or more. The text shows this sooner than decoding, and there may be a million view-selectors. */
const NARROW_NETWORK = /\/(?:1[6-9]|[2-9]\d|\d{3})$/;

export const NO_VIEW_SELECTOR = 'there is no view-selector, so every query is refused';

export function admitsStrangers(source: Network | undefined): boolean {
  if (source === undefined) return true;
  if (isIpv4(source.address)) return source.prefixLength < WIDEST_OWN.ipv4;
  return source.prefixLength < WIDEST_OWN.ipv6 && source.address[0] < IPV6_PRIVATE_FROM;
}

function isLocalOnly({ interface: name, patterns }: ListenerConfig): boolean {
  if (name === 'lo' || name === 'lo0') return true;
  return patterns?.every(({ network, negated }) => negated || isLoopback(network.address)) ?? false;
}

/** Whether the policy turns clients away by their address, or turns all of them away. */
export function isGuard(objects: ObjectFinder, name: string): boolean {
  const policy = objects.get(policyObject, name);
  const action = finalAction(objects, policy.action)?.kind;
  if (action !== 'refuse' && action !== 'drop') return false;
  const tests = testsIn(objects, policy.selector);
  const isTotal = tests.size === 1 && tests.has('and');
  return isTotal || (tests.has('not') && (tests.has('client-address') || tests.has('client-address-is')));
}

/** Who can use the resolver under one configuration. */
export class Exposure {
  private readonly listeners: readonly ListenerConfig[] | undefined;
  /** The views that have a guard bound to them. `undefined` stands for the server, and so for all. */
  private guarded?: ReadonlySet<string | undefined>;

  constructor(private readonly objects: ObjectSnapshot) {
    this.listeners = objects.get(serverObject, '')['listen-on-matching'];
  }

  get listensNowhere(): boolean {
    return this.listeners?.length === 0;
  }

  get listensBeyondLoopback(): boolean {
    return !this.listeners?.every(isLocalOnly);
  }

  get hasNoViewSelector(): boolean {
    for (const _selector of this.objects.fieldsOfAll(viewSelectorObject)) return false;
    return true;
  }

  /** Whether this view-selector lets strangers resolve. */
  isOpen(fields: Table): boolean {
    if (NARROW_NETWORK.test(String(fields['source-address'])) || !this.listensBeyondLoopback) return false;
    const { view, 'source-address': source, 'destination-address': destination } = viewSelectorObject.decode(fields);
    if (destination !== undefined && isLoopback(destination.address)) return false;
    return admitsStrangers(source) && !this.isGuarded(view);
  }

  /** What to say after the name of a view-selector that is open. */
  describeOpening(): string {
    const where = this.listeners === undefined ? 'on every address' : 'beyond loopback';
    return `makes this an open resolver: the server listens ${where}, and any client gets a view; narrow its source-address to your networks`;
  }

  /** A warning about the first open one of these view-selectors, if any is. */
  openWarnings(selectors: Iterable<Table>): string[] {
    for (const fields of selectors) {
      if (!this.isOpen(fields)) continue;
      const subject = `${viewSelectorObject.describe(fields)} (for view ${excerpt(String(fields.view))})`;
      return [`${subject} ${this.describeOpening()}`];
    }
    return [];
  }

  /** Why nobody is served, if that is so. */
  closedWarnings(): string[] {
    if (this.listensNowhere) return ['nobody is served: listen-on-matching is empty'];
    return this.hasNoViewSelector ? [`nobody is served: ${NO_VIEW_SELECTOR}`] : [];
  }

  private isGuarded(view: string): boolean {
    if (this.guarded === undefined) {
      const bindings = Array.from(this.objects.fieldsOfAll(bindingObject), (fields) => bindingObject.decode(fields));
      const guards = new Set(
        [...new Set(bindings.map(({ policy }) => policy))].filter((name) => isGuard(this.objects, name)),
      );
      this.guarded = new Set(bindings.filter(({ policy }) => guards.has(policy)).map((binding) => binding.view));
    }
    return this.guarded.has(undefined) || this.guarded.has(view);
  }
}
