import { NO_ROUTE, type RouteQuery } from './route-table.js';
import type { Views } from './views.js';

/** Fewer routes than this stay in the processor's cache by themselves. */
const MANY_ROUTES = 2048;
const MAX_QUERIES = 64;

/**
 * With a view for each subscriber, a query waits for memory several times on the way to its policies. Reading the same
 * places for a whole batch first, in short loops, lets the processor wait for many of them at once.
 */
export class LookAhead {
  private readonly marks = new Int32Array(MAX_QUERIES);
  /** Keeps the compiler from dropping reads that nothing else uses. */
  private readonly sink = new Int32Array(1);

  constructor(private readonly views: Views) {}

  fetch(queries: readonly RouteQuery[], offered: number): void {
    const { views, marks } = this;
    const { routes } = views;
    if (routes.size < MANY_ROUTES || offered < 2) return;
    const count = Math.min(offered, MAX_QUERIES);
    let bits = 0;
    for (let index = 0; index < count; index++) marks[index] = routes.likelyBucket(queries[index]);
    for (let index = 0; index < count; index++) bits ^= routes.touch(marks[index]);
    for (let index = 0; index < count; index++) marks[index] = routes.find(queries[index], 128);
    for (let index = 0; index < count; index++) {
      if (marks[index] !== NO_ROUTE)
        bits ^= views.planOf(views.viewOf(marks[index])).prequery?.policy.children.length ?? 0;
    }
    this.sink[0] = bits;
  }
}
