import { idOf } from '../../../config/kinds.js';
import {
  type Endpoint,
  formatAddress,
  IPV4_PREFIX_LENGTH,
  isIpv4,
  type Network,
  networkOf,
  parseAddress,
} from '../../../dns/address.js';
import { DNS_PORT } from '../../../dns/constants.js';
import type { RouteCriteria } from '../../../policy/views/route.js';
import { type ImpactBudget, WORK } from '../budget.js';
import type { ViewInputs } from '../inputs.js';
import type { Sides } from '../sides.js';
import { AddressTests } from './address-tests.js';
import type { DeviceSample, Devices } from './devices.js';
import {
  type AddressRange,
  ALL_ADDRESSES,
  addressOfNumber,
  appendRange,
  Boundaries,
  isIpv4Range,
  mergeRanges,
  rangeOfNetwork,
} from './ranges.js';

/** Clients that ask one local address from one port. */
export interface ClientGroup {
  readonly destination: Endpoint;
  readonly port: number;
  readonly ranges: AddressRange[];
}

/** The clients whose view before the change has one plan, and whose view after it has one plan. */
export interface ViewPair {
  readonly inputs: readonly [ViewInputs, ViewInputs];
  readonly groups: Map<string, ClientGroup>;
  /** The first of the views before and after; empty for none. */
  readonly views: readonly [string, string];
  readonly viewNames: Set<string>;
  /** False if nothing that these clients can meet has changed. */
  readonly canDiffer: boolean;
}

export const LOOPBACKS = ['127.0.0.1', '::1'].map(parseAddress);
const PORTS = 0x10000;

/** One local address and port for each way in which view-selectors and policies can tell them apart. Loopback is first. */
function destinationsToTry(sides: Sides, selectors: readonly RouteCriteria[], budget: ImpactBudget): Endpoint[] {
  const tests = new AddressTests(sides, budget);
  const portsByAddress = new Map<string, Set<number>>();
  for (const { destination } of selectors) {
    if (destination === undefined) continue;
    const text = formatAddress(destination.address);
    if (!portsByAddress.has(text)) tests.addAcl([{ network: networkOf(destination.address, 128), negated: false }]);
    portsByAddress.set(text, (portsByAddress.get(text) ?? new Set()).add(destination.port || DNS_PORT));
    if (destination.port !== 0) portsByAddress.get(text)?.add(0);
  }
  for (const { inputs } of sides.both) tests.addSelectors(inputs.allTestsOf('destination'));
  const addresses = new Map<string, Uint8Array>();
  for (const address of [...LOOPBACKS, ...tests.examples()]) {
    const key = `${isIpv4(address)} ${tests.signatureOf(address)}`;
    if (!addresses.has(key)) addresses.set(key, address);
  }
  return [...addresses.values()].flatMap((address) => {
    const named = portsByAddress.get(formatAddress(address)) ?? new Set([DNS_PORT]);
    // 0 stands for a port that no selector names.
    let other = DNS_PORT;
    while (named.has(other)) other++;
    return Array.from(named, (port) => ({ address, port: port || other })).sort((a, b) => a.port - b.port);
  });
}

/** One source port for each way in which the masks and port ranges of view-selectors can come out. 0 is first. */
function portsToTry(selectors: readonly RouteCriteria[]): number[] {
  const isEdge = new Uint8Array(PORTS + 1);
  const masks = new Set([0]);
  for (const { sourcePorts: range, portMask: mask } of selectors) {
    if (range !== undefined) isEdge[range.start] = isEdge[range.start + range.length] = 1;
    if (mask !== undefined) masks.add(mask);
  }
  if (!isEdge.includes(1)) return [0];
  const pieceOf = new Uint16Array(PORTS);
  for (let port = 1; port < PORTS; port++) pieceOf[port] = pieceOf[port - 1] + isEdge[port];
  const ports = new Map<string, number>();
  for (let port = PORTS - 1; port >= 0; port--)
    ports.set(Array.from(masks, (mask) => pieceOf[port & ~mask]).join(), port);
  return [...ports.values()].sort((left, right) => left - right);
}

function hasPortRule(selector: RouteCriteria): boolean {
  return (selector.portMask ?? selector.portPrefix) !== undefined;
}

/** A port rule cuts the client's address to a prefix before it is matched, which adds edges. */
function* sourceNetworks(selectors: readonly RouteCriteria[]): Generator<Network> {
  const prefixes = new Set(selectors.filter(hasPortRule).flatMap(({ portPrefix }) => portPrefix ?? []));
  for (const { source, sourcePorts: ports } of selectors) {
    if (source === undefined) continue;
    yield source;
    if (ports !== undefined)
      for (const prefix of prefixes) yield networkOf(source.address, IPV4_PREFIX_LENGTH + prefix);
  }
}

