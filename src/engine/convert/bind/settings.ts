// The options that become fields of the server or of a resolver.
import { hostname } from 'node:os';
import type { Table } from '../../base/value.js';
import { tryParseAddress, tryParseNetwork } from '../../dns/address.js';
import { isPublicRootKey, sendFrom, setWithin } from '../common-rules.js';
import type { BindScope } from './access.js';
import {
  BindClause,
  blockOf,
  choiceOf,
  domainAt,
  expectedIn,
  isYes,
  keywordOf,
  labelOf,
  numberOf,
  secondsOf,
  settingOf,
  wordsOf,
} from './clause.js';
import type { NamedConf } from './named-conf.js';
import type { BindStatement } from './syntax.js';

function carryNumber(
  conf: NamedConf,
  statement: BindStatement | undefined,
  fields: Table,
  field: string,
  read: (statement: BindStatement) => number = numberOf,
): void {
  if (statement === undefined) return;
  const { outcome, note } = setWithin(fields, field, read(statement));
  conf.verdicts.set(statement, outcome, note);
}

/** Sets the field only if the value is not its default, which is `usual` in both programs. */
function carrySwitch(
  conf: NamedConf,
  statement: BindStatement | undefined,
  fields: Table,
  field: string,
  usual: boolean,
): void {
  if (isYes(statement, usual) !== usual) fields[field] = String(!usual);
  conf.verdicts.set(statement, 'carried', field);
}

function readIdentity(conf: NamedConf, fields: Table): void {
  const [version, host, id] = ['version', 'hostname', 'server-id'].map((name) => conf.options.get(name));
  if (version !== undefined) fields['server-version'] = settingOf(version) || 'none';
  conf.verdicts.set(version, 'carried', 'server-version');
  conf.verdicts.set(id, 'carried', 'server-id');
  conf.verdicts.set(host, 'rewritten', 'server-id, which is the one name of the server');
  const name = [id, host]
    .map((given) => given && settingOf(given))
    .find((word) => word !== undefined && word !== 'none');
  if (name === 'hostname' && conf.context.files.isCopy)
    conf.verdicts.set(id, 'not-converted', "set server-id to the server's host name");
  else if (name !== undefined) fields['server-id'] = name === 'hostname' ? hostname() : name;
}

export function readServerFields(conf: NamedConf, fields: Table): void {
  const { options, verdicts } = conf;
  readIdentity(conf, fields);
  fields['max-udp-response-size'] = '1232';
  carryNumber(conf, options.get('max-udp-size'), fields, 'max-udp-response-size');
  carryNumber(conf, options.get('recursive-clients'), fields, 'max-recursive-clients');
  carryNumber(conf, options.get('tcp-clients'), fields, 'max-tcp-clients');
  carrySwitch(conf, options.get('minimal-any'), fields, 'minimal-any', false);
  const [answer, demand] = [options.get('answer-cookie'), options.get('require-server-cookie')];
  if (isYes(answer, true)) fields.cookies = isYes(demand, false) ? 'required' : 'on';
  const secrets = options.all('cookie-secret');
  if (secrets.length > 0) fields['cookie-secrets'] = secrets.map(settingOf);
  for (const statement of [answer, demand, ...secrets]) verdicts.set(statement, 'carried', 'cookies');
  for (const statement of [options.get('querylog'), options.get('responselog')]) {
    verdicts.set(
      statement,
      isYes(statement, false) ? 'not-converted' : 'carried',
      'queries are recorded only if monitoring has a querystore; see docs/statmon.md',
    );
  }
}

