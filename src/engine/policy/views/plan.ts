import type { ResolverProfile } from '../../request/resolver-profile.js';
import { ZoneClock } from '../../request/zone-clock.js';
import type { Binding } from '../policy.js';

/** A view's resolver, time zone and bindings. Views with the same settings share one plan. */
export interface Plan {
  readonly resolver: ResolverProfile | undefined;
  readonly clock: ZoneClock;
  /** The first to run of the view's and the server's bindings for each stage. */
  readonly prequery: Binding | undefined;
  readonly postquery: Binding | undefined;
  readonly presend: Binding | undefined;
}

/** The plan of a query that has no view. */
export const EMPTY_PLAN: Plan = {
  resolver: undefined,
  clock: new ZoneClock(),
  prequery: undefined,
  postquery: undefined,
  presend: undefined,
};
