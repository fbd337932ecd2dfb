import type { PolicyObjects } from './objects.js';
import { NO_ROUTE, type RouteQuery } from './views/route-table.js';
import type { Views } from './views/views.js';

/** Fewer routes than this stay in the processor's cache by themselves. */
const MANY_ROUTES = 2048;
/** A smaller batch has too few memory reads for prefetching to help. */
const MIN_QUERIES = 4;
const MAX_QUERIES = 64;

/**
 * With a view or a ratelimiter entry for each subscriber, a query waits for memory several times. Reading the same
 * places for a whole batch first, in short loops, lets the processor wait for many of them at once.
 */
export class LookAhead {
  private readonly marks = new Int32Array(MAX_QUERIES);
  /** Keeps the compiler from dropping reads that nothing else uses. */
  private readonly sink = new Int32Array(1);

  constructor(
    private readonly views: Views,
    private readonly objects: PolicyObjects,
  ) {}

  fetch(queries: readonly RouteQuery[], offered: number): void {
    if (offered < MIN_QUERIES) return;
    const count = Math.min(offered, MAX_QUERIES);
    if (this.views.routes.size >= MANY_ROUTES) this.fetchViews(queries, count);
    this.fetchEntries(queries, count);
  }

  private fetchViews(queries: readonly RouteQuery[], count: number): void {
    const { views, marks, sink } = this;
    const { routes } = views;
    for (let index = 0; index < count; index++) marks[index] = routes.likelyBucket(queries[index]);
    for (let index = 0; index < count; index++) sink[0] = routes.touch(marks[index]);
    for (let index = 0; index < count; index++) marks[index] = routes.find(queries[index], 128);
    for (let index = 0; index < count; index++) {
      if (marks[index] === NO_ROUTE) continue;
      sink[0] = views.planOf(views.viewOf(marks[index])).prequery?.policy.children.length ?? 0;
    }
  }

  /** Assumes that the ratelimiter which counted the last batch also counts this one. */
  private fetchEntries(queries: readonly RouteQuery[], count: number): void {
    const { marks, sink } = this;
    const { lastByClient } = this.objects;
    const limiter = lastByClient.current;
    if (limiter === undefined) return;
    lastByClient.current = undefined;
    const { table } = limiter;
    for (let index = 0; index < count; index++) marks[index] = limiter.hashOfClient(queries[index].clientAddress);
    for (let index = 0; index < count; index++) sink[0] = table.usedIn(table.setOf(marks[index]));
    for (let index = 0; index < count; index++) sink[0] = table.touch(marks[index]);
  }
}
