// The addresses in named.conf: where the server listens, and the forwarders and primaries that it asks.
import type { Table, Value } from '../../base/value.js';
import { formatAddress, tryParseAddress } from '../../dns/address.js';
import { uncheckedTlsVerdict, withPort } from '../common-rules.js';
import type { DescribedForward, DescribedListener } from '../description.js';
import { EVERY_ADDRESS, NetworkMap } from '../network-map.js';
import { AclReader, bothAllow } from './acl.js';
import { BindClause, blockOf, choiceOf, expectedIn, keywordOf, numberOf, pairsOf, settingOf } from './clause.js';
import type { NamedConf } from './named-conf.js';
import { type BindStatement, bindMistake } from './syntax.js';

const MAX_SERVERS = 1000;
const SERVER_OPTIONS = ['port', 'key', 'tls', 'dscp', 'source', 'source-v6'];

export interface RemoteServer {
  readonly address: string;
  readonly port: number;
  readonly key?: string;
  readonly tls?: string;
}

function portIn(conf: NamedConf, name: string, otherwise: number): number {
  const statement = conf.options.get(name);
  conf.verdicts.set(statement, 'rewritten', 'the port of the encrypted listeners and servers');
  return statement === undefined ? otherwise : numberOf(statement, settingOf(statement), 65535);
}

/** Undefined for `ephemeral`, and for a block in an include that is missing. */
export function tlsClause(conf: NamedConf, name: string, user: BindStatement): BindClause | undefined {
  const statement = name === 'ephemeral' ? undefined : conf.definition('tls', name, user);
  conf.verdicts.set(statement, 'rewritten', 'its files and names stand where it was used');
  return statement && new BindClause(blockOf(statement, 1), 'tls');
}

/** The servers of a list such as `primaries port 53 { ADDRESS key NAME; OTHER-LIST; }`. */
export function remoteServers(conf: NamedConf, list: BindStatement): RemoteServer[] {
  const servers: RemoteServer[] = [];
  const seen = new Set<BindStatement>();
  const read = (statement: BindStatement, outer: ReadonlyMap<string, string>, isNamed: boolean): void => {
    if (seen.has(statement)) return;
    if (seen.add(statement).size > MAX_SERVERS) throw bindMistake(list, `this uses more than ${MAX_SERVERS} lists`);
    const shared = pairsOf(statement, statement.items.slice(isNamed ? 2 : 1, -1), SERVER_OPTIONS);
    for (const element of blockOf(statement, 13)) {
      const options = new Map([...outer, ...shared, ...pairsOf(element, element.items.slice(1), SERVER_OPTIONS)]);
      const word = keywordOf(element);
      const address = tryParseAddress(word.replace(/%.*/, ''));
      if (address === undefined) {
        if (!/^(?:primaries|masters|remote-servers)$/.test(keywordOf(statement)))
          throw expectedIn(element, 'an address');
        const named = conf.definition('primaries', word, element);
        conf.verdicts.set(named, 'rewritten', 'its servers stand where it was used');
        if (named !== undefined) read(named, options, true);
        continue;
      }
      const tls = options.get('tls') === 'none' ? undefined : options.get('tls');
      const usual = tls === undefined ? conf.port : portIn(conf, 'tls-port', 853);
      const port = numberOf(element, options.get('port') ?? String(usual), 65535);
      const scope = /%.*/.exec(word)?.[0] ?? '';
      if (servers.push({ address: formatAddress(address) + scope, port, key: options.get('key'), tls }) > MAX_SERVERS)
        throw bindMistake(list, `this names more than ${MAX_SERVERS} servers`);
    }
  };
  read(list, new Map(), false);
  return servers;
}

export function plainAddresses(servers: readonly RemoteServer[]): string[] {
  return [...new Set(servers.map(({ address, port }) => withPort(address, port)))];
}

/** The name and the authorities that a server's certificate is checked against. */
export function tlsCheck(
  conf: NamedConf,
  { address, tls = '' }: RemoteServer,
  user: BindStatement,
): { name: string; caFile?: string; clause?: BindClause } {
  const clause = tlsClause(conf, tls, user);
  const [hostname, authorities] = [clause?.get('remote-hostname'), clause?.get('ca-file')];
  conf.verdicts.set(hostname, 'carried', 'the name that the certificate must have');
  if (hostname === undefined && authorities === undefined) {
    const { outcome, note } = uncheckedTlsVerdict(address);
    conf.verdicts.set(user, outcome, note);
  }
  return {
    name: hostname === undefined ? address : settingOf(hostname),
    caFile: authorities && conf.serverPath(authorities),
    clause,
  };
}

