/* Every bound on the work that one query, server or zone can cause. Times are in milliseconds unless named seconds. */

/** What one client query may spend, over its aliases and every lookup made on its behalf. */
export const WORK_BUDGET = 1200;
export const WORK_COST = { exchange: 4, serverLookup: 12, signature: 4, hash: 1 } as const;
/** An NSEC3 hash costs one more unit for each so many iterations. */
export const ITERATIONS_PER_WORK_UNIT = 16;

/** The longest that a recursion may take. Clients have given up by then. */
export const RESOLUTION_DEADLINE = 8000;
/** Lookups of server addresses and keys may need further lookups, this many deep. */
export const MAX_LOOKUP_DEPTH = 16;
/** A referral to many made-up servers would otherwise turn one query into many (NXNSAttack). */
export const MAX_FAILED_SERVER_LOOKUPS = 6;
export const MAX_SERVERS_PER_ZONE = 32;
export const MAX_ADDRESSES_PER_SERVER = 8;
/** RFC 9520, section 3.1. */
export const MAX_ATTEMPTS_PER_ADDRESS = 3;
/** How many more servers are asked after an answer that fails validation or is not authoritative. */
export const MAX_OTHER_SERVERS_ASKED = 4;
/** RFC 9156, section 2.3: the most minimised queries for a name, and how many of them add a single label. */
export const MAX_MINIMISED_QUERIES = 10;
export const SINGLE_LABEL_QUERIES = 4;
/** Aliases taken from one response. */
export const MAX_ALIASES_PER_RESPONSE = 12;

/** By whether the zone's servers have answered since their last timeout. */
export const MAX_OUTSTANDING_PER_ZONE = { answering: 10000, silent: 2000 } as const;
/** By how many rounds of timeouts a server has had since it last answered. */
export const MAX_OUTSTANDING_PER_SERVER: readonly number[] = [10000, 1000, 100, 8];
export const MAX_CLIENTS_PER_RECURSION = 5000;
/** Stream clients are outside `max-recursive-clients`, and need a bound of their own. */
export const MAX_STREAM_RECURSIONS = 25000;
/** At `max-recursive-clients`, a newcomer displaces the oldest client if that has waited this long. */
export const INTERRUPTIBLE_AGE = 200;
export const MAX_QUEUED_PREFETCHES = 10000;

/** RFC 9520, section 3.2: a failure is cached, and for twice as long each time that it recurs. */
export const FAILURE_SECONDS = { first: 3, longest: 30 } as const;
export const BOGUS_SECONDS = 30;
/** For a negative answer without an SOA record. */
export const DENIAL_WITHOUT_SOA_SECONDS = 5;
/** Delegations and server addresses last at least this long, or a TTL of 0 would make a zone unreachable. */
export const MIN_DELEGATION_SECONDS = 5;
/** A delegation whose servers all fail lasts no longer than this, since the zone may have moved. */
export const FAILED_DELEGATION_SECONDS = 60;
export const EXTENSION_SECONDS = 30;
/** RFC 8767, section 5: the TTL of stale data, and how long a client waits before it gets some. */
export const STALE_SECONDS = 30;
export const STALE_ANSWER_DELAY = 1800;

/** For floods: names that have resolved before, and names that a limit refused lately. Both are powers of two. */
export const RESOLVED_NAMES_REMEMBERED = 2 ** 20;
export const LIMITED_NAMES_REMEMBERED = 2 ** 18;
/** Names that have resolved before may exceed the limits for a zone and for a silent server by this many queries. */
export const ALLOWANCE_FOR_KNOWN_NAMES = 200;
/** The NSEC, NSEC3 and wildcard sets that one resolver keeps for RFC 8198, in all and for one zone. */
export const MAX_PROOF_BYTES = { total: 32 * 2 ** 20, zone: 16 * 2 ** 20 } as const;