/** Decides which pairs of views can treat a query differently, and puts those that are alike together. */
class PairFinder {
  readonly pairs = new Map<string, ViewPair | undefined>();
  private readonly isEveryViewChanged: boolean;
  /** The views whose fields or bindings change. */
  private readonly changedViews = new Set<unknown>();
  /** The latest pair without devices. Neighbouring clients mostly have the same. */
  private last?: { readonly plans: readonly string[]; readonly pair: ViewPair | undefined };

  constructor(
    private readonly sides: Sides,
    private readonly devices: Devices,
  ) {
    const [before, after] = sides.both.map(({ objects }) =>
      JSON.stringify(objects.where('binding', 'view', undefined)),
    );
    this.isEveryViewChanged = before !== after || sides.isChanged(idOf({ type: 'server', key: '' }));
    for (const { type, key } of sides.source.change.objects) {
      if (type === 'view') this.changedViews.add(key);
      if (type === 'binding') for (const { objects } of sides.both) this.changedViews.add(objects.get(type, key)?.view);
    }
  }

  find(views: readonly [string, string]): ViewPair | undefined {
    const { before, after } = this.sides;
    const earlier = before.inputs.planOf(views[0]);
    const isSameView = views[0] === views[1] && !this.changedViews.has(views[0]);
    const plans = [earlier, isSameView ? earlier : after.inputs.planOf(views[1])];
    const devices = this.devices.of(views);
    if (devices.length > 0) return this.pairOf(views, plans, devices);
    if (this.last === undefined || this.last.plans[0] !== plans[0] || this.last.plans[1] !== plans[1])
      this.last = { plans, pair: this.pairOf(views, plans, devices) };
    return this.last.pair;
  }

  private pairOf(
    views: ViewPair['views'],
    plans: readonly string[],
    devices: readonly DeviceSample[],
  ): ViewPair | undefined {
    const { before, after } = this.sides;
    const key = `${plans[0]}\n${plans[1]}\n${devices.map(({ signature }) => signature).join('\n')}`;
    if (this.pairs.has(key)) return this.pairs.get(key);
    const inputs = [before.inputs.inputsOf(views[0]), after.inputs.inputsOf(views[1])] as const;
    const canDiffer =
      this.isEveryViewChanged ||
      plans[0] !== plans[1] ||
      devices.some(({ isChanged }) => isChanged) ||
      inputs.some(({ objects }) => [...objects.keys()].some((id) => this.sides.isChanged(id)));
    const hasView = views[0] !== '' || views[1] !== '';
    this.pairs.set(key, hasView ? { inputs, views, groups: new Map(), viewNames: new Set(), canDiffer } : undefined);
    return this.pairs.get(key);
  }
}

/** Splits all clients by the views that the view-selectors give them. */
export function findViewPairs(sides: Sides, devices: Devices, budget: ImpactBudget): ViewPair[] {
  const { otherCriteria: selectors, routes } = sides.subscribers;
  const destinations = destinationsToTry(sides, selectors, budget);
  const ports = portsToTry(selectors);
  const byPort = mergeRanges(
    selectors.filter(hasPortRule).map(({ source }) => (source ? rangeOfNetwork(source) : ALL_ADDRESSES)),
  );
  const keyed = destinations.map((destination, index) => ({
    destination,
    keys: ports.map((port) => `${index} ${port}`),
  }));
  const byFamily = [false, true].map((ipv4) => keyed.filter(({ destination }) => isIpv4(destination.address) === ipv4));
  const viewsOf = ({ start }: AddressRange, clientPort: number, { address, port }: Endpoint): ViewPair['views'] => {
    const ends = { clientAddress: addressOfNumber(start), clientPort, localAddress: address, localPort: port };
    return [sides.before.simulator.viewOf(ends), sides.after.simulator.viewOf(ends)];
  };
  const finder = new PairFinder(sides, devices);
  let [next, nextRoute] = [0, 0];
  for (const range of new Boundaries(sourceNetworks(selectors), routes).split(ALL_ADDRESSES)) {
    while (next < byPort.length && byPort[next].end <= range.start) next++;
    const usesPorts = next < byPort.length && byPort[next].start <= range.start;
    while (nextRoute < routes.length && routes[nextRoute].end <= range.start) nextRoute++;
    const isSubscriber = nextRoute < routes.length && routes[nextRoute].start <= range.start;
    const ownView = isSubscriber ? String(routes[nextRoute].selector.fields?.view) : undefined;
    for (const { destination, keys } of byFamily[Number(isIpv4Range(range))]) {
      for (let index = 0; index < (usesPorts ? ports.length : 1); index++) {
        const port = ports[index];
        budget.spend(WORK.address);
        const views = ownView === undefined ? viewsOf(range, port, destination) : ([ownView, ownView] as const);
        const pair = finder.find(views);
        if (pair === undefined) continue;
        pair.viewNames.add(views[1] || views[0]);
        const group = pair.groups.get(keys[index]);
        if (group === undefined) pair.groups.set(keys[index], { destination, port, ranges: [range] });
        else appendRange(group.ranges, range);
      }
    }
  }
  return [...finder.pairs.values()].filter((pair) => pair !== undefined);
}