function readCache({ conf, clause, view }: BindScope): void {
  const { fields } = view.resolver;
  const size = clause.get('max-cache-size');
  const [, count, unit] = (size && /^(\d+)([kmg]?)$/i.exec(settingOf(size))) ?? [];
  if (Number(count) > 0)
    carryNumber(
      conf,
      size,
      fields,
      'max-cache-size',
      () => Number(count) * 1024 ** (unit === '' ? 0 : 'kmg'.indexOf(unit.toLowerCase()) + 1),
    );
  else if (size !== undefined && !/^(?:\d+%|0[kmg]?|default|unlimited)$/i.test(settingOf(size)))
    throw expectedIn(size, 'a size');
  else conf.verdicts.set(size, 'rewritten', 'the default max-cache-size of 1G, since the cache needs a fixed size');
  for (const name of ['max-cache-ttl', 'min-cache-ttl', 'max-ncache-ttl'] as const)
    carryNumber(conf, clause.get(name), fields, name, secondsOf);
  const stale = clause.get('stale-answer-enable');
  conf.verdicts.set(stale, 'rewritten', 'serve-stale-ttl');
  if (isYes(stale, false) && isYes(clause.get('stale-cache-enable'), true)) {
    fields['serve-stale-ttl'] = '1d';
    carryNumber(conf, clause.get('max-stale-ttl'), fields, 'serve-stale-ttl', secondsOf);
  }
  const prefetch = clause.get('prefetch');
  if (prefetch !== undefined && numberOf(prefetch, labelOf(prefetch)) === 0) fields['prefetch-ratio'] = '0';
  conf.verdicts.set(prefetch, 'rewritten', 'prefetch-ratio, which is a share of the TTL and not a number of seconds');
  const order = clause.get('rrset-order');
  const rules = order === undefined ? [] : blockOf(order);
  const general = rules.find((rule) => keywordOf(rule) === 'order');
  if (general !== undefined)
    fields['rrset-order'] = choiceOf(general, ['cyclic', 'fixed', 'random', 'none']).replace('none', 'fixed');
  if (rules.some((rule) => rule !== general))
    conf.verdicts.set(order, 'not-converted', 'rrset-order is one for all names and types; choose it');
  else conf.verdicts.set(order, 'carried', 'rrset-order');
}

function readUpstream({ conf, clause, view: { resolver } }: BindScope): void {
  const { fields } = resolver;
  carryNumber(conf, clause.get('edns-udp-size'), fields, 'max-edns-udp-size');
  const [minimization, cookies] = [clause.get('qname-minimization'), clause.get('send-cookie')];
  if (minimization && /^[od]/.test(choiceOf(minimization, ['strict', 'relaxed', 'disabled', 'off'])))
    fields['qname-minimization'] = 'false';
  conf.verdicts.set(minimization, 'carried', 'qname-minimization');
  carrySwitch(conf, cookies, fields, 'send-cookies', false);
  for (const [name, otherFamily] of [
    ['query-source', 'AAAA'],
    ['query-source-v6', 'A'],
  ]) {
    const statement = clause.get(name);
    const address = statement?.items.find(
      (item): item is string => typeof item === 'string' && tryParseAddress(item) !== undefined,
    );
    if (statement?.items.includes('none')) {
      fields['server-address-lookup-order'] = [otherFamily];
      conf.verdicts.set(statement, 'rewritten', 'server-address-lookup-order');
    } else if (address === undefined || /^[0.:]+$/.test(address))
      conf.verdicts.set(statement, 'obsolete', 'the system chooses the address, and ports are random');
    else conf.verdicts.set(statement, 'rewritten', sendFrom(resolver, address).note);
  }
  for (const statement of [...conf.top.own('server'), ...clause.own('server')]) {
    const peer = new BindClause(blockOf(statement, 1), 'server');
    if (tryParseNetwork(labelOf(statement)) === undefined) throw expectedIn(statement, 'an address or a network');
    if (isYes(peer.get('bogus'), false)) resolver.ignoredServers.push(labelOf(statement));
    for (const part of [statement, peer.get('bogus')])
      conf.verdicts.set(part, 'rewritten', 'an auth-server-list has the servers that are never asked');
    for (const name of ['edns', 'edns-udp-size', 'max-udp-size', 'send-cookie', 'require-cookie'])
      conf.verdicts.set(
        peer.get(name),
        'obsolete',
        'what a server supports is learnt from its replies; see docs/broken-servers.md',
      );
    for (const name of ['query-source', 'query-source-v6', 'tcp-only'])
      conf.verdicts.set(
        peer.get(name),
        'not-converted',
        'all servers are asked alike; use a resolver of its own for this one',
      );
    conf.verdicts.set(peer.get('keys'), 'obsolete', 'only the transfers of feeds are signed');
  }
}

