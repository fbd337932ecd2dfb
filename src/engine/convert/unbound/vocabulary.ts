// Every directive of unbound.conf(5). A mark after a name gives its argument: ? yes or no, # a number, % a size,
// /2 and /3 that many words. Without a mark it takes one word.
import { wordsIn } from '../directives.js';

/** The directives that other files of this folder convert, by clause. */
const CONVERTED: Readonly<Record<string, string>> = {
  server: `
    interface port# interface-automatic? interface-automatic-ports do-ip4? do-ip6? prefer-ip4? prefer-ip6?
    tls-service-key tls-service-pem tls-port# tls-additional-port# https-port# http-notls-downstream? quic-port#
    proxy-protocol-port# tls-upstream? tls-cert-bundle outgoing-interface incoming-num-tcp# directory chroot
    access-control/2 access-control-view/2 access-control-tag/2 access-control-tag-action/3 access-control-tag-data/3
    interface-action/2 interface-view/2 interface-tag/2 interface-tag-action/3 interface-tag-data/3 define-tag
    local-zone/2 local-data local-data-ptr local-zone-tag/2 local-zone-override/3 unblock-lan-zones? insecure-lan-zones?
    response-ip/2 response-ip-data/2 private-address private-domain do-not-query-address root-hints module-config
    auto-trust-anchor-file trust-anchor-file trusted-keys-file trust-anchor domain-insecure val-permissive-mode?
    val-log-level# root-key-sentinel? aggressive-nsec? cache-min-ttl# cache-max-ttl# cache-max-negative-ttl#
    msg-cache-size% rrset-cache-size% prefetch? serve-expired? serve-expired-ttl# qname-minimisation? use-caps-for-id?
    caps-exempt rrset-roundrobin? edns-buffer-size# max-udp-size# deny-any? hide-identity? hide-version? identity version
    nsid ratelimit# ratelimit-for-domain/2 ratelimit-below-domain/2 ip-ratelimit# ip-ratelimit-factor# answer-cookie?
    cookie-secret dns64-prefix dns64-ignore-aaaa send-client-subnet client-subnet-zone max-client-subnet-ipv4#
    max-client-subnet-ipv6# num-threads#`,
  dnstap: `dnstap-enable?
    dnstap-bidirectional? dnstap-socket-path dnstap-ip dnstap-tls? dnstap-tls-server-name dnstap-tls-cert-bundle
    dnstap-tls-client-key-file dnstap-tls-client-cert-file dnstap-send-identity? dnstap-send-version? dnstap-identity
    dnstap-version dnstap-sample-rate# dnstap-log-resolver-query-messages? dnstap-log-resolver-response-messages?
    dnstap-log-client-query-messages? dnstap-log-client-response-messages? dnstap-log-forwarder-query-messages?
    dnstap-log-forwarder-response-messages?`,
  'forward-zone': 'name forward-addr forward-host forward-first? forward-tls-upstream?',
  'stub-zone': 'name stub-addr stub-host stub-tls-upstream?',
  'auth-zone': 'name primary url zonefile for-downstream? for-upstream? fallback-enabled?',
  view: 'name view-first? local-zone/2 local-data local-data-ptr response-ip/2 response-ip-data/2',
  rpz: 'name primary url zonefile allow-notify rpz-action-override rpz-cname-override tags',
};

