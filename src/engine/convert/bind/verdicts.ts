// The statements of named.conf, from BIND 9.8 to 9.20, and what becomes of those whose value does not matter.
import { wordsIn } from '../directives.js';
import { verdictTable } from '../verdicts.js';

export const BIND_VERDICTS = verdictTable([
  [
    'obsolete',
    'the daemon keeps its state in its database, and writes none of these files',
    `dump-file statistics-file memstatistics-file memstatistics recursing-file secroots-file pid-file lock-file
    managed-keys-directory new-zones-directory cache-file session-keyfile named-xfer lmdb-mapsize geoip-directory`,
  ],
  ['obsolete', 'the root keys are built in, and follow rollovers', 'bindkeys-file trust-anchor-telemetry'],
  [
    'obsolete',
    'the service manager sets the limits of the process',
    'coresize datasize files stacksize reserved-sockets',
  ],
  ['obsolete', 'the daemon logs to syslog or standard error; see docs/operations.md', 'logging'],
  ['obsolete', 'cacheserve tell and the Command Channel take the place of rndc', 'controls allow-new-zones'],
  [
    'obsolete',
    "see server.statistics, and the server's metrics-listen for Prometheus",
    'statistics-channels zone-statistics statistics-interval host-statistics host-statistics-max',
  ],
  [
    'obsolete',
    'the daemon sizes its own sockets, buffers and connections',
    `reuseport tcp-listen-queue tcp-receive-buffer tcp-send-buffer udp-receive-buffer udp-send-buffer tcp-advertised-timeout
    tcp-idle-timeout tcp-initial-timeout tcp-keepalive-timeout tcp-primaries-timeout tcp-reuse-timeout http-listener-clients
    http-streams-per-connection keep-response-order dscp nocookie-udp-size tcp-keepalive`,
  ],
  ['obsolete', 'the daemon follows changes of the interfaces by itself', 'interface-interval automatic-interface-scan'],
  ['obsolete', 'IPv4 clients are always matched by IPv4 rules', 'match-mapped-addresses'],
  [
    'obsolete',
    'source ports are chosen at random',
    `use-v4-udp-ports use-v6-udp-ports avoid-v4-udp-ports avoid-v6-udp-ports use-queryport-pool queryport-pool-ports
    queryport-pool-updateinterval use-id-pool random-device`,
  ],
  [
    'obsolete',
    'the work for one query has fixed limits; see docs/limits.md',
    `max-recursion-depth max-recursion-queries max-query-count max-query-restarts resolver-query-timeout resolver-retry-interval
    resolver-nonbackoff-tries max-validations-per-fetch max-validation-failures-per-fetch max-rsa-exponent-size max-records
    max-records-per-type max-types-per-name sig0checks-quota sig0checks-quota-exempt sig0key-checks-limit sig0message-checks-limit
    max-delegation-servers`,
  ],
  [
    'obsolete',
    "equal queries are joined, and the resolver's flood-limit protects zones; see docs/floods.md",
    'clients-per-query max-clients-per-query fetches-per-server fetches-per-zone fetch-quota-params',
  ],
  [
    'obsolete',
    'servers are chosen by their speed, and failures are remembered for a fixed time',
    'lame-ttl servfail-ttl v6-bias topology edns-version request-nsid request-zoneversion padding dual-stack-servers resolver-use-dns64',
  ],
  [
    'obsolete',
    'the cache manages its own memory, and each resolver has its own',
    `cleaning-interval acache-enable acache-cleaning-interval max-acache-size glue-cache attach-cache deallocate-on-exit
    min-ncache-ttl zero-no-soa-ttl zero-no-soa-ttl-cache`,
  ],
  [
    'obsolete',
    'the timers for stale answers are fixed, as RFC 8767 advises',
    'stale-answer-ttl stale-answer-client-timeout stale-refresh-time stale-cache-enable max-stale-ttl',
  ],
  [
    'obsolete',
    'responses are always minimal and compressed, and never have the AA flag',
    `minimal-responses auth-nxdomain additional-from-auth additional-from-cache preferred-glue message-compression
    no-case-compress rfc2308-type1 provide-zoneversion`,
  ],
  ['obsolete', 'responses over TLS and HTTPS are padded when the client asks', 'response-padding'],
  ['obsolete', 'cookies are made as RFC 9018 says', 'cookie-algorithm sit-secret request-sit nosit-udp-size'],
  [
    'obsolete',
    'the SOA record of a built-in zone is fixed',
    'empty-contact empty-server dns64-contact dns64-server ipv4only-contact ipv4only-server ipv4only-enable',
  ],
  ['obsolete', 'a negative trust anchor lasts until it is removed', 'nta-lifetime nta-recheck'],
  [
    'obsolete',
    'zone files are checked when they are loaded, and any name is allowed',
    `check-names check-dup-records check-integrity check-mx check-mx-cname check-sibling check-spf check-srv-cname check-svcb
    check-wildcard max-zone-ttl masterfile-style masterfile-format`,
  ],
  [
    'obsolete',
    'the daemon serves no zone transfers and sends no NOTIFY',
    `allow-transfer notify also-notify notify-delay notify-defer notify-rate notify-source notify-source-v6 notify-to-soa
    startup-notify-rate suppress-initial-notify provide-ixfr ixfr-from-differences max-ixfr-ratio transfer-format
    transfer-message-size transfers-out max-transfer-idle-out max-transfer-time-out dialup heartbeat-interval`,
  ],
  [
    'obsolete',
    'only policy zones are transferred, by feeds, which follow the SOA timers and NOTIFY',
    `allow-notify request-ixfr request-ixfr-max-diffs request-expire max-refresh-time min-refresh-time max-retry-time min-retry-time
    max-transfer-idle-in max-transfer-time-in min-transfer-rate-in transfers transfers-in transfers-per-ns serial-query-rate
    serial-queries try-tcp-refresh multi-master transfer-source transfer-source-v6 alt-transfer-source alt-transfer-source-v6
    use-alt-transfer-source support-ixfr use-ixfr`,
  ],
  [
    'obsolete',
    'the daemon takes no dynamic updates, and keeps no journal',
    `allow-update allow-update-forwarding update-policy update-quota journal max-journal-size serial-update-method
    flush-zones-on-shutdown session-keyalg session-keyname tkey-dhkey tkey-domain tkey-gssapi-credential tkey-gssapi-keytab
    ixfr-base ixfr-tmp-file maintain-ixfr-base max-ixfr-log-size`,
  ],
  [
    'obsolete',
    'local zones are served unsigned',
    `dnssec-policy key-store key-directory auto-dnssec inline-signing dnskey-sig-validity dnssec-dnskey-kskonly dnssec-loadkeys-interval
    dnssec-secure-to-insecure dnssec-update-mode sig-signing-nodes sig-signing-signatures sig-signing-type sig-validity-interval
    update-check-ksk nsec3-test-zone parental-agents parental-source parental-source-v6 checkds send-report-channel log-report-channel`,
  ],
  [
    'obsolete',
    'BIND itself has dropped this',
    `dnssec-lookaside delegation-only root-delegation-only fake-iquery fetch-glue has-old-clients multiple-cnames treat-cr-as-space
    allow-v6-synthesis min-roots geoip-use-ecs lwres pubkey dnsrps-enable dnsrps-library dnsrps-options`,
  ],
  [
    'obsolete',
    'it tunes dnstap',
    `dnstap-identity dnstap-version fstrm-set-buffer-hint fstrm-set-flush-timeout fstrm-set-input-queue-size
    fstrm-set-output-notify-threshold fstrm-set-output-queue-model fstrm-set-output-queue-size fstrm-set-reopen-interval`,
  ],
  [
    'obsolete',
    'TLS 1.2 and 1.3 are offered, with the ciphers of Node',
    'ciphers cipher-suites dhparam-file prefer-server-ciphers protocols session-tickets',
  ],
  ['obsolete', 'the limits count whole seconds, in a table of a fixed size', 'window qps-scale min-table-size'],
  ['obsolete', 'a resolver sends no referrals', 'referrals-per-second'],
  [
    'not-converted',
    'one log serves all views; set the dnstap of the server, as in docs/dnstap.md',
    'dnstap dnstap-output',
  ],
  [
    'not-converted',
    'the daemon loads no modules; export the data to zone files, and use local-zone.load',
    'dlz dyndb database',
  ],
  ['not-converted', 'name each zone of the catalog as a stub or a feed', 'catalog-zones'],
  ['not-converted', 'write a postquery policy with the sort-addresses action', 'sortlist'],
  ['not-converted', 'write a postquery policy for (result (nxdomain)); see docs/recipes.md', 'nxdomain-redirect'],
  [
    'not-converted',
    'the algorithms are fixed; list the domains that need it in negative-trust-anchors',
    'disable-algorithms disable-ds-digests',
  ],
  ['not-converted', 'give the domain a trust anchor in trusted-keys', 'dnssec-must-be-secure'],
  [
    'not-converted',
    'list the balancers in proxy-protocol-from; they must then always send the header',
    'allow-proxy allow-proxy-on',
  ],
]);

