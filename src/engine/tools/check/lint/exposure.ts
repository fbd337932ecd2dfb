import { IPV4_PREFIX_LENGTH, isIpv4, isLoopback, type Network } from '../../../dns/address.js';
import { bindingObject, policyObject } from '../../../schema/objects/policy.js';
import { type ListenerConfig, serverObject } from '../../../schema/objects/server.js';
import { type ViewSelectorConfig, viewSelectorObject } from '../../../schema/objects/view.js';
import type { Inventory, LintFinding } from './inventory.js';
import { finalAction, testsIn } from './stages.js';

/** No provider has more than an IPv4 /8 or an IPv6 /16 in one piece, so a wider network holds strangers. */
const WIDEST_OWN = { ipv4: IPV4_PREFIX_LENGTH + 8, ipv6: 16 };
const IPV6_PRIVATE_FROM = 0xfc;

function admitsStrangers(source: Network | undefined): boolean {
  if (source === undefined) return true;
  if (isIpv4(source.address)) return source.prefixLength < WIDEST_OWN.ipv4;
  return source.prefixLength < WIDEST_OWN.ipv6 && source.address[0] < IPV6_PRIVATE_FROM;
}

function isLocalOnly({ interface: name, patterns }: ListenerConfig): boolean {
  if (name === 'lo' || name === 'lo0') return true;
  return patterns?.every(({ network, negated }) => negated || isLoopback(network.address)) ?? false;
}

/** Whether a policy turns the view's clients away by their address, or turns all of them away. */
function isGuarded(inventory: Inventory, view: string): boolean {
  return inventory.all(bindingObject).some(({ config: binding }) => {
    if (binding.view !== undefined && binding.view !== view) return false;
    const policy = inventory.get(policyObject, binding.policy);
    const action = finalAction(inventory, policy.action)?.kind;
    if (action !== 'refuse' && action !== 'drop') return false;
    const tests = testsIn(inventory, policy.selector);
    const isTotal = tests.size === 1 && tests.has('and');
    return isTotal || (tests.has('not') && (tests.has('client-address') || tests.has('client-address-is')));
  });
}

function isOpen(inventory: Inventory, selector: ViewSelectorConfig): boolean {
  const destination = selector['destination-address'];
  if (destination !== undefined && isLoopback(destination.address)) return false;
  return admitsStrangers(selector['source-address']) && !isGuarded(inventory, selector.view);
}

export function* openResolver(inventory: Inventory): Generator<LintFinding> {
  const listeners = inventory.get(serverObject, '')['listen-on-matching'];
  if (listeners?.every(isLocalOnly)) return;
  const where = listeners === undefined ? 'on every address' : 'beyond loopback';
  for (const { subject, config } of inventory.all(viewSelectorObject)) {
    if (!isOpen(inventory, config)) continue;
    const message = `makes this an open resolver: the server listens ${where}, and any client gets a view; narrow its source-address to your networks`;
    yield { code: 'open-resolver', subject, message };
  }
}

export function* nobodyServed(inventory: Inventory): Generator<LintFinding> {
  const subject = inventory.find(serverObject.name, '');
  if (subject === undefined) return;
  if (inventory.all(viewSelectorObject).length === 0) {
    yield { code: 'serves-nobody', subject, message: 'there is no view-selector, so every query is refused' };
  }
  if (serverObject.decode(subject.fields)['listen-on-matching']?.length === 0) {
    yield { code: 'serves-nobody', subject, field: 'listen-on-matching', message: 'listens on no address' };
  }
}
