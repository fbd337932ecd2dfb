// response-policy: each zone becomes a rule-list, filled from its file or by a feed.
import type { Table, Value } from '../../base/value.js';
import { withPort } from '../common-rules.js';
import { readPolicyZone } from '../data-files.js';
import type { DescribedPolicyZone } from '../description.js';
import type { DirectiveVerdict } from '../verdicts.js';
import type { BindScope } from './access.js';
import { BindClause, blockOf, domainAt, expectedIn, keywordOf, labelOf, pairsOf, settingOf } from './clause.js';
import { type RemoteServer, remoteServers, tlsCheck } from './servers.js';
import { type BindStatement, bindMistake } from './syntax.js';
import { type BindZone, textFileOf } from './zone-files.js';

const OVERRIDES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    passthru: 'passthru',
    'no-op': 'passthru',
    nxdomain: 'answer-nxdomain',
    nodata: 'answer-noerror',
    drop: 'drop',
    'tcp-only': 'truncate',
  }),
);

/** Why each option has no equivalent. */
const OPTIONS: Readonly<Record<string, string>> = {
  'add-soa': 'an Extended DNS Error marks a rewritten response',
  ede: 'an Extended DNS Error marks a rewritten response',
  log: 'matches are counted, and recorded by monitoring',
  'max-policy-ttl': "a rule's own TTL is used",
  'min-update-interval': 'a feed applies each change as it comes',
  'break-dnssec': 'rules always apply, also to signed answers',
  'recursive-only': 'rules always apply, also to queries without RD',
  'qname-wait-recurse': 'a name is looked up only if a rule needs the answer',
  'nsip-wait-recurse': 'name servers are looked up if a rule needs them',
  'nsdname-wait-recurse': 'name servers are looked up if a rule needs them',
  'min-ns-dots': 'the servers of the root and of top-level domains are never matched',
  'nsip-enable': 'rules about name servers always apply',
  'nsdname-enable': 'rules about name servers always apply',
  'servfail-until-ready': 'the lists are in the database, so they are ready at the start',
  'dnsrps-enable': 'BIND itself has dropped this',
};
const EDE_CODES: Readonly<Record<string, string>> = {
  forged: '4',
  blocked: '15',
  censored: '16',
  filtered: '17',
  prohibited: '18',
};

function optionVerdict(name: string, value: string): DirectiveVerdict {
  if (name === 'ede' && Object.hasOwn(EDE_CODES, value)) return { outcome: 'carried', note: 'extended-error' };
  if (/^ns\w+-enable$/.test(name) && /^(?:no|false|0)$/.test(value))
    return { outcome: 'not-converted', note: `${OPTIONS[name]}; remove them from the zone` };
  return { outcome: 'obsolete', note: OPTIONS[name] };
}

function readOptions(
  { conf }: BindScope,
  statement: BindStatement,
  items: BindStatement['items'],
): Map<string, string> {
  const options = pairsOf(statement, items, Object.keys(OPTIONS));
  for (const [name, value] of options) {
    const { outcome, note } = optionVerdict(name, value);
    conf.context.report.addAt(statement, 'response-policy', name, outcome, note);
  }
  return options;
}

/** The key that signs the transfers: that of the primary's line, or of a `server` statement for its address. */
function keyOf({ conf, clause }: BindScope, server: RemoteServer, user: BindStatement): Table | undefined {
  const peer = [...clause.own('server'), ...conf.top.own('server')].find(
    (own) => labelOf(own).replace(/\/(?:32|128)$/, '') === server.address,
  );
  const keys = server.key === undefined ? peer && blockOf(peer, 1).find((own) => keywordOf(own) === 'keys') : undefined;
  const [, listed] = keys?.items ?? [];
  const name = server.key ?? (typeof listed === 'object' ? listed[0] && keywordOf(listed[0]) : listed);
  if (name === undefined) return undefined;
  const key = clause.own('key').find((own) => labelOf(own) === name) ?? conf.definition('key', name, user);
  const parts = new BindClause(key === undefined ? [] : blockOf(key, 1), 'key');
  const [algorithm, secret] = [parts.get('algorithm'), parts.get('secret')];
  const text = secret && settingOf(secret).replace(/\s/g, '');
  const kind =
    algorithm && /^hmac-(?:md5|sha(?:1|224|256|384|512))(?=$|\.)/.exec(settingOf(algorithm).toLowerCase())?.[0];
  if (!kind || !text || !/^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/.test(text)) {
    conf.verdicts.set(
      user,
      'not-converted',
      `key ${name} is missing or unusable; add a tsig-key, and name it in the feed`,
    );
    return undefined;
  }
  for (const part of [key, algorithm, secret, keys, keys && peer]) conf.verdicts.set(part, 'carried', 'tsig-key');
  return { name: domainAt(user, name), algorithm: kind, secret: text };
}