/** Clause, reason and directives. */
const OBSOLETE: readonly (readonly [string, string, string])[] = [
  [
    'server',
    'the daemon sizes its own tables and buffers',
    `
    msg-cache-slabs# rrset-cache-slabs# infra-cache-slabs# key-cache-slabs# ratelimit-slabs# ip-ratelimit-slabs#
    ratelimit-size% ip-ratelimit-size% key-cache-size% neg-cache-size% infra-cache-numhosts# infra-cache-lame-size%
    msg-buffer-size% stream-wait-size% num-queries-per-thread# outgoing-range# outgoing-num-tcp# http-max-streams#
    http-query-buffer-size% http-response-buffer-size% quic-size% max-ecs-tree-size-ipv4# max-ecs-tree-size-ipv6#`,
  ],
  [
    'server',
    'the daemon sets up its own sockets',
    `
    so-rcvbuf% so-sndbuf% so-reuseport? ip-transparent? ip-freebind? ip-dscp# tcp-mss# outgoing-tcp-mss# udp-connect?
    delay-close# http-nodelay? sock-queue-timeout# udp-upstream-without-downstream? tcp-idle-timeout# tcp-reuse-timeout#
    max-reuse-tcp-queries# tcp-auth-query-timeout# edns-tcp-keepalive? edns-tcp-keepalive-timeout#`,
  ],
  ['server', 'source ports are random; query-source-pool can fix a range', 'outgoing-port-permit outgoing-port-avoid'],
  ['server', 'the service manager and the flags of serve decide this', 'username pidfile do-daemonize? use-systemd?'],
  [
    'server',
    'the daemon logs to syslog or standard error',
    `
    verbosity# logfile use-syslog? log-identity log-time-ascii? log-time-iso? log-thread-id? val-log-squelch?`,
  ],
  [
    'server',
    'monitoring records queries, and statmon searches them',
    `
    log-queries? log-replies? log-tag-queryreply? log-local-actions? log-servfail? log-destaddr?`,
  ],
  [
    'server',
    'the statistics commands and the metrics are always complete',
    `
    statistics-interval statistics-cumulative? extended-statistics? statistics-inhibit-zero? shm-enable? shm-key#`,
  ],
  [
    'server',
    'replies are always checked, by rules that have no switch',
    `
    harden-glue? harden-unverified-glue? harden-dnssec-stripped? harden-below-nxdomain? harden-referral-path?
    harden-algo-downgrade? harden-large-queries? harden-short-bufsize? harden-unknown-additional? val-clean-additional?
    unwanted-reply-threshold# iter-scrub-ns# iter-scrub-cname# iter-scrub-promiscuous? iter-scrub-rrsig#`,
  ],
  [
    'server',
    'the resolver times, chooses and retries servers by its own rules',
    `
    infra-host-ttl# infra-lame-ttl# infra-cache-min-rtt# infra-cache-max-rtt# infra-keep-probing? jostle-timeout#
    unknown-server-time-limit# fast-server-num# fast-server-permil# low-rtt# low-rtt-pct# low-rtt-permil#
    target-fetch-policy outbound-msg-retry# max-sent-count# max-query-restarts# max-global-quota# discard-timeout#
    disable-dnssec-lame-check? qname-minimisation-strict? prefetch-key?`,
  ],
  [
    'server',
    'flood protection and overload control have their own rules',
    `
    ratelimit-factor# ratelimit-backoff? ip-ratelimit-backoff? ip-ratelimit-cookie# wait-limit# wait-limit-cookie#
    wait-limit-netblock/2 wait-limit-cookie-netblock/2`,
  ],
  [
    'server',
    'the validator has fixed timers and limits',
    `
    val-bogus-ttl# val-sig-skew-min# val-sig-skew-max# val-max-restart# val-nsec3-keysize-iterations add-holddown#
    del-holddown# keep-missing# permit-small-holddown? zonemd-permissive-mode? trust-anchor-signaling?`,
  ],
  ['server', 'the DLV registry is closed (RFC 8749)', 'dlv-anchor dlv-anchor-file'],
  [
    'server',
    'stale data is served as RFC 8767 says',
    `
    serve-expired-ttl-reset? serve-expired-reply-ttl# serve-expired-client-timeout#`,
  ],
  ['server', 'extended errors are always sent', 'ede? ede-serve-expired?'],
  ['server', 'responses always hold only what is needed', 'minimal-responses?'],
  ['server', 'this is never revealed', 'hide-trustanchor? hide-http-user-agent? http-user-agent'],
  [
    'server',
    'TLS has fixed, current settings',
    `
    tls-ciphers tls-ciphersuites tls-protocols tls-use-sni? tls-session-ticket-keys tls-use-system-policy-versions?
    pad-responses? pad-responses-block-size# pad-queries? pad-queries-block-size#`,
  ],
  ['server', 'the public authorities are trusted by default', 'tls-win-cert? tls-system-cert?'],
  ['server', 'loopback is asked only where a forwarder, a stub or the hints name it', 'do-not-query-localhost?'],
  [
    'server',
    'the scope of each answer decides how it is cached',
    `
    client-subnet-always-forward? client-subnet-opcode# min-client-subnet-ipv4# min-client-subnet-ipv6#`,
  ],
  [
    'server',
    'it only refines a feature that is reported by its own switch',
    `
    nat64-prefix edns-client-string-opcode# ipsecmod-hook ipsecmod-strict? ipsecmod-max-ttl# ipsecmod-ignore-bogus?
    ipsecmod-allow ipsecmod-whitelist`,
  ],
  ['stub-zone', "a stub's servers are asked as they are given", 'stub-prime?'],
  ['auth-zone', 'no copy of the zone is transferred here', 'allow-notify zonemd-check? zonemd-reject-absence?'],
  ['rpz', 'monitoring records the list and rule that matched', 'rpz-log? rpz-log-name'],
  [
    'rpz',
    'the zone itself is never served, and an extended error marks its answers',
    `
    for-downstream? rpz-signal-nxdomain-ra? zonemd-check? zonemd-reject-absence?`,
  ],
  [
    'remote-control',
    'the Command Channel does this; see channel.conf and cacheserve tell',
    `
    control-enable? control-interface control-port# control-use-cert? server-key-file server-cert-file control-key-file
    control-cert-file`,
  ],
  [
    'cachedb',
    'the cache is in memory only',
    `
    backend secret-seed cachedb-no-store? cachedb-check-when-serve-expired? redis-expire-records?
    ${['', 'replica-']
      .map((kind) =>
        wordsIn(
          'server-host server-port# server-path server-password timeout# command-timeout# connect-timeout# logical-db#',
        )
          .map((name) => `redis-${kind}${name}`)
          .join(' '),
      )
      .join(' ')}`,
  ],
  [
    'dnscrypt',
    'it only refines dnscrypt-enable',
    `
    dnscrypt-port# dnscrypt-provider dnscrypt-secret-key dnscrypt-provider-cert dnscrypt-provider-cert-rotated
    dnscrypt-shared-secret-cache-size% dnscrypt-shared-secret-cache-slabs# dnscrypt-nonce-cache-size%
    dnscrypt-nonce-cache-slabs#`,
  ],
  ['python', 'a script runs only if module-config names python, which has its own row', 'python-script'],
  ['dynlib', 'a library runs only if module-config names dynlib, which has its own row', 'dynlib-file'],
  ['ipset', 'a set is filled only if module-config names ipset, which has its own row', 'name-v4 name-v6'],
];

