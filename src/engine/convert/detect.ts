import { basename } from 'node:path';

export const SOURCE_KINDS = ['vantio', 'unbound', 'bind', 'powerdns', 'dnsmasq'] as const;
export type SourceKind = (typeof SOURCE_KINDS)[number];

const words = (list: string): string => `(?:${list.trim().split(/\s+/).join('|')})`;

const POWERDNS_SECTIONS = words(
  'incoming outgoing recursor dnssec logging webservice recordcache packetcache ecs carbon nod snmp',
);
const POWERDNS_SETTINGS = words(`
  allow-from[\\w-]* local-address local-port forward-zones[\\w-]* config-dir include-dir hint-file lua-[\\w-]+ setuid setgid
  threads quiet daemon loglevel auth-zones dont-query max-cache-entries query-local-address webserver[\\w-]* api-key
  socket-dir security-poll-suffix export-etc-hosts serve-rfc1918 version-string pdns-[\\w-]+ max-negative-ttl`);
const DNSMASQ_SETTINGS = words(`
  server address local listen-address interface except-interface conf-dir conf-file addn-hosts resolv-file servers-file
  cache-size dhcp-[\\w-]+ domain host-record cname port user log-facility rev-server bogus-nxdomain txt-record trust-anchor
  local-ttl srv-host mx-host ptr-record tftp-[\\w-]+ ipset nftset`);
const DNSMASQ_SWITCHES = words(`
  no-resolv no-hosts no-poll bogus-priv domain-needed bind-interfaces bind-dynamic expand-hosts strict-order log-queries
  local-service stop-dns-rebind dnssec enable-tftp all-servers localise-queries no-negcache`);
const BIND_STATEMENTS = words(
  'options acl zone view logging controls key include server trust-anchors managed-keys tls',
);

/** A line that only this program's files are likely to have. The first that matches a line claims it. */
const TELLING_LINES: readonly (readonly [SourceKind, RegExp])[] = [
  ['powerdns', new RegExp(`^${POWERDNS_SECTIONS}:(?:\\s|$)|^${POWERDNS_SETTINGS}\\s*\\+?=|^dnssec\\s*=`)],
  [
    'unbound',
    /^(?:server|remote-control|(?:forward|stub|auth|local)-zone|local-data|include(?:-toplevel)?|access-control|interface|view|rpz):/,
  ],
  ['dnsmasq', new RegExp(`^${DNSMASQ_SETTINGS}\\s*=|^${DNSMASQ_SWITCHES}\\s*(?:#|$)`)],
  ['bind', new RegExp(`^${BIND_STATEMENTS}(?:\\s*[{"]|\\s[^=]*[{;])|^options$`)],
];

const FILE_NAMES: readonly (readonly [SourceKind, RegExp])[] = [
  ['unbound', /unbound/],
  ['dnsmasq', /dnsmasq|pihole/],
  ['powerdns', /recursor/],
  ['bind', /^named/],
];

function mostFrequent(lines: readonly string[]): SourceKind | undefined {
  const counts = new Map<SourceKind, number>();
  for (const line of lines) {
    const kind = TELLING_LINES.find(([, pattern]) => pattern.test(line))?.[0];
    if (kind !== undefined) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  return [...counts].sort((left, right) => right[1] - left[1])[0]?.[0];
}

/** Tells the program from the start of a file. Undefined if nothing in it does. */
export function detectSourceKind(head: string, path: string): SourceKind | undefined {
  const lines = head.split('\n').map((line) => line.trim().slice(0, 200));
  const active = lines.filter((line) => line !== '' && !/^(?:#|\/\/)/.test(line));
  if (/^(?:\{|vantio>)/.test(active[0] ?? '')) return 'vantio';
  // A file as it was installed may hold nothing but settings that are commented out.
  const examples = lines.filter((line) => line.startsWith('#')).map((line) => line.replace(/^#+\s*/, ''));
  return (
    mostFrequent(active) ?? mostFrequent(examples) ?? FILE_NAMES.find(([, name]) => name.test(basename(path)))?.[0]
  );
}
