// The options that become policies: rate limits, DNS64, and the filters for answers.
import type { Table, Value } from '../../base/value.js';
import { inDomains } from '../common-rules.js';
import type { DescribedPolicy } from '../description.js';
import { EVERY_ADDRESS, NetworkMap } from '../network-map.js';
import { negated } from '../output.js';
import { type BindScope, outside } from './access.js';
import { bothAllow, isAnyAllowed } from './acl.js';
import { BindClause, blockOf, domainAt, expectedIn, isYes, labelOf, numberOf, settingOf, wordsOf } from './clause.js';
import type { BindBlock, BindStatement } from './syntax.js';

const [IPV4, IPV6] = EVERY_ADDRESS.map((family) => NetworkMap.of([family]));
const NO_DNSSEC = negated(['qflag', 'DO']);

/** What each limit counts besides the client's network, and the result of the lookup that it is for. */
const LIMITS: readonly (readonly [string, readonly Value[], string?])[] = [
  ['all-per-second', []],
  ['responses-per-second', [['query-name', ['0']], 'query-type']],
  ['nodata-per-second', [['query-name', ['0']]], 'nxrrset'],
  ['nxdomains-per-second', [['query-name', ['3']]], 'nxdomain'],
  ['errors-per-second', [], 'failure'],
];

function clientsIn(allowed: NetworkMap<boolean>): Value[] {
  const acl = allowed.toAcl();
  return acl.join() === EVERY_ADDRESS.join() ? [] : [['client-address-is', acl]];
}

export function rateLimits({ conf, clause, access }: BindScope): DescribedPolicy[] {
  const statement = clause.get('rate-limit');
  if (statement === undefined) return [];
  const limits = new BindClause(blockOf(statement), 'rate-limit');
  conf.verdicts.set(statement, 'rewritten', 'ratelimiters');
  const number = (name: string, otherwise: number, note: string): number => {
    const given = limits.get(name);
    conf.verdicts.set(given, 'rewritten', note);
    return given === undefined ? otherwise : numberOf(given);
  };
  const network = [
    number('ipv4-prefix-length', 24, 'client-network'),
    number('ipv6-prefix-length', 56, 'client-network'),
  ];
  const slip = number('slip', 2, 'queries over the limit are dropped with slip 0, and otherwise all truncated');
  const entries = number('max-table-size', 20_000, 'maximum-entries');
  conf.verdicts.set(limits.get('log-only'), 'carried', 'unenforced');
  const shared: Table = {
    'maximum-entries': String(Math.max(1, Math.min(entries, 4_000_000))),
    ...(isYes(limits.get('log-only'), false) && { unenforced: 'true' }),
  };
  const exempt = access.allowed(limits.get('exempt-clients'), 'a selector of the policies', NetworkMap.constant(false));
  return LIMITS.flatMap(([name, groups, result]): DescribedPolicy[] => {
    const qps = number(name, 0, 'a ratelimiter and its policy');
    if (qps === 0) return [];
    const selectors = [...(result ? [['result', [result]]] : []), ...(isAnyAllowed(exempt) ? [outside(exempt)] : [])];
    const ratelimiter = { fields: [['client-network', network.map(String)], ...groups], qps: String(qps), ...shared };
    const action = slip === 0 || name === 'all-per-second' ? 'drop' : 'truncate';
    return [
      {
        name,
        place: limits.get(name) ?? statement,
        selectors,
        action,
        ratelimiter,
        ...(result && { when: 'postquery' }),
      },
    ];
  });
}