/** Clause, directive, the value that needs nothing, and what to do about any other. */
const BY_HAND: readonly (readonly [string, string, string | undefined, string])[] = [
  ['server', 'do-udp?', 'yes', 'UDP is always served and used; block it in the firewall if need be'],
  ['server', 'do-tcp?', 'yes', 'TCP is always served and used; block it in the firewall if need be'],
  ['server', 'tcp-upstream?', 'no', 'other servers are asked over UDP first; use a forwarder with protocol dot'],
  ['server', 'http-endpoint', '/dns-query', 'DoH is served at /dns-query only; change the clients'],
  ['server', 'cache-min-negative-ttl#', '0', 'negative answers keep the TTL of their SOA; see max-ncache-ttl'],
  ['server', 'serve-original-ttl?', 'no', 'TTLs always count down; max-client-ttl can only lower them'],
  ['server', 'ignore-cd-flag?', 'no', 'clients that set CD get bogus data; bind a policy on (qflag CD) if need be'],
  ['server', 'disable-edns-do?', 'no', 'turn dnssec-aware off on the resolver or an auth-server-node'],
  [
    'server',
    'val-override-date',
    '0',
    'signatures are checked against the clock; set it, or add negative-trust-anchors',
  ],
  ['server', 'dns64-synthall?', 'no', "put ::/0 in the dns64 object's exclude"],
  ['server', 'do-nat64?', 'no', 'give the machine an IPv4 route, such as a CLAT, or use forwarders'],
  ['server', 'dns-error-reporting?', 'no', 'errors are not reported to other servers; see log-dnssec'],
  ['server', 'ipsecmod-enabled?', 'no', 'there is no IPsec hook; keep Unbound for those hosts'],
  [
    'server',
    'cookie-secret-file',
    '',
    "put the secrets on one line of a file, and name it in the server's cookie-secrets-file",
  ],
  ['server', 'edns-client-string/2', undefined, 'no such option is sent; agree on another way with those servers'],
  [
    'server',
    'tcp-connection-limit/2',
    undefined,
    'max-tcp-clients is for all clients; limit one network in the firewall',
  ],
  [
    'server',
    'response-ip-tag/2',
    undefined,
    "put response-ip rules on a rule-list, and apply it in those clients' view",
  ],
  ['forward-zone', 'forward-tcp-upstream?', 'no', 'forwarders are asked over UDP first; use protocol dot'],
  [
    'forward-zone',
    'forward-no-cache?',
    'no',
    'answers are cached for their TTL; lower it at the source, or use resolver.flush',
  ],
  ['stub-zone', 'stub-tcp-upstream?', 'no', 'servers are asked over UDP first; let them take UDP'],
  [
    'stub-zone',
    'stub-no-cache?',
    'no',
    'answers are cached for their TTL; lower it at the source, or use resolver.flush',
  ],
  ['stub-zone', 'stub-first?', 'no', 'a stub has no fall-back; use a forward rule of mode first'],
  ['dnscrypt', 'dnscrypt-enable?', 'no', 'DNSCrypt is not served; move its clients to DoT or DoH'],
];

