import { messageOf } from '../../base/errors.js';
import { memoryLimit } from '../../base/system/cgroup.js';
import type { Table } from '../../base/value.js';
import { allocateCache, type CacheMemory } from '../../cache/memory.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import type { ConfigUpdate } from '../../store/update.js';

const MEBIBYTE = 2 ** 20;
const MIN_CACHE_MEBIBYTES = 64;

export interface CacheGrant {
  readonly resolver: string;
  readonly memory: CacheMemory;
}

export interface ResolverUpdate extends ConfigUpdate {
  readonly caches: readonly CacheGrant[];
}

/** Allocation fails when the process's address space is limited, even if little of the cache would be used. */
function allocateFor(resolver: string, size: number): CacheMemory {
  try {
    return allocateCache(size);
  } catch (error) {
    throw new Error(`resolver ${resolver}: no memory for a max-cache-size of ${size} bytes: ${messageOf(error)}`);
  }
}

/** A resolver's `max-cache-size`. When that is unset, the default is cut to half of the cgroup's memory limit. */
export function cacheSizeOf(fields: Table): number {
  const size = resolverObject.decode(fields)['max-cache-size'];
  if (fields['max-cache-size'] !== undefined) return size;
  return Math.min(size, Math.max(MIN_CACHE_MEBIBYTES, Math.floor(memoryLimit() / 2 / MEBIBYTE)) * MEBIBYTE);
}

/** Gives each resolver its shared memory, on the thread that hands updates to the others. */
export class CacheAllocator {
  private sizes = new Map<string, number>();

  /** A resolver gets memory when it is new and when its `max-cache-size` changes. */
  prepare(update: ConfigUpdate): CacheGrant[] {
    const grants: CacheGrant[] = [];
    // Work on a copy, so that nothing is recorded if an allocation fails.
    let sizes: Map<string, number> | undefined;
    for (const { type, key, fields } of update.objects) {
      if (type !== resolverObject.name) continue;
      sizes ??= new Map(this.sizes);
      const size = fields && cacheSizeOf(fields);
      if (size === undefined) sizes.delete(key);
      else if (size !== sizes.get(key)) {
        grants.push({ resolver: key, memory: allocateFor(key, size) });
        sizes.set(key, size);
      }
    }
    this.sizes = sizes ?? this.sizes;
    return grants;
  }
}
