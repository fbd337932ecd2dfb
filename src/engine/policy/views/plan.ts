import type { AnswerSource } from '../../resolver/source.js';
import { MAX_TTL } from '../entries.js';
import type { Binding } from '../policy.js';
import type { RecordOrder } from '../record-order.js';
import { ZoneClock } from '../zone-clock.js';

/** A resolver as the query path uses it. It keeps its identity and its counts when its settings change. */
export class ResolverProfile {
  maxClientTtl = MAX_TTL;
  order: RecordOrder = 'cyclic';
  usesSubnets = false;
  readonly queries = new Float64Array(1);
  readonly responsesByRcode = new Float64Array(16);

  constructor(
    readonly name: string,
    readonly source: AnswerSource,
  ) {}
}

/** All that a view decides about a query. Views that decide alike share one. */
export interface Plan {
  readonly resolver: ResolverProfile | undefined;
  readonly clock: ZoneClock;
  /** The view's and the server's bindings, in the order in which they run. */
  readonly prequery: readonly Binding[];
  readonly postquery: readonly Binding[];
  readonly presend: readonly Binding[];
}

export const NO_BINDINGS: readonly Binding[] = [];

/** The plan of a query that has no view. */
export const EMPTY_PLAN: Plan = {
  resolver: undefined,
  clock: new ZoneClock(),
  prequery: NO_BINDINGS,
  postquery: NO_BINDINGS,
  presend: NO_BINDINGS,
};
