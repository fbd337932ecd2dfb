import type { AclElement } from '../dns/address.js';
import type { NameTable } from '../resolver/common/name-table.js';
import type { AnswerSource } from '../resolver/source.js';
import { MAX_TTL } from './entries.js';
import type { RecordOrder } from './record-order.js';

/** A resolver's `rebinding-protection`. */
export interface RebindingRules {
  readonly networks: readonly AclElement[];
  readonly allowed: NameTable<true>;
  /** True for the stubs and forwarded domains. */
  readonly internal: NameTable<boolean>;
}

/** A resolver as the query path uses it. It keeps its identity and its counts when its settings change. */
export class ResolverProfile {
  maxClientTtl = MAX_TTL;
  /** The TTL of the SOA in negative answers that are made locally. */
  negativeTtl = 0;
  order: RecordOrder = 'cyclic';
  usesSubnets = false;
  rebinding: RebindingRules | undefined = undefined;
  readonly queries = new Float64Array(1);
  readonly responsesByRcode = new Float64Array(16);

  constructor(
    readonly name: string,
    readonly source: AnswerSource,
  ) {}
}
