import type { ResolverConfig } from '../../schema/objects/resolver.js';

/** One of `count` recursion threads. */
export interface ThreadPlace {
  readonly index: number;
  readonly count: number;
}

/** How many of the recursion threads work for a resolver. Each needs a source port and a TCP connection of its own. */
export function threadsOfResolver(config: ResolverConfig, count: number): number {
  const pools = [config['query-source-pool'], config['query-source-pool-v6']].map((pool) => pool?.size ?? count);
  return Math.min(count, ...pools, config['max-tcp-recursions'] || count);
}

/** One thread's part of `total` things. The parts do not overlap, and are all of them. A thread beyond `count` has none. */
export function portionOf(total: number, { index, count }: ThreadPlace): { first: number; size: number } {
  const startOf = (thread: number): number => Math.floor((total * Math.min(thread, count)) / count);
  return { first: startOf(index), size: startOf(index + 1) - startOf(index) };
}
