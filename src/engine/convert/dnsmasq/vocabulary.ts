// Every option of dnsmasq(8). A `=` after a name says that it needs a value, and a `?` that it may have one.
import { wordsIn } from '../directives.js';

/** Other files of this folder convert these. */
const CONVERTED = `
  conf-file? conf-dir= servers-file= conf-script= port= listen-address= interface= except-interface= local-service?
  bind-interfaces bind-dynamic auth-server= connmark-allowlist-enable? server? local= rev-server= address= no-resolv
  resolv-file? no-hosts addn-hosts= hostsdir= expand-hosts domain= local-ttl= host-record= cname= txt-record= ptr-record=
  srv-host= mx-host= mx-target= naptr-record= caa-record= dns-rr= bogus-priv domain-needed bogus-nxdomain=
  ignore-address= filterwin2k filter-A filter-AAAA filter-rr= stop-dns-rebind rebind-localhost-ok rebind-domain-ok=
  dnssec trust-anchor= proxy-dnssec cache-size? no-negcache max-ttl= max-cache-ttl= min-cache-ttl= use-stale-cache?
  edns-packet-max= add-subnet? no-round-robin no-ident max-tcp-connections= do-0x20-encode`;

const OBSOLETE: readonly (readonly [string, string])[] = [
  [
    'the service manager and the flags of serve decide this',
    'user= group= pid-file? no-daemon keep-in-foreground test',
  ],
  ['the daemon logs to syslog or standard error', 'log-facility= log-async? log-debug log-malloc dnssec-debug'],
  ['monitoring records queries, and statmon searches them', 'log-queries? dumpfile= dumpmask='],
  ['the Command Channel changes forwarders while the daemon runs', 'enable-dbus? enable-ubus? no-poll clear-on-reload'],
  ['the fastest forwarder is asked, and the others when it fails', 'all-servers fast-dns-retry? dns-loop-detect'],
  ['source ports are random; query-source-pool can fix a range', 'query-port= port-limit= min-port= max-port='],
  ['max-recursive-clients bounds this, with a far higher default', 'dns-forward-max='],
  ['every type is cached', 'cache-rr='],
  ['a negative answer without an SOA is cached for 5 seconds', 'neg-ttl='],
  ["a client's options are never passed on", 'strip-mac strip-subnet no-0x20-encode'],
  [
    'the validator has fixed rules and limits',
    'dnssec-check-unsigned? dnssec-limits= dnssec-timestamp= dnssec-no-timecheck',
  ],
  [
    'it only refines an option that has its own row',
    'auth-ttl= auth-soa= auth-sec-servers= auth-peer= connmark-allowlist=',
  ],
  ['a local zone gives every client all addresses of a name; sort-addresses can order them', 'localise-queries'],
];

const BY_HAND: readonly (readonly [string, string])[] = [
  ['the fastest forwarder is asked, not the first; keep only those that give the same answers', 'strict-order'],
  ['no firewall set is filled; keep dnsmasq as the forwarder for these domains', 'ipset= nftset='],
  ['no connection marks are set; route by query-source-pool instead', 'conntrack'],
  ["the forwarder is not told who asked; give it the clients' rules in another way", 'add-mac? add-cpe-id= umbrella?'],
  ['addresses are not translated; put response-ip rules with an answer on a rule-list', 'alias='],
  ['add the records to a local zone, for example from a zone file with $GENERATE', 'synth-domain='],
  ["add records with the interface's address to a local zone", 'interface-name= dynamic-host='],
  ['add the MX records to a local zone', 'selfmx localmx'],
  ['this is no authoritative server; serve the zone from one', 'auth-zone='],
];

const DHCP =
  /^(?:dhcp-[\w-]+|no-dhcp(?:v[46])?-interface|bootp-dynamic|pxe-(?:prompt|service)|(?:log|quiet)-dhcp6?|quiet-ra|enable-ra|ra-param|tag-if|read-ethers|leasefile-ro|no-ping|bridge-interface|shared-network|script-(?:arp|on-renewal)|leasequery)$/;
const TFTP = /^(?:(?:enable|quiet)-tftp|tftp-[\w-]+)$/;

export interface DnsmasqTerm {
  /** The mark after its name, or nothing. */
  readonly form: string;
  readonly obsolete?: string;
  readonly advice?: string;
}

function termsOf(names: string, meaning: Omit<DnsmasqTerm, 'form'> = {}): [string, DnsmasqTerm][] {
  return wordsIn(names).map((word) => [word.replace(/[=?]$/, ''), { form: /[=?]$/.exec(word)?.[0] ?? '', ...meaning }]);
}

export const DNSMASQ_TERMS: ReadonlyMap<string, DnsmasqTerm> = new Map([
  ...termsOf(CONVERTED),
  ...OBSOLETE.flatMap(([obsolete, names]) => termsOf(names, { obsolete })),
  ...BY_HAND.flatMap(([advice, names]) => termsOf(names, { advice })),
]);

/** The service other than DNS that an option belongs to. */
export function otherServiceOf(name: string): 'DHCP' | 'TFTP' | undefined {
  return DHCP.test(name) ? 'DHCP' : TFTP.test(name) ? 'TFTP' : undefined;
}