/** The statements that the reader looks at, in options, views, zones and servers. */
const READ = `
  directory port tls-port http-port https-port listen-on listen-on-v6 version hostname server-id recursive-clients tcp-clients
  answer-cookie cookie-secret require-server-cookie send-cookie querylog responselog blackhole recursion allow-query allow-query-on
  allow-query-cache allow-query-cache-on allow-recursion allow-recursion-on forward forwarders dnssec-validation dnssec-enable
  dnssec-accept-expired validate-except max-cache-size max-cache-ttl min-cache-ttl max-ncache-ttl edns-udp-size max-udp-size
  minimal-any prefetch qname-minimization root-key-sentinel synth-from-dnssec stale-answer-enable rrset-order query-source
  query-source-v6 empty-zones-enable disable-empty-zone deny-answer-addresses deny-answer-aliases dns64 rate-limit response-policy
  filter-aaaa filter-aaaa-on-v4 filter-aaaa-on-v6`;
const SHARED = 'key server zone plugin trust-anchors managed-keys trusted-keys';
const ZONE =
  'type file primaries masters server-addresses server-names in-view forward forwarders allow-query allow-query-on';

const known = (names: string): ReadonlySet<string> => new Set(wordsIn(names));
const knownWithTuning = (names: string): ReadonlySet<string> => new Set([...wordsIn(names), ...BIND_VERDICTS.keys()]);