const OLD_NAMES: Readonly<Record<string, string>> = {
  'ip-address': 'interface',
  master: 'primary',
  'caps-whitelist': 'caps-exempt',
  'additional-tls-port': 'tls-additional-port',
  'tls-additional-ports': 'tls-additional-port',
};

export interface UnboundTerm {
  /** The mark after its name, or nothing. */
  readonly form: string;
  readonly obsolete?: string;
  readonly byHand?: { readonly unless?: string; readonly advice: string };
}

/** By clause, and then by directive. */
export const UNBOUND_TERMS = new Map<string, Map<string, UnboundTerm>>();

function declare(clause: string, names: string, meaning: Omit<UnboundTerm, 'form'> = {}): void {
  const terms = UNBOUND_TERMS.get(clause) ?? new Map<string, UnboundTerm>();
  for (const word of wordsIn(names)) {
    const name = word.replace(/[?#%]$|\/\d$/, '');
    terms.set(name, { form: word.slice(name.length), ...meaning });
  }
  UNBOUND_TERMS.set(clause, terms);
}

for (const [clause, names] of Object.entries(CONVERTED)) declare(clause, names);
for (const [clause, obsolete, names] of OBSOLETE) declare(clause, names, { obsolete });
for (const [clause, name, unless, advice] of BY_HAND) declare(clause, name, { byHand: { unless, advice } });

/** Many directives have an older spelling, mostly with ssl for tls. */
export function currentName(written: string): string {
  const name = written.includes('ssl') ? written.replace('ssl', 'tls') : written;
  return Object.hasOwn(OLD_NAMES, name) ? OLD_NAMES[name] : name;
}
