import type { WireName } from '../../dns/record.js';
import { BoundedMap } from '../common/bounded-map.js';
import type { WriteSource } from './resolver-cache.js';

export interface Expiring<Value> {
  readonly value: Value;
  /** Seconds since the epoch. */
  readonly expires: number;
}

/** Values that were computed from cached records, by name. Like the cache, it ignores obsolete writers. */
export class DerivedCache<Value> {
  private readonly values: BoundedMap<Expiring<Value>>;

  constructor(capacity: number) {
    this.values = new BoundedMap(capacity);
  }

  get(name: WireName, now: number): Value | undefined {
    const known = this.values.get(name);
    return known !== undefined && known.expires > now ? known.value : undefined;
  }

  put(source: WriteSource, name: WireName, value: Expiring<Value>): void {
    if (!source.obsolete) this.values.set(name, value);
  }

  delete(name: WireName): void {
    this.values.delete(name);
  }

  clear(): void {
    this.values.clear();
  }
}
