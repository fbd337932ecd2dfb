import { MAX_LABEL_VALUES, OTHER_LABELS } from '../base/counters.js';
import { RecordType, typeNames } from '../dns/constants.js';
import type { Query } from '../request/query.js';
import type { ObjectChange } from '../store/update.js';
import type { QueryWatcher } from './path.js';
import { Protocol } from './transport.js';

/** Every type up to CAA has a place. One more is shared by the rest. */
const TYPE_PLACES = 258;
const NAMED_TYPES: ReadonlySet<number> = new Set(Object.values(RecordType));
/** These are reported even before their first query. */
const COMMON_TYPES: ReadonlySet<number> = new Set([RecordType.A, RecordType.AAAA]);

/** Counts by name, for a bounded number of names. Only the first count of a name allocates. */
class NamedCounts {
  private readonly counts = new Map<string, Float64Array>();

  add(name: string): void {
    const count = this.counts.get(name) ?? this.begin(this.counts.size < MAX_LABEL_VALUES ? name : OTHER_LABELS);
    count[0]++;
  }

  forget(name: string): void {
    this.counts.delete(name);
  }

  report(dimension: string): [string, number][] {
    return Array.from(this.counts, ([name, [count]]) => [`${dimension} ${name}`, count]);
  }

  private begin(name: string): Float64Array {
    const count = this.counts.get(name) ?? new Float64Array(1);
    this.counts.set(name, count);
    return count;
  }
}

/** One thread's queries by type, transport, policy and list, for the metrics. */
export class TrafficBreakdown implements QueryWatcher {
  private readonly types = new Float64Array(TYPE_PLACES + 1);
  private readonly transports = new Float64Array(Object.keys(Protocol).length);
  private readonly policies = new NamedCounts();
  private readonly nameLists = new NamedCounts();
  private readonly addressLists = new NamedCounts();
  private readonly byObjectType = new Map([
    ['policy', this.policies],
    ['name-list', this.nameLists],
    ['address-list', this.addressLists],
  ]);

  watch(query: Query): void {
    this.types[Math.min(query.queryType, TYPE_PLACES)]++;
    this.transports[query.protocol]++;
    if (query.policyName !== '') this.policies.add(query.policyName);
    for (let index = 0; index < query.listHitCount; index++) {
      const { type, name } = query.listHits[index];
      let first = 0;
      while (query.listHits[first].name !== name || query.listHits[first].type !== type) first++;
      if (first === index) (type === 'name-list' ? this.nameLists : this.addressLists).add(name);
    }
  }

  /** A deleted object gives up its place. */
  apply(changes: readonly ObjectChange[]): void {
    for (const { type, key, fields } of changes) if (fields === undefined) this.byObjectType.get(type)?.forget(key);
  }

  /** As `Counters.breakdown`. */
  report(): Record<string, number> {
    const counts: Record<string, number> = Object.fromEntries([
      ...Object.entries(Protocol).map(([name, code]) => [`transport ${name}`, this.transports[code]]),
      ...[...this.byObjectType].flatMap(([type, byName]) => byName.report(type)),
    ]);
    for (const [type, count] of this.types.entries()) {
      const key = `qtype ${type < TYPE_PLACES && NAMED_TYPES.has(type) ? typeNames.format(type) : OTHER_LABELS}`;
      if (count > 0 || COMMON_TYPES.has(type)) counts[key] = (counts[key] ?? 0) + count;
    }
    return counts;
  }
}
