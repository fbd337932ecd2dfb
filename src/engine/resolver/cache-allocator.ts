import { allocateCache, type CacheMemory } from '../cache/memory.js';
import { resolverObject } from '../schema/objects/resolver.js';
import type { ConfigUpdate } from '../store/update.js';

export interface CacheGrant {
  readonly resolver: string;
  readonly memory: CacheMemory;
}

export interface ResolverUpdate extends ConfigUpdate {
  readonly caches: readonly CacheGrant[];
}

/** Gives each resolver its shared memory, on the thread that hands updates to the others. */
export class CacheAllocator {
  private readonly sizes = new Map<string, number>();

  /** A resolver gets memory when it is new and when its `max-cache-size` changes. */
  prepare(update: ConfigUpdate): CacheGrant[] {
    const grants: CacheGrant[] = [];
    for (const { type, key, fields } of update.objects) {
      if (type !== resolverObject.name) continue;
      const size = fields && resolverObject.decode(fields)['max-cache-size'];
      if (size === undefined) this.sizes.delete(key);
      else if (size !== this.sizes.get(key)) {
        grants.push({ resolver: key, memory: allocateCache(size) });
        this.sizes.set(key, size);
      }
    }
    return grants;
  }
}
