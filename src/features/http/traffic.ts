import type { Counters } from '../../engine/base/host.js';

export const SAMPLE_MILLISECONDS = 2000;
/** Fifteen minutes. */
const MAX_SAMPLES = 450;

export const trafficHelp = {
  time: 'The end of the interval, in seconds since the epoch.',
  seconds: 'Its length.',
  queries: 'The requests that were received in it.',
  lookups: 'The lookups in a cache.',
  misses: 'The lookups that needed other servers.',
  failures: 'The SERVFAIL responses.',
  blocks: 'The queries that a policy blocked, answered, refused, truncated or dropped.',
};

type TrafficSample = Record<keyof typeof trafficHelp, number>;

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

/** The traffic of the last minutes, so that a page has graphs as soon as it opens. */
export class RecentTraffic {
  readonly samples: TrafficSample[] = [];
  private last?: { readonly milliseconds: number; readonly counters: Counters };

  add(counters: Counters, milliseconds: number): void {
    const { last } = this;
    this.last = { milliseconds, counters };
    if (last === undefined || milliseconds <= last.milliseconds) return;
    // A resolver that is made anew counts from zero again.
    const rise = (read: (from: Counters) => number | undefined): number =>
      Math.max(0, (read(counters) ?? 0) - (read(last.counters) ?? 0));
    const failuresOf = (name: string): number =>
      rise(({ resolvers }) => resolvers[name]?.['responses-by-rcode.SERVFAIL']);
    this.samples.push({
      time: milliseconds / 1000,
      seconds: (milliseconds - last.milliseconds) / 1000,
      queries: rise(({ server }) => server['requests-received']),
      lookups: rise(({ server }) => server.lookups),
      misses: rise(({ server }) => server['recursive-lookups']),
      failures: sum(Object.keys(counters.resolvers).map(failuresOf)),
      blocks: rise(({ server }) => server['decided-by-policy']),
    });
    if (this.samples.length > MAX_SAMPLES) this.samples.shift();
  }
}