function transferOf(
  scope: BindScope,
  { name, clause, statement }: BindZone,
): Pick<DescribedPolicyZone, 'feed' | 'key'> {
  const { conf } = scope;
  const list = clause.get('primaries') ?? clause.get('masters');
  if (list === undefined) throw bindMistake(statement, 'this secondary zone has no primaries');
  const all = remoteServers(conf, list);
  const first = all.find(({ tls }) => tls !== undefined) ?? all[0];
  if (first === undefined) {
    conf.verdicts.set(list, 'not-converted', 'no address of a primary is known; add a feed');
    return {};
  }
  const servers = all.filter(({ key, tls }) => key === first.key && tls === first.tls);
  conf.verdicts.set(list, 'carried', 'the primaries of the feed');
  if (servers.length < all.length)
    conf.verdicts.set(
      list,
      'not-converted',
      'a feed has one key and one kind of TLS, so the primaries with others were left out',
    );
  const feed: Table = {
    zone: name,
    primaries: servers.map(({ address, port }) => withPort(address, port, first.tls ? 853 : 53)),
  };
  if (first.tls !== undefined) {
    const { name: host, caFile, clause: tls } = tlsCheck(conf, first, list);
    Object.assign(
      feed,
      { tls: 'true' },
      host !== first.address && { 'tls-name': host },
      caFile && { 'ca-file': caFile },
    );
    const [certificate, key] = [tls?.get('cert-file'), tls?.get('key-file')];
    if (certificate && key)
      Object.assign(feed, { 'certificate-file': conf.serverPath(certificate), 'key-file': conf.serverPath(key) });
  }
  const inherited = (option: string): BindStatement | undefined => clause.get(option) ?? scope.clause.get(option);
  const source = inherited(first.address.includes(':') ? 'transfer-source-v6' : 'transfer-source');
  if (source !== undefined && labelOf(source) !== '*') {
    feed['source-address'] = labelOf(source);
    conf.verdicts.set(source, 'carried', 'the source-address of the feed');
  }
  const notify = inherited('allow-notify');
  const notifiers = notify && scope.access.acls.of(notify).allowed.toAcl();
  if (notifiers?.length) {
    feed['allow-notify'] = notifiers;
    conf.verdicts.set(notify, 'carried', 'the allow-notify of the feed');
  }
  return { feed, key: keyOf(scope, first, list) };
}

async function contentsOf(
  scope: BindScope,
  zone: BindZone,
): Promise<Pick<DescribedPolicyZone, 'feed' | 'key' | 'rules'>> {
  const { conf } = scope;
  const { name, type, clause, statement } = zone;
  if (type !== 'primary' && type !== 'secondary')
    throw bindMistake(statement, 'a policy zone must be primary or secondary');
  const note =
    type === 'primary'
      ? 'a rule-list; load it again with list-load when the file changes'
      : 'a rule-list, which a feed fills when the daemon starts';
  for (const part of [statement, clause.get('type')]) conf.verdicts.set(part, 'rewritten', note);
  conf.verdicts.set(clause.get('allow-query'), 'obsolete', 'a rule-list cannot be queried');
  if (type === 'secondary') {
    conf.verdicts.set(clause.get('file'), 'obsolete', 'the transferred rules are kept in the database');
    return transferOf(scope, zone);
  }
  const file = textFileOf(scope, zone, 'its rule-list is empty until you fill it with list-load');
  conf.verdicts.set(file, 'rewritten', 'the rules of the rule-list');
  return {
    rules: file && (await readPolicyZone(conf.context, settingOf(file), name, conf.mention(file, `zone ${name}`))),
  };
}

/** Returns the names of the policy zones. `made` lets views share a list. */
export async function readResponsePolicy(
  scope: BindScope,
  zones: readonly BindZone[],
  made: Map<string, DescribedPolicyZone>,
): Promise<Set<string>> {
  const { conf, view } = scope;
  const names = new Set<string>();
  const statement = scope.clause.get('response-policy');
  if (statement === undefined) return names;
  const [, block, ...shared] = statement.items;
  if (typeof block !== 'object') throw expectedIn(statement, 'a block of zones');
  readOptions(scope, statement, shared);
  conf.verdicts.set(statement, 'rewritten', 'a policy with apply-rules, for the lists in the same order');
  for (const element of block) {
    if (keywordOf(element) !== 'zone') throw expectedIn(element, "'zone'");
    const name = domainAt(element, labelOf(element));
    const items = element.items.slice(2);
    const at = items.indexOf('policy');
    const [, written = 'given', target] = at < 0 ? [] : items.splice(at, items[at + 1] === 'cname' ? 3 : 2);
    const policy = String(written).toLowerCase();
    const override: Value | undefined =
      typeof target === 'string' ? ['answer-cname', domainAt(element, target)] : OVERRIDES.get(policy);
    if (override === undefined && policy !== 'given' && policy !== 'disabled')
      throw expectedIn(element, 'a policy such as given or nxdomain');
    const ede = readOptions(scope, element, items).get('ede') ?? '';
    const zone = zones.find((found) => found.name === name && found.type !== 'hint');
    if (zone === undefined) {
      if (!conf.context.files.isIncomplete)
        throw bindMistake(element, `the policy zone '${name}' is not a zone of this view`);
      conf.verdicts.set(
        statement,
        'not-converted',
        `zone ${name} is not in the files that were read; add its rule-list`,
      );
      continue;
    }
    names.add(name);
    if (zone.type === 'secondary' && override !== undefined)
      conf.verdicts.set(
        zone.statement,
        'rewritten',
        `a rule-list with a feed; policy ${policy} replaces its blocking rules, but not its rewrites and exceptions`,
      );
    const fields: Table = {
      ...(policy === 'disabled' && { mode: 'log' }),
      ...(Object.hasOwn(EDE_CODES, ede) && { 'extended-error': [EDE_CODES[ede], ''] }),
    };
    const id = JSON.stringify([
      zone.statement.file,
      zone.statement.line,
      name,
      zone.clause.get('file')?.items,
      fields,
      override,
    ]);
    const described = made.get(id) ?? {
      place: zone.statement,
      name,
      fields,
      override,
      ...(await contentsOf(scope, zone)),
    };
    made.set(id, described);
    view.policyZones.push(described);
  }
  return names;
}
