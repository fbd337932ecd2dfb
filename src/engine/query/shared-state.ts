import type { ListChange } from '../lists/registry.js';
import { RatelimiterAllocator, type RatelimiterGrant } from '../policy/ratelimiter/grants.js';
import { VIEW_TYPES, ViewCompiler } from '../policy/views/compiler.js';
import type { ViewUpdate } from '../policy/views/update.js';
import { CacheAllocator, type CacheGrant } from '../resolver/cache/allocator.js';
import { resolverObject } from '../schema/objects/resolver.js';
import type { ConfigUpdate, ObjectChange } from '../store/update.js';

/** An update with the memory that threads share. Views, view-selectors and bindings are in `views`, not `objects`. */
export interface RuntimeUpdate extends ConfigUpdate {
  readonly caches: readonly CacheGrant[];
  readonly ratelimiters: readonly RatelimiterGrant[];
  readonly views: ViewUpdate;
}

/** Does, on the main thread, the part of each update that must be done once for all threads. */
export class SharedState {
  private readonly cacheAllocator = new CacheAllocator();
  private readonly ratelimiters = new RatelimiterAllocator();
  private readonly views = new ViewCompiler();
  private readonly caches = new Map<string, CacheGrant>();
  private readonly objects = new Map<string, ObjectChange>();
  private revision = 0;

  constructor(private readonly now: () => number = Date.now) {}

  prepare(update: ConfigUpdate): RuntimeUpdate {
    const objects = update.objects.filter(({ type }) => !VIEW_TYPES.has(type));
    const caches = this.cacheAllocator.prepare({ ...update, objects });
    for (const change of objects) this.remember(change);
    for (const grant of caches) this.caches.set(grant.resolver, grant);
    this.revision = update.revision;
    const ratelimiters = this.ratelimiters.prepare(objects, this.now());
    return { ...update, objects, caches, ratelimiters, views: this.views.compile(update.objects) };
  }

  /** The whole state, for a thread that starts late. `lists` must hold every list in full. */
  snapshot(lists: readonly ListChange[]): RuntimeUpdate {
    return {
      revision: this.revision,
      objects: [...this.objects.values()],
      lists,
      caches: [...this.caches.values()],
      ratelimiters: this.ratelimiters.all(),
      views: this.views.snapshot(),
    };
  }

  private remember(change: ObjectChange): void {
    const identity = `${change.type} ${change.key}`;
    if (change.fields !== undefined) this.objects.set(identity, change);
    else this.objects.delete(identity);
    if (change.fields === undefined && change.type === resolverObject.name) this.caches.delete(change.key);
  }
}
