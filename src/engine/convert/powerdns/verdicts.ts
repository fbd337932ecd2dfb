// The settings of PowerDNS Recursor 4 and 5, under their old-style names, and what becomes of those whose value does not matter.
import { wordsIn } from '../directives.js';
import { verdictTable } from '../verdicts.js';

export const RECURSOR_VERDICTS = verdictTable([
  [
    'obsolete',
    'the service manager starts the daemon, and sets its user and limits',
    `daemon setuid setgid chroot write-pid config-dir config-name cpu-map processes ignore-unknown-settings enable-old-settings
    lua-start-stop-script devonly-regression-test-mode`,
  ],
  [
    'obsolete',
    'cacheserve tell and the Command Channel take the place of rec_control',
    'socket-dir socket-group socket-mode socket-owner allow-trust-anchor-query',
  ],
  [
    'obsolete',
    'the daemon chooses its own threads, and each has its own socket',
    `threads tcp-threads task-threads distributor-threads pdns-distributes-queries distribution-load-factor distribution-pipe-buffer-size
    reuseport max-mthreads stack-size stack-cache-size max-udp-queries-per-round single-socket`,
  ],
  ['obsolete', 'the daemon listens on an address as soon as the machine has it', 'non-local-bind'],
  [
    'obsolete',
    'the daemon manages its own TCP connections, within max-tcp-clients',
    `client-tcp-timeout max-tcp-per-client max-tcp-queries-per-connection max-concurrent-requests-per-tcp-connection tcp-fast-open
    tcp-fast-open-connect tcp-out-max-idle-ms tcp-out-max-idle-per-auth tcp-out-max-idle-per-thread tcp-out-max-queries
    out-any-to-tcp`,
  ],
  [
    'obsolete',
    'the daemon logs to syslog or standard error; see docs/operations.md',
    `loglevel logging-facility log-timestamp log-common-errors log-rpz-changes disable-syslog structured-logging
    structured-logging-backend trace event-trace-enabled statistics-interval experimental-logfile opentelemetry-trace-conditions`,
  ],
  [
    'obsolete',
    "see server.statistics, and the server's metrics-listen for Prometheus",
    `carbon-server carbon-instance carbon-interval carbon-namespace carbon-ourname latency-statistic-size stats-ringbuffer-entries
    stats-api-blacklist stats-api-disabled-list stats-carbon-blacklist stats-carbon-disabled-list stats-rec-control-blacklist
    stats-rec-control-disabled-list stats-snmp-blacklist stats-snmp-disabled-list x-dnssec-names public-suffix-list-file`,
  ],
  [
    'obsolete',
    'the daemon has an API and metrics of its own; see docs/api.md and docs/monitoring.md',
    `webserver webserver-address webserver-port webserver-listen webserver-allow-from webserver-password webserver-loglevel
    webserver-hash-plaintext-credentials webserver-max-request-size api-key api-config-dir api-readonly api-logfile
    experimental-webserver experimental-webserver-address experimental-webserver-port experimental-webserver-password experimental-api-key`,
  ],
  [
    'obsolete',
    'SNMP is served by an agent of its own; see docs/snmp.md',
    'snmp-agent snmp-daemon-socket snmp-master-socket',
  ],
  [
    'obsolete',
    'there is one cache, which holds answers ready to send',
    `disable-packetcache max-packetcache-entries packetcache-ttl packetcache-negative-ttl packetcache-servfail-ttl packetcache-shards
    record-cache-shards record-cache-locked-ttl-perc max-cache-bogus-ttl limit-qtype-any max-rrset-size max-cache-entry-size
    max-packetcache-entry-size soa-minimum-ttl keepwarm`,
  ],
  [
    'obsolete',
    'the work for one query has fixed limits; see docs/limits.md',
    `max-qperq max-bytesperq max-ns-address-qperq max-ns-per-resolve max-recursion-depth max-total-msec max-cnames-followed max-chain-length
    max-dnskeys max-ds-per-zone max-nsec3-hash-computations-per-query max-nsec3s-per-record max-rrsigs-per-record
    max-signature-validations-per-query nsec3-max-iterations signature-inception-skew aggressive-cache-max-nsec3-hash-cost
    aggressive-cache-min-nsec3-hit-ratio qname-max-minimize-count qname-minimize-one-label max-generate-steps max-include-depth`,
  ],
  [
    'obsolete',
    'timeouts follow the speed of each server, and failures are remembered for a fixed time',
    `network-timeout dont-throttle-names dont-throttle-netmasks server-down-max-fails server-down-throttle-time
    bypass-server-throttling-probability non-resolving-ns-max-fails non-resolving-ns-throttle-time save-parent-ns-set
    outgoing-cookies-unsupported`,
  ],
  [
    'obsolete',
    "ports and ids come from the system's random numbers, and forged replies lead to TCP",
    'udp-source-port-min udp-source-port-max udp-source-port-avoid rng entropy-source spoof-nearmiss-max',
  ],
  ['obsolete', 'names are sent in lower case, unless qname-case-randomization is set', 'lowercase-outgoing'],
  [
    'obsolete',
    "the resolver's aggressive-nsec and flood-limit spare the servers of missing names",
    'root-nx-trust nothing-below-nxdomain',
  ],
  ['obsolete', 'Extended DNS Errors are always sent', 'extended-resolution-errors'],
  [
    'obsolete',
    'messages over TLS and HTTPS are padded',
    'edns-padding-from edns-padding-mode edns-padding-tag edns-padding-out',
  ],
  [
    'obsolete',
    'answers are cached for the subnet that their server names',
    `ecs-cache-limit-ttl ecs-ipv4-cache-bits ecs-ipv6-cache-bits ecs-ipv4-never-cache ecs-ipv6-never-cache ecs-minimum-ttl-override
    ecs-scope-zero-address edns-subnet-harden`,
  ],
  [
    'obsolete',
    'NOTIFY is taken only by feeds, from their primaries; resolver.flush empties a domain',
    'allow-notify-for allow-notify-for-file allow-notify-from allow-notify-from-file',
  ],
  ['obsolete', 'the daemon never asks about new versions', 'security-poll-suffix'],
  ['obsolete', 'it is for Lua scripts, which are not run', 'gettag-needs-edns-options lua-maintenance-interval'],
  ['obsolete', 'responses have no additional records', 'allowed-additional-qtypes'],
  [
    'obsolete',
    'servers are given by address',
    'system-resolver-ttl system-resolver-interval system-resolver-self-resolve-check',
  ],
  ['obsolete', 'the root keys follow rollovers by themselves', 'trustanchorfile-interval'],
  [
    'obsolete',
    'it tunes a feature that is reported on its own line',
    `new-domain-log new-domain-lookup new-domain-db-size new-domain-history-dir new-domain-db-snapshot-interval new-domain-ignore-list
    new-domain-ignore-list-file new-domain-whitelist new-domain-pb-tag unique-response-log unique-response-db-size
    unique-response-history-dir unique-response-pb-tag unique-response-ignore-list unique-response-ignore-list-file
    protobuf-use-kernel-timestamp protobuf-mask-v4 protobuf-mask-v6 proxy-protocol-maximum-size proxy-protocol-exceptions xpf-rr-code`,
  ],
  [
    'obsolete',
    'PowerDNS itself has dropped this',
    `aaaa-additional-processing additional-processing auth-can-lower-ttl delegation-only disable-edns disable-edns-ping fork
    remotes-ringbuffer-entries edns-subnet-option-number`,
  ],
  [
    'not-converted',
    'set up monitoring by hand; see docs/monitoring.md',
    'protobuf-servers outgoing-protobuf-servers dnstap-nod-framestream-servers',
  ],
  [
    'not-converted',
    "it logs the Recursor's own queries, and dnstap here logs those of clients; see docs/dnstap.md",
    'dnstap-framestream-servers',
  ],
  ['not-converted', 'write a postquery policy with the sort-addresses action', 'sortlists'],
  ['not-converted', 'name each zone of the catalog in forward or stub', 'forwarding-catalog-zones'],
  [
    'not-converted',
    'the algorithms are fixed; list the domains that need it in negative-trust-anchors',
    'dnssec-disabled-algorithms',
  ],
  ['not-converted', 'Lua is not run; write policies for what its files do', 'lua-global-include-dir'],
]);

