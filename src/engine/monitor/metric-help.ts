type Help = Readonly<Record<string, string>>;

/** The statistics that measure the present, with the names of their metrics. All others only grow. */
export const GAUGES: ReadonlyMap<string, string> = new Map([
  ['active-recursions', 'active_recursions'],
  ['cache-memory-in-use', 'cache_memory_bytes'],
  ['flooded-zones', 'flooded_zones'],
  ['following', 'following'],
  ['current-entry-count', 'entries'],
  ['current-limited-count', 'limited_entries'],
  ['faulted', 'faulted'],
  ['recursion-contexts-in-use', 'recursion_contexts_in_use'],
  ['source-revision', 'source_revision'],
  ['tcp-clients', 'tcp_clients'],
]);

const UPSTREAM_HELP: Help = {
  lookups: 'Lookups of one name and type, of which a query may need several.',
  'rate-limited-requests': 'Upstream requests that a rate limit kept from being sent.',
  'recursive-lookups': 'Lookups that had to go to the network.',
  'requests-sent': 'Requests sent upstream.',
  'tcp-requests-sent': 'Requests sent upstream over TCP.',
};

export const SERVER_HELP: Help = {
  ...UPSTREAM_HELP,
  'bad-cookie-responses': 'Requests answered with BADCOOKIE.',
  'decided-by-policy': 'Queries that a policy blocked, answered, refused, truncated or dropped.',
  'formerr-loop-dropped': 'Requests ignored to break a FORMERR loop.',
  'malformed-requests-dropped': 'Packets ignored because they were no request.',
  'recursion-contexts-in-use': 'Clients that are waiting for a recursion.',
  'requests-no-view': 'Requests refused for want of a view.',
  'requests-received': 'Requests received from clients.',
  'responses-not-sent': 'Responses that the kernel refused, or whose connection had closed.',
  'responses-received': 'Responses received from upstream.',
  'responses-sent': 'Responses sent to clients.',
  'suppressed-duplicate-queries': 'Repeats of a request that was still being answered.',
  'tcp-clients': 'Client connections that are open.',
  'tcp-connections-accepted': 'Client connections accepted.',
  'tcp-connections-rejected': 'Client connections refused at the limit.',
  'tcp-connections-evicted': 'Client connections closed at the limit, to make room for another client.',
  'udp-receive-drops': 'Requests that the kernel dropped because a receive buffer was full.',
};

export const RESOLVER_HELP: Help = {
  ...UPSTREAM_HELP,
  'active-recursions': 'Recursions in progress.',
  'cache-memory-in-use': 'The memory that cached data takes.',
  'cache-misses': 'Lookups not found in the cache.',
  'dnssec-validations-failure': 'Validations that found data bogus.',
  'dnssec-validations-insecure': 'Validations that found data unsigned.',
  'dnssec-validations-success': 'Validations that found data secure.',
  'dropped-recursions': 'Recursions refused under load.',
  'id-spoofing-defense-queries': 'Requests repeated over TCP after signs of spoofing.',
  'ignored-referral-lookups': 'Referrals ignored as a defence.',
  'interrupted-before-recursion': 'Queries abandoned before a recursion started.',
  'interrupted-recursion-waits': 'Queries abandoned while waiting for a recursion.',
  'interrupted-recursions': 'Recursions abandoned under load.',
  'flood-limited-lookups': 'Lookups of new names that failed because their zone was flooded.',
  'flooded-zones': 'Zones that are limited as flooded now.',
  'synthesized-answers': 'Answers made from cached NSEC and NSEC3 records, with no query upstream.',
  'proactive-lookups': 'Prefetches of entries about to expire.',
  queries: 'Client queries given to the resolver.',
  'queued-prefetches': 'Prefetches that were queued.',
};

export const RATELIMITER_HELP: Help = {
  uses: 'Queries that the ratelimiter looked at.',
  'all-indications': 'Queries over a limit.',
  'indications-by-qps': 'Queries over the limit on queries.',
  'indications-by-bps': 'Queries over the limit on bytes.',
  'current-entry-count': 'Entries in use.',
  'current-limited-count': 'Entries that are being limited.',
};

export const LAYER_HELP: Help = {
  following: '1 while the layer is connected to its source and takes its changes.',
  faulted: '1 while the layer waits for layer.clear-fault.',
  'source-revision': "The source's revision that the layer has; 0 while it needs an image.",
};

export const MONITORING_HELP: Help = {
  'messages-delivered': 'Messages that Kafka accepted.',
  'messages-dropped': 'Messages that never reached Kafka.',
  'messages-produced': 'Messages made for Kafka.',
  'querystore-records-dropped': 'Records that the disk could not take.',
  'querystore-records-written': 'Records written to the querystore.',
  'queue-full': 'Times that the queue to Kafka had no room.',
  'records-delivered': 'Records that Kafka accepted.',
  'records-dropped': 'Records that never reached Kafka.',
  'records-missed': 'Queries not recorded because the recorder was behind.',
  'records-not-produced': "Records that the object's filter left out.",
  'records-produced': 'Records made for Kafka.',
  'records-received': 'Records that reached the recorder.',
};
