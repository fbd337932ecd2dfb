import { type Counters, LATENCY_BUCKETS } from '../base/host.js';
import { rcodeNames } from '../dns/constants.js';
import type { ResolverProfile } from '../request/resolver-profile.js';

const NAMES = [
  'requests-received',
  'responses-sent',
  'requests-no-view',
  'malformed-requests-dropped',
  'formerr-loop-dropped',
  'suppressed-duplicate-queries',
  'bad-cookie-responses',
  'decided-by-policy',
] as const;

/** Positions in `NAMES`. */
export const Count = {
  received: 0,
  sent: 1,
  noView: 2,
  malformed: 3,
  formerrLoop: 4,
  duplicate: 5,
  badCookie: 6,
  decidedByPolicy: 7,
} as const;

function countersOf({ queries, responsesByRcode }: ResolverProfile): Record<string, number> {
  const counters: Record<string, number> = { queries: queries[0] };
  for (const [rcode, count] of responsesByRcode.entries()) {
    if (count > 0) counters[`responses-by-rcode.${rcodeNames.format(rcode)}`] = count;
  }
  return counters;
}

/** One thread's counters of client traffic. */
export class TrafficCounters {
  readonly counts = new Float64Array(NAMES.length);
  /** A latency histogram of the responses that waited for upstream. All others count as taking no time. */
  private readonly delayed = new Float64Array(LATENCY_BUCKETS.length + 1);
  private delayedSeconds = 0;

  noteDelay(milliseconds: number): void {
    const seconds = Math.max(0, milliseconds / 1000);
    const bucket = LATENCY_BUCKETS.findIndex((bound) => seconds <= bound);
    this.delayed[bucket < 0 ? LATENCY_BUCKETS.length : bucket]++;
    this.delayedSeconds += seconds;
  }

  report(resolvers: Iterable<ResolverProfile>): Counters {
    const latency = [...this.delayed, this.delayedSeconds];
    latency[0] += this.counts[Count.sent] - this.delayed.reduce((sum, count) => sum + count);
    return {
      server: Object.fromEntries(NAMES.map((name, index) => [name, this.counts[index]])),
      resolvers: Object.fromEntries(Array.from(resolvers, (resolver) => [resolver.name, countersOf(resolver)])),
      latency,
    };
  }
}