/** The settings that the reader looks at. */
const READ = `
  include-dir allow-from allow-from-file local-address local-port allow-no-rd any-to-tcp proxy-protocol-from xpf-allow-from proxymappings
  lua-config-file lua-dns-script forward-zones forward-zones-recurse forward-zones-file auth-zones hint-file export-etc-hosts
  etc-hosts-file export-etc-hosts-search-suffix serve-rfc1918 serve-rfc6303 dont-query dot-to-port-853 dot-to-auth-names
  tls-configurations max-busy-dot-probes dnssec dnssec-log-bogus aggressive-nsec-cache-size trustanchors negative-trustanchors
  trustanchorfile rpzs zonetocaches dns64-prefix max-cache-entries max-cache-ttl max-negative-ttl minimum-ttl-override
  refresh-on-ttl-perc serve-stale-extensions qname-minimization edns-outgoing-bufsize udp-truncation-threshold max-tcp-clients
  query-local-address query-local-address6 outgoing-cookies server-id version-string quiet no-shuffle edns-subnet-allow-list
  edns-subnet-whitelist ecs-add-for ecs-ipv4-bits ecs-ipv6-bits use-incoming-edns-subnet new-domain-tracking unique-response-tracking`;

export const RECURSOR_SETTINGS: ReadonlySet<string> = new Set([...wordsIn(READ), ...RECURSOR_VERDICTS.keys()]);