export function readDns64({ conf, clause, access, view }: BindScope): void {
  for (const statement of clause.all('dns64')) {
    const options = new BindClause(blockOf(statement, 1), 'dns64');
    const [mapped, exclude, suffix] = ['mapped', 'exclude', 'suffix'].map((name) => options.get(name));
    conf.verdicts.set(statement, 'carried', 'a dns64 object and its policies');
    conf.verdicts.set(suffix, 'carried', 'suffix');
    conf.verdicts.set(
      options.get('break-dnssec'),
      'obsolete',
      'only clients that validate for themselves, with the CD flag, get no synthesized records',
    );
    conf.verdicts.set(options.get('recursive-only'), 'rewritten', 'a selector of the policies');
    const clients = access.allowed(options.get('clients'), 'a selector of the policies');
    const sources = bothAllow(access.allowed(mapped, 'mapped'), IPV4).toAcl();
    if (!isAnyAllowed(clients) || sources.length === 0) continue;
    const fields: Table = {
      prefix: labelOf(statement),
      exclude: ['::ffff:0:0/96', ...(exclude ? bothAllow(access.allowed(exclude, 'exclude'), IPV6).toAcl() : [])],
      ...(mapped && { mapped: sources }),
      ...(suffix && settingOf(suffix) !== '::' && { suffix: settingOf(suffix) }),
    };
    const selectors = [
      ...clientsIn(clients),
      ...(isYes(options.get('recursive-only'), false) ? [['qflag', 'RD']] : []),
    ];
    if (view.dns64.some((earlier) => earlier.selectors?.length === 0))
      conf.verdicts.set(
        statement,
        'not-converted',
        'a client gets the addresses of one prefix only, the first that is for it',
      );
    view.dns64.push({ place: statement, fields, selectors });
  }
}

/** Reads `KEYWORD { ... } [except-from { NAME; ... }]`. */
function withExceptions(statement: BindStatement): [BindBlock, string[]] {
  const [, block, word, exceptions = [], more] = statement.items;
  if (
    typeof block !== 'object' ||
    (word ?? 'except-from') !== 'except-from' ||
    typeof exceptions === 'string' ||
    more !== undefined
  )
    throw expectedIn(statement, 'a block, and perhaps except-from with another');
  return [block, wordsOf(exceptions).map((name) => domainAt(statement, name))];
}

export function readAnswerFilters({ conf, clause, access, view }: BindScope): void {
  const [addresses, aliases] = [clause.get('deny-answer-addresses'), clause.get('deny-answer-aliases')];
  if (addresses !== undefined) {
    const [block, domains] = withExceptions(addresses);
    const networks = access.acls.list(block, addresses).allowed.toAcl();
    if (networks.length > 0)
      view.resolver.fields['rebinding-protection'] = {
        networks,
        ...(domains.length > 0 && { 'allowed-domains': domains }),
      };
    conf.verdicts.set(
      addresses,
      'rewritten',
      'rebinding-protection, which removes the addresses where BIND gave SERVFAIL, and trusts stubs and forwarded domains',
    );
  }
  if (aliases !== undefined) {
    const [block, domains] = withExceptions(aliases);
    const targets = wordsOf(block).map((name) => domainAt(aliases, name));
    const selectors = [inDomains(targets), negated(inDomains([...targets, ...domains], 'original-qname-is'))];
    if (targets.length > 0)
      view.policies.push({ name: 'deny-answer-aliases', place: aliases, selectors, action: 'fail' });
    conf.verdicts.set(aliases, 'rewritten', 'a policy that fails aliases from other domains into these');
  }
}

/** filter-aaaa, as options of older versions and as the plugin of newer ones. */
export function readAaaaFilter({ conf, clause, access, view }: BindScope): void {
  let options = clause;
  for (const plugin of [...conf.top.own('plugin'), ...clause.own('plugin')]) {
    const isFilter = /filter-aaaa(?:\.so)?$/.test(String(plugin.items[2])) && plugin.items.length === 4;
    if (isFilter) options = new BindClause(blockOf(plugin, 2), 'plugin');
    conf.verdicts.set(
      plugin,
      isFilter ? 'rewritten' : 'not-converted',
      isFilter ? 'a policy' : 'the daemon loads no plugins; write a policy',
    );
  }
  for (const [name, family] of [
    ['filter-aaaa-on-v4', IPV4],
    ['filter-aaaa-on-v6', IPV6],
  ] as const) {
    const statement = options.get(name);
    if (statement === undefined) continue;
    conf.verdicts.set(statement, 'rewritten', 'a policy that gives no AAAA records for names with A records');
    const breaksDnssec = settingOf(statement) === 'break-dnssec';
    const clients = bothAllow(access.allowed(options.get('filter-aaaa'), 'a selector of the policy'), family);
    if (!(breaksDnssec || isYes(statement, false)) || !isAnyAllowed(clients)) continue;
    const selectors = [
      ['qtype', ['AAAA']],
      ...clientsIn(clients),
      ...(breaksDnssec ? [] : [NO_DNSSEC]),
      ['type-exists-at-qname', 'A'],
    ];
    view.policies.push({ name, place: statement, selectors, action: 'answer-noerror' });
  }
}
