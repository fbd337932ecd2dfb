import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AUTHORITIES, ROOT_SERVER } from '../lab/authorities.js';
import type { Lab } from '../lab/lab.js';
import { type Protocol, type Resolver, type Site, streamListeners } from './server.js';

function write({ folder }: Site, name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

function hints(site: Site): string {
  return write(site, 'root.hints', `. 86400 NS ${ROOT_SERVER}.\n${ROOT_SERVER}. 86400 A ${AUTHORITIES.root}\n`);
}

function eachStream(site: Site, line: (protocol: Protocol, port: number) => string): string {
  return streamListeners(site)
    .map(({ protocol, port }) => line(protocol, port))
    .join('\n');
}

/** The path of a file that has each name of the block list in place of `$1`. All servers and rounds share it. */
function rewriteList(blockList: string, extension: string, line: string, start = ''): string {
  const path = `${blockList}.${extension}`;
  if (!existsSync(path)) writeFileSync(path, start + readFileSync(blockList, 'latin1').replace(/^(.+)$/gm, line));
  return path;
}

/** A response policy zone needs one rule for a name and another for its subdomains. */
export function policyZone(blockList: string): string {
  const start = '$ORIGIN blocked.\n$TTL 300\n@ SOA ns admin 1 3600 600 86400 300\n@ NS ns.bench.\n';
  return rewriteList(blockList, 'rpz', '$1 CNAME .\n*.$1 CNAME .', start);
}

export const unbound: Resolver = {
  name: 'Unbound',
  protocols: ['tcp', 'dot', 'doh'],
  threaded: true,
  configure(site) {
    const { port, threads, cacheMegabytes, stream, blockList, recursions } = site;
    const portSetting = { tcp: '', dot: 'tls-port', doh: 'https-port' };
    const listener = (protocol: Protocol, at: number): string =>
      `interface: 127.0.0.1@${at}\n${portSetting[protocol] && `${portSetting[protocol]}: ${at}`}`;
    const streams = stream
      ? `${eachStream(site, listener)}
         tls-service-pem: "${stream.certificate.chain}"
         tls-service-key: "${stream.certificate.key}"
         incoming-num-tcp: ${stream.connections}`
      : '';
    let blocking = '';
    if (blockList && site.asPolicyZone) blocking = `rpz:\n name: blocked\n zonefile: "${policyZone(blockList)}"`;
    else if (blockList) blocking = `include: "${rewriteList(blockList, 'unbound', 'local-zone: $1 always_nxdomain')}"`;
    const settings = `server:
      interface: 127.0.0.1@${port}
      root-hints: "${hints(site)}"
      module-config: "${site.asPolicyZone ? 'respip ' : ''}${site.trustAnchor ? 'validator ' : ''}iterator"
      ${site.trustAnchor ? `trust-anchor: "${site.trustAnchor.zone}. DS ${site.trustAnchor.digest}"` : ''}
      num-threads: ${threads}
      msg-cache-size: ${cacheMegabytes / 2}m
      rrset-cache-size: ${cacheMegabytes / 2}m
      ${recursions ? `num-queries-per-thread: ${recursions}\n outgoing-range: ${Math.min(recursions, 16_000)}` : ''}
      so-rcvbuf: 4m
      so-sndbuf: 4m
      do-ip6: no
      username: ""
      chroot: ""
      directory: ""
      pidfile: ""
      use-syslog: no
      ${streams}
      ${blocking}\n`;
    return { command: ['unbound', '-d', '-c', write(site, 'unbound.conf', settings)] };
  },
};

export const knot: Resolver = {
  name: 'Knot Resolver',
  protocols: ['tcp', 'dot', 'doh'],
  threaded: false,
  configure(site) {
    const { port, cacheMegabytes, stream, blockList, trustAnchor } = site;
    const kinds = { tcp: 'dns', dot: 'tls', doh: 'doh2' };
    const streams = stream
      ? `net.tls('${stream.certificate.chain}', '${stream.certificate.key}')
         net.tcp_in_idle(30000)
         ${eachStream(site, (protocol, at) => `net.listen('127.0.0.1', ${at}, { kind = '${kinds[protocol]}' })`)}`
      : '';
    const settings = `
      modules.load('hints > iterate')
      hints.root_file('${hints(site)}')
      trust_anchors.remove('.')
      ${trustAnchor ? `trust_anchors.add('${trustAnchor.zone}. DS ${trustAnchor.digest}')` : ''}
      modules.unload('detect_time_skew')
      net.ipv6 = false
      net.listen('127.0.0.1', ${port})
      cache.size = ${cacheMegabytes} * MB
      ${streams}
      ${blockList ? `policy.add(policy.rpz(policy.DENY, '${policyZone(blockList)}', false))` : ''}\n`;
    return { command: ['kresd', '--noninteractive', '--config', write(site, 'kresd.conf', settings), site.folder] };
  },
};

const powerDns: Resolver = {
  name: 'PowerDNS Recursor',
  protocols: ['tcp'],
  threaded: true,
  configure(site) {
    const { port, streamPort, threads, cacheMegabytes, stream, blockList, trustAnchor, folder } = site;
    // Its caches are bounded by entries, of some 500 bytes each.
    const entries = cacheMegabytes * 1000;
    const rules = [
      blockList ? `rpzFile('${policyZone(blockList)}')` : '',
      trustAnchor ? `clearTA('.')\naddTA('${trustAnchor.zone}', '${trustAnchor.digest}')` : '',
    ];
    const settings = {
      'local-address': `127.0.0.1:${port},127.0.0.1:${streamPort}`,
      'hint-file': hints(site),
      'lua-config-file': write(site, 'rules.lua', rules.join('\n')),
      'max-cache-entries': entries,
      'max-packetcache-entries': entries,
      'max-tcp-clients': stream?.connections ?? 128,
      ...(site.recursions && { 'max-mthreads': site.recursions }),
      'client-tcp-timeout': 30,
      threads,
      reuseport: 'yes',
      'pdns-distributes-queries': 'no',
      dnssec: trustAnchor ? 'validate' : 'off',
      'security-poll-suffix': '',
      'socket-dir': folder,
      'disable-syslog': 'yes',
    };
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    write(site, 'recursor.conf', lines.join(''));
    return { command: ['pdns_recursor', `--config-dir=${folder}`] };
  },
};

function bindAnchor({ trustAnchor }: Site): string {
  if (trustAnchor === undefined) return '';
  return `trust-anchors { "${trustAnchor.zone}" static-ds ${trustAnchor.digest.replace(/\S+$/, '"$&"')}; };`;
}

export const bind: Resolver = {
  name: 'BIND',
  protocols: ['tcp', 'dot', 'doh'],
  threaded: true,
  configure(site) {
    const { port, threads, cacheMegabytes, stream, blockList, folder } = site;
    const transports = { tcp: '', dot: 'tls own', doh: 'tls own http open' };
    const streams = stream
      ? `tls own { cert-file "${stream.certificate.chain}"; key-file "${stream.certificate.key}"; };
         http open { endpoints { "/dns-query"; }; listener-clients 0; };`
      : '';
    const settings = `
      ${streams}
      ${bindAnchor(site)}
      controls { };
      zone "." { type hint; file "${hints(site)}"; };
      ${blockList ? `zone "blocked" { type primary; file "${policyZone(blockList)}"; };` : ''}
      options {
        directory "${folder}";
        listen-on port ${port} { 127.0.0.1; };
        ${eachStream(site, (protocol, at) => `listen-on port ${at} ${transports[protocol]} { 127.0.0.1; };`)}
        listen-on-v6 { none; };
        tcp-clients ${stream?.connections ?? 150};
        ${site.recursions ? `recursive-clients ${site.recursions};` : ''}
        max-cache-size ${cacheMegabytes}m;
        dnssec-validation ${site.trustAnchor ? 'yes' : 'no'};
        pid-file none;
        session-keyfile none;
        ${blockList ? 'response-policy { zone "blocked" log no; } qname-wait-recurse no;' : ''}
      };\n`;
    return { command: ['named', '-g', '-4', '-n', String(threads), '-c', write(site, 'named.conf', settings)] };
  },
};

export const PEERS: Readonly<Record<string, Resolver>> = { unbound, knot, powerdns: powerDns, bind };

/** The peers of this run. A quick run keeps to those that are best at the measure in hand. */
export function peersOf({ options }: Lab, best: readonly Resolver[] = Object.values(PEERS)): readonly Resolver[] {
  if (options.peers) return options.peers.map((name) => PEERS[name]);
  return options.quick ? best : Object.values(PEERS);
}