/** The rule for the `forwarders` of a view or a zone. Without any, the domain is not forwarded. */
export function forwardRule(
  conf: NamedConf,
  clause: BindClause,
  domain: string,
  place: BindStatement,
): DescribedForward {
  const [list, how] = [clause.get('forwarders'), clause.get('forward')];
  const mode = how === undefined ? 'first' : (choiceOf(how, ['first', 'only']) as 'first' | 'only');
  const servers = list === undefined ? [] : remoteServers(conf, list);
  conf.verdicts.set(list, 'carried', 'forward');
  if (list === undefined || servers.length === 0) return { place, domain, mode: 'off', servers: [] };
  conf.verdicts.set(how, 'carried', 'forward');
  const encrypted = servers.filter(({ tls }) => tls !== undefined);
  if (encrypted.length === 0) return { place: list, domain, mode, servers: plainAddresses(servers) };
  if (mode === 'first')
    conf.verdicts.set(
      how ?? list,
      'rewritten',
      'forward only, since encrypted forwarding never falls back to clear text',
    );
  if (encrypted.length < servers.length)
    conf.verdicts.set(
      list,
      'not-converted',
      'the plain forwarders were left out, since one domain cannot have both kinds',
    );
  const tables = encrypted.map((server): Value => {
    const { name, caFile, clause: tls } = tlsCheck(conf, server, list);
    if (tls?.get('cert-file'))
      conf.verdicts.set(
        list,
        'not-converted',
        'no client certificate is shown to a forwarder; let it admit this server by address',
      );
    return {
      address: withPort(server.address, server.port, 853),
      protocol: 'dot',
      name,
      ...(caFile && { 'ca-file': caFile }),
    };
  });
  return { place: list, domain, mode: 'only', servers: tables };
}

function listenerOf(conf: NamedConf, acls: AclReader, statement: BindStatement, family: string): DescribedListener[] {
  const options = pairsOf(statement, statement.items.slice(1, -1), ['port', 'tls', 'http', 'proxy', 'dscp']);
  const patterns = bothAllow(acls.list(blockOf(statement, 10), statement).allowed, NetworkMap.of([family])).toAcl();
  const [tls, http] = [options.get('tls'), options.get('http')];
  const leftOut = (note: string): [] => {
    conf.verdicts.set(statement, 'not-converted', `this listener was left out: ${note}`);
    return [];
  };
  conf.verdicts.set(statement, 'carried', 'listen-on-matching');
  if (patterns.length === 0) return [];
  if (options.has('proxy'))
    return leftOut('add it, and list the balancers in proxy-protocol-from; other clients can then use it too');
  const isPlain = tls === undefined || tls === 'none';
  if (isPlain && http !== undefined) return leftOut('DNS over HTTP needs TLS here');
  const usual = isPlain
    ? conf.port
    : http === undefined
      ? portIn(conf, 'tls-port', 853)
      : portIn(conf, 'https-port', 443);
  const fields: Table = { patterns, port: String(numberOf(statement, options.get('port') ?? String(usual), 65535)) };
  if (isPlain) return [{ place: statement, fields }];
  const clause = tlsClause(conf, tls, statement);
  const [certificate, key, clientAuthorities] = ['cert-file', 'key-file', 'ca-file'].map((name) => clause?.get(name));
  if (certificate === undefined || key === undefined) return leftOut('add it with a tls-certificate');
  if (clientAuthorities !== undefined)
    return leftOut('it admits clients by their certificates, which the daemon cannot check');
  const endpoints = http === undefined || http === 'default' ? undefined : conf.definition('http', http, statement);
  const paths = endpoints && blockOf(endpoints, 1).find((inner) => keywordOf(inner) === 'endpoints');
  const hasOtherPath = paths !== undefined && blockOf(paths).some((path) => keywordOf(path) !== '/dns-query');
  conf.verdicts.set(
    endpoints,
    hasOtherPath ? 'not-converted' : 'carried',
    'DNS over HTTPS is served at /dns-query only',
  );
  const files = { certificateFile: conf.serverPath(certificate), keyFile: conf.serverPath(key) };
  return [
    { place: statement, fields: { ...fields, protocol: http === undefined ? 'dot' : 'doh' }, certificate: files },
  ];
}

export function readListeners(conf: NamedConf, start: BindStatement): DescribedListener[] {
  // Every address that can be listened on is in localhost and localnets.
  const acls = new AclReader(conf, 'everywhere');
  const listeners = ['listen-on', 'listen-on-v6'].flatMap((name, index) => {
    const statements = conf.options.all(name);
    if (statements.length === 0)
      return [{ place: start, fields: { patterns: [EVERY_ADDRESS[index]], port: String(conf.port) } }];
    return statements.flatMap((statement) => listenerOf(conf, acls, statement, EVERY_ADDRESS[index]));
  });
  if (listeners.length === 0)
    conf.context.report.fail(
      conf.options.get('listen-on') ?? start,
      'no listener is left; add a listen-on for plain DNS',
    );
  return listeners;
}