/** The statements that each kind of block may hold. */
export const BIND_GRAMMAR = {
  top: known(`${SHARED} options view acl primaries masters remote-servers tls http logging controls statistics-channels
    dlz dyndb dnssec-policy key-store parental-agents lwres`),
  options: knownWithTuning(READ),
  view: knownWithTuning(`${READ} ${SHARED} match-clients match-destinations match-recursive-only`),
  zone: knownWithTuning(ZONE),
  server: knownWithTuning(
    'bogus edns edns-udp-size max-udp-size keys query-source query-source-v6 send-cookie require-cookie tcp-only',
  ),
  key: known('algorithm secret'),
  tls: known(
    'ca-file cert-file key-file remote-hostname ciphers cipher-suites dhparam-file prefer-server-ciphers protocols session-tickets',
  ),
  dns64: known('break-dnssec clients exclude mapped recursive-only suffix'),
  plugin: known('filter-aaaa filter-aaaa-on-v4 filter-aaaa-on-v6'),
  'rate-limit':
    known(`all-per-second errors-per-second exempt-clients ipv4-prefix-length ipv6-prefix-length log-only max-table-size
    min-table-size nodata-per-second nxdomains-per-second qps-scale referrals-per-second responses-per-second slip window`),
} as const;

export const REPEATABLE =
  known(`${SHARED} view acl primaries masters remote-servers tls http controls statistics-channels dlz dyndb
  dnssec-policy key-store parental-agents lwres listen-on listen-on-v6 check-names cookie-secret disable-algorithms disable-ds-digests
  disable-empty-zone dns64 dnssec-must-be-secure dnssec-lookaside`);