function readAnchors({ conf, clause, view: { resolver } }: BindScope, keyword: string): void {
  for (const statement of [...conf.top.own(keyword), ...clause.own(keyword)]) {
    conf.verdicts.set(statement, 'carried', 'trusted-keys and managed-keys');
    for (const element of blockOf(statement)) {
      const words = element.items.map(String);
      const [name, kind, ...data] = keyword === 'trusted-keys' ? [words[0], 'static-key', ...words.slice(1)] : words;
      if (data.length !== 4 || !/^(?:static|initial)-(?:key|ds)$/.test(kind))
        throw expectedIn(element, 'a name, a kind, three numbers and a key');
      const domain = domainAt(element, name);
      const key = `${kind.endsWith('ds') ? 'DS ' : ''}${data.slice(0, 3).join(' ')} ${data[3].replace(/\s/g, '')}`;
      const isPublic = domain === '.' && isPublicRootKey(key);
      if (domain !== 'dlv.isc.org')
        resolver.anchors.push({
          place: element,
          domain,
          keys: isPublic ? [] : [key],
          isManaged: isPublic || kind.startsWith('initial'),
        });
    }
  }
}

function readDnssec(scope: BindScope): void {
  const {
    conf,
    clause,
    statement,
    view: { resolver },
  } = scope;
  const [validation, enable, except, expired] = [
    'dnssec-validation',
    'dnssec-enable',
    'validate-except',
    'dnssec-accept-expired',
  ].map((name) => clause.get(name));
  const isAuto = validation === undefined || settingOf(validation).toLowerCase() === 'auto';
  carrySwitch(conf, clause.get('root-key-sentinel'), resolver.fields, 'root-key-sentinel', true);
  carrySwitch(conf, clause.get('synth-from-dnssec'), resolver.fields, 'aggressive-nsec', true);
  conf.verdicts.set(enable, 'rewritten', 'dnssec-aware, or a trust anchor');
  conf.verdicts.set(
    expired,
    isYes(expired, false) ? 'not-converted' : 'carried',
    'expired signatures fail; list such domains in negative-trust-anchors',
  );
  if (isYes(enable, true) && (isAuto || isYes(validation, true))) {
    for (const keyword of ['trust-anchors', 'managed-keys', 'trusted-keys']) readAnchors(scope, keyword);
    if (isAuto && !resolver.anchors.some(({ domain }) => domain === '.'))
      resolver.anchors.push({ place: validation ?? statement, domain: '.', keys: [], isManaged: true });
  }
  if (resolver.anchors.length === 0 && isYes(enable, true)) resolver.fields['dnssec-aware'] = 'true';
  conf.verdicts.set(
    validation,
    'carried',
    resolver.anchors.length > 0
      ? 'validation, by the trust anchors'
      : 'no validation, since there is no trust anchor in force',
  );
  if (except === undefined) return;
  for (const name of wordsOf(blockOf(except))) resolver.insecureDomains.push(domainAt(except, name));
  conf.verdicts.set(except, 'carried', 'negative-trust-anchors');
}

export function readResolverFields(scope: BindScope): void {
  readCache(scope);
  readUpstream(scope);
  readDnssec(scope);
  for (const name of ['max-udp-size', 'minimal-any', 'require-server-cookie']) {
    const [own] = scope.clause.kind === 'view' ? scope.clause.own(name) : [];
    scope.conf.verdicts.set(own, 'not-converted', 'this is one setting for the whole server; set it there');
  }
}
