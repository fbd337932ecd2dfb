import type { Address } from '../../dns/address.js';
import { criteriaOf, type RouteCriteria } from '../../policy/views/route.js';
import type { ObjectChange } from '../../store/update.js';
import {
  type AddressRange,
  compareRanges,
  holdsIpv4AndMore,
  numberOfAddress,
  rangeOfNetwork,
} from './samples/ranges.js';

interface Route extends AddressRange {
  readonly selector: ObjectChange;
  readonly isPlain: boolean;
}

const isSelector = ({ type }: ObjectChange): boolean => type === 'view-selector';

function hasOnlySource({ destination, sourcePorts, portMask, portPrefix }: RouteCriteria): boolean {
  return (destination ?? sourcePorts ?? portMask ?? portPrefix) === undefined;
}

/**
 * Sets apart the view-selectors that a change leaves alone, and that have only a source, within which no other selector
 * lies. Such a selector is the most specific for all its clients and matters to nobody else. There may be one for each
 * subscriber, so it is compiled only when a query from its network is tried.
 */
export class SubscriberRoutes {
  /** The configuration without them. */
  readonly otherObjects: ObjectChange[];
  /** Of all other selectors, before and after the change. */
  readonly otherCriteria: RouteCriteria[] = [];
  /** In order of address. They do not overlap. */
  readonly routes: Route[] = [];
  private readonly taken = new Set<Route>();

  constructor(whole: readonly ObjectChange[], change: readonly ObjectChange[]) {
    const changed = new Set(change.filter(isSelector).map(({ key }) => key));
    const all: Route[] = [];
    this.otherObjects = whole.filter((object) => !isSelector(object));
    for (const objects of [whole, change]) {
      for (const selector of objects) {
        if (!isSelector(selector) || selector.fields === undefined) continue;
        const criteria = criteriaOf(selector.fields);
        const range = criteria.source && rangeOfNetwork(criteria.source);
        const isUnchanged = changed.size === 0 || !changed.has(selector.key);
        const isPlain = range !== undefined && isUnchanged && hasOnlySource(criteria) && !holdsIpv4AndMore(range);
        if (range !== undefined) all.push({ start: range.start, end: range.end, selector, isPlain });
        if (isPlain) continue;
        this.otherCriteria.push(criteria);
        if (objects === whole) this.otherObjects.push(selector);
      }
    }
    for (const [index, route] of all.sort(compareRanges).entries()) {
      if (!route.isPlain) continue;
      const hasTwin = index > 0 && compareRanges(all[index - 1], route) === 0;
      if (!hasTwin && (index + 1 === all.length || all[index + 1].start >= route.end)) this.routes.push(route);
      else this.keep(route.selector);
    }
  }

  /** The selector of this client, if it is one of these and has not been taken before. */
  take(client: Address): ObjectChange | undefined {
    const { routes } = this;
    const number = numberOfAddress(client);
    let [low, high] = [0, routes.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (routes[middle].end <= number) low = middle + 1;
      else high = middle;
    }
    if (low === routes.length || routes[low].start > number || this.taken.has(routes[low])) return undefined;
    this.taken.add(routes[low]);
    return routes[low].selector;
  }

  private keep(selector: ObjectChange): void {
    this.otherObjects.push(selector);
    this.otherCriteria.push(criteriaOf(selector.fields ?? {}));
  }
}
