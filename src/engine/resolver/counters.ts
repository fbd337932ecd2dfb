/** What a recursion thread counts for one resolver. */
export function zeroCounters(): RecursionCounters {
  return Object.fromEntries(RECURSION_COUNTERS.map((name) => [name, 0])) as Record<RecursionCounter, number>;
}

export const RECURSION_COUNTERS = [
  'active-recursions',
  'cache-misses',
  'dnssec-validations-failure',
  'dnssec-validations-insecure',
  'dnssec-validations-success',
  'dropped-recursions',
  'flood-limited-lookups',
  'flooded-zones',
  'id-spoofing-defense-queries',
  'ignored-referral-lookups',
  'interrupted-before-recursion',
  'interrupted-recursion-waits',
  'interrupted-recursions',
  'lookups',
  'proactive-lookups',
  'queued-prefetches',
  'rate-limited-requests',
  'recursive-lookups',
  'requests-sent',
  'responses-received',
  'synthesized-answers',
  'tcp-requests-sent',
] as const;

export type RecursionCounter = (typeof RECURSION_COUNTERS)[number];
export type RecursionCounters = Record<RecursionCounter, number>;

/** The server's statistics of these names are the sums over its resolvers. */
export const SERVER_COUNTERS: readonly RecursionCounter[] = [
  'lookups',
  'rate-limited-requests',
  'recursive-lookups',
  'requests-sent',
  'responses-received',
  'tcp-requests-sent',
];