/** For each section of the YAML form, what the old-style names of its settings may begin with. */
export const YAML_SECTIONS: ReadonlyMap<string, readonly string[]> = new Map(
  Object.entries({
    incoming: [''],
    outgoing: ['', 'outgoing-'],
    recursor: [''],
    dnssec: ['dnssec-', ''],
    logging: ['log-', 'logging-', ''],
    recordcache: ['record-cache-', ''],
    packetcache: ['packetcache-'],
    webservice: ['webserver-', ''],
    carbon: ['carbon-'],
    ecs: ['ecs-'],
    nod: ['new-domain-', ''],
    snmp: ['snmp-'],
  }),
);

/** The settings whose old-style name does not follow from their section. */
export const YAML_RENAMED: ReadonlyMap<string, string> = new Map(
  wordsIn(`
    incoming.listen=local-address incoming.port=local-port incoming.tcp_timeout=client-tcp-timeout dnssec.validation=dnssec
    outgoing.source_address=query-local-address outgoing.edns_bufsize=edns-outgoing-bufsize outgoing.edns_padding=edns-padding-out
    outgoing.any_to_tcp=out-any-to-tcp outgoing.lowercase=lowercase-outgoing outgoing.tcp_max_idle_ms=tcp-out-max-idle-ms outgoing.tcp_max_queries=tcp-out-max-queries
    outgoing.tcp_max_idle_per_auth=tcp-out-max-idle-per-auth outgoing.tcp_max_idle_per_thread=tcp-out-max-idle-per-thread
    recordcache.max_entries=max-cache-entries recordcache.max_ttl=max-cache-ttl recordcache.max_entry_size=max-cache-entry-size
    packetcache.disable=disable-packetcache packetcache.max_entries=max-packetcache-entries
    packetcache.max_entry_size=max-packetcache-entry-size webservice.api_dir=api-config-dir carbon.ns=carbon-namespace
  `).map((pair) => pair.split('=') as [string, string]),
);
