// Seeded random configurations over a universe so small that every query in it can be tried.
import { Random } from '../fuzz/support/random.js';

const LABELS = ['a', 'b', 'www'];
const below = (names) => names.flatMap((name) => LABELS.map((label) => `${label}.${name}`));
const SECOND_LEVEL = ['a.z', 'b.z'];
const MENTIONED = ['z', ...SECOND_LEVEL, ...below(SECOND_LEVEL), 'a.a.a.z'];
const NETWORKS = ['10.0.0.0/8', '10.1.0.0/16', '10.1.1.0/24', '10.2.0.0/16', '2001:db8::/32'];
const MONDAY_NOON = Date.UTC(2031, 0, 6, 12);
const HOUR = 3_600_000;

export const UNIVERSE = {
  now: MONDAY_NOON,
  names: [...MENTIONED, 'y', 'a.y', 'c.z', 'c.a.z', 'c.b.z', 'c.a.a.z', 'www.a.a.z', 'b.www.a.z', 'a.c.b.z', 'c.b.b.z'],
  clients: ['10.9.0.1', '10.1.9.1', '10.1.1.1', '10.2.0.1', '192.0.2.1', '2001:db8::1', '2001:db9::1'],
  ports: [100, 2000],
  destinations: ['127.0.0.1', '127.0.0.2'],
  types: ['A', 'AAAA', 'MX', 'TXT', 'ANY', 'HTTPS'],
  classes: ['IN', 'IN', 'IN', 'CH'],
  devices: [undefined, 'tv', 'phone', 'other'],
  times: [0, 7, 11, 20, 120, 130].map((hours) => MONDAY_NOON + hours * HOUR),
  flags: [['rd'], ['rd'], [], ['rd', 'cd']],
  addresses: ['10.9.0.1', '10.1.1.1', '10.2.0.1', '192.0.2.1', '2001:db8::1', '2001:db9::1'],
};

const MATCHES = ['exact', 'exact-or-www', 'subdomain', 'subdomain', 'proper-subdomain'];
const POLICIES = ['p0', 'p1', 'p2', 'p3'];

class Site {
  constructor(random) {
    this.random = random;
  }

  pick = (values) => values[this.random.below(values.length)];
  some = (values, most) => [...new Set(Array.from({ length: this.random.below(most + 1) }, () => this.pick(values)))];

  test(inSelector) {
    const { pick } = this;
    const acl = () => [...this.some(NETWORKS, 1).map((network) => `!${network}`), pick(NETWORKS)];
    const nameTest = () =>
      pick([
        () => ['qname', [pick(['n0', 'n1']), pick(MATCHES)]],
        () => ['qname-is', [pick(MENTIONED), pick(MATCHES)]],
        () => ['qname-in-group', 'group'],
      ])();
    const span = () =>
      pick([
        { 'start-time': '180000', 'end-time': '060000' },
        { 'week-days': ['sa'] },
        { 'not-after': '20310107T000000' },
        { 'start-time': '200000', 'time-zone': 'Asia/Tokyo' },
      ]);
    return pick([
      nameTest,
      nameTest,
      nameTest,
      () => nameTest().map((part, index) => (index === 0 ? `original-${part}` : part)),
      () => ['qname-prefix', 'labels'],
      () => 'initial-qname',
      () => ['qtype', [pick(['A', 'AAAA', 'TXT'])]],
      () => ['qclass', [pick(['IN', 'CH'])]],
      () => ['qflag', pick(['RD', 'CD', 'DO', 'EDNS'])],
      () => [pick(['client-address', 'answer-address', 'answer-address', 'server-address']), pick(['a0', 'a1'])],
      () => ['client-address-is', acl()],
      () => ['destination-address', 'local'],
      () => ['destination-address-is', ['127.0.0.2']],
      () =>
        pick([
          ['device', 'devices'],
          ['device-id', 'tv'],
          ['device-id-is', ['phone']],
        ]),
      () => ['calendar', [span()]],
      () => ['result', [pick(['noerror', 'nxdomain', 'nxrrset', 'cname', 'failure'])]],
      () => pick(['synthesized', ['type-exists-at-qname', 'A'], ['ratelimiter', 'limit'], ['response-size', '512']]),
      () => (inSelector ? ['and', []] : ['named-selector', 'shared']),
    ])();
  }

  selector(depth = 2, inSelector = false) {
    const operand = () => this.selector(depth - 1, inSelector);
    const kind = depth === 0 ? 'test' : this.pick(['test', 'test', 'test', 'and', 'or', 'not', 'all']);
    if (kind === 'test') return this.test(inSelector);
    if (kind === 'all') return ['and', []];
    return [kind, kind === 'not' ? [operand()] : [operand(), operand()]];
  }

  action() {
    const { pick } = this;
    return pick([
      ...['answer-nxdomain', 'answer-noerror', 'refuse', 'drop', 'fail', 'stop', 'truncate', 'no-op'],
      ['answer', [['A', pick(['10.1.1.1', '192.0.2.1'])]]],
      ['answer-cname', pick(MENTIONED)],
      ['answer-byname', pick(MENTIONED)],
      ['answer-byresolver', 'r1'],
      ['assign', ['target', pick(MENTIONED)]],
      ['answer-by', { variable: 'target', name: 'y' }],
      ['dns64', 'nat'],
      ['sort-addresses', [['a0', 'a1'], 'true']],
      ...[['rules'], ['rules', 'more'], ['more', 'rules']].map((lists) => ['apply-rules', lists]),
      ['apply-rules', ['rules']],
    ]);
  }

  rule(list) {
    const { pick } = this;
    const name = pick(MENTIONED);
    const onName = pick([name, `*.${name}`, `*.${name}`, `||${name}^`, `||*.${name}^`]);
    const network = pick(NETWORKS);
    const action = pick([
      'answer-nxdomain',
      'passthru',
      'drop',
      'truncate',
      ['answer-cname', 'a.z'],
      ['answer', [['A', '10.2.0.1']]],
    ]);
    return {
      object: 'rule-node',
      list,
      ...pick([
        { rule: onName, action },
        { rule: onName, action },
        { rule: onName },
        { rule: `@@${onName}` },
        { rule: `${onName}$important` },
        { rule: `${onName}$dnstype=${pick(['AAAA', '~A'])}` },
        { rule: onName, except: [pick(MENTIONED)] },
        { rule: `${pick(['client-ip', 'response-ip', 'nsip'])}:${network}`, action },
        { rule: `nsdname:${pick([name, `*.${name}`])}`, action },
      ]),
    };
  }

  /** Each part can be made again, which is how a site is changed. */
  parts() {
    const { pick, some } = this;
    const nodes = (object, list, field, values, most) => () =>
      some(values, most).map((value) => ({ object, list, [field]: value }));
    const binding = (policy) => () =>
      some([{ view: 'v0' }, { view: 'v1' }, { server: '1' }, { view: 'v0' }], 2)
        .filter((where, index, all) => all.findIndex((other) => other.view === where.view) === index)
        .map((where) => ({
          object: 'binding',
          policy,
          ...where,
          priority: String(this.random.below(50)),
          when: pick(['prequery', 'prequery', 'prequery', 'postquery', 'postquery', 'presend']),
        }));
    const policy = (name) => () => [
      {
        object: 'policy',
        name,
        selector: this.selector(),
        action: this.action(),
        children: name === 'p0' ? some(['p3'], 1) : [],
      },
    ];
    const resolver = (name) => () => [
      {
        object: 'resolver',
        name,
        hints: ['.', [['root.z', ['127.0.0.1#9']]]],
        forward: some(SECOND_LEVEL, 1).map((domain) => [domain, 'only', [pick(['127.0.0.1#9', '127.0.0.2#9'])]]),
        preload: some([...MENTIONED, '*.b.z'], 2).map((owner) => [
          owner,
          ...pick([
            ['A', '10.1.1.1'],
            ['A', '192.0.2.1'],
            ['CNAME', 'b.b.z'],
          ]),
        ]),
        'synthesize-nxdomain': some(MENTIONED.slice(3), 1),
      },
    ];
    const route = (key) => () => some(['v0', 'v1', 'v0'], 1).map((view) => ({ object: 'view-selector', ...key, view }));
    const rules = (list) => () => [
      ...new Map(
        some([0, 1, 2, 3, 4], 5)
          .map(() => this.rule(list))
          .map((node) => [node.rule, node]),
      ).values(),
    ];
    return [
      () => [{ object: 'server', 'time-zone': pick(['UTC', 'Europe/Oslo']) }],
      ...['r0', 'r1'].map(resolver),
      ...['v0', 'v1'].map((name) => () => [{ object: 'view', name, resolver: pick(['r0', 'r0', 'r1']) }]),
      () => [{ object: 'view-selector', 'source-address': '10.0.0.0/8', view: pick(['v0', 'v0', 'v1']) }],
      ...NETWORKS.slice(2).map((network) => route({ 'source-address': network })),
      route({ 'destination-address': '127.0.0.2' }),
      () =>
        some([0], 1).flatMap(() => [
          { object: 'view-selector', 'source-address': '10.1.0.0/16', view: 'v0', 'source-port-mask': '0' },
          { object: 'view-selector', 'source-address': '10.1.0.0/16', 'source-ports': ['1024', '1024'], view: 'v1' },
        ]),
      ...['n0', 'n1'].map((list) => nodes('name-node', list, 'name', MENTIONED, 4)),
      nodes('name-node', 'labels', 'name', LABELS, 2),
      ...['a0', 'a1'].map((list) => nodes('address-node', list, 'address', NETWORKS, 2)),
      nodes('address-node', 'local', 'address', ['127.0.0.1', '127.0.0.2'], 1),
      () =>
        some(['tv', 'phone'], 2).map((identifier) => ({
          object: 'device-node',
          list: 'devices',
          view: pick(['v0', 'v1']),
          identifier,
        })),
      () => [
        { object: 'name-group', name: 'group', lists: some(['n0', 'n1'], 2).map((list) => [list, pick(MATCHES)]) },
      ],
      () => [{ object: 'selector', name: 'shared', selector: this.selector(1, true) }],
      () => [{ object: 'dns64', name: 'nat', prefix: '64:ff9b::/96', ...pick([{}, { mapped: ['10.1.0.0/16'] }]) }],
      ...['rules', 'more'].flatMap((name) => [
        () => [
          { object: 'rule-list', name, ...pick([{}, {}, { wildcards: 'all' }, { mode: 'log' }, { action: 'refuse' }]) },
        ],
        rules(name),
      ]),
      () =>
        some(SECOND_LEVEL, 1).map((name) => ({
          object: 'local-zone',
          name,
          ...pick([{}, { resolver: 'r0' }]),
          mode: pick(['static', 'transparent', 'type-transparent', 'refuse', 'drop']),
          records: some(['a', '*', 'a.a', 'www'], 2).map((label) => [
            `${label}.${name}`,
            ...pick([
              ['A', '10.1.1.1'],
              ['TXT', 'x'],
            ]),
          ]),
        })),
      ...POLICIES.flatMap((name) => [policy(name), binding(name)]),
    ];
  }
}

const FIXED = [
  ...['n0', 'n1', 'labels'].map((name) => ({ object: 'name-list', name })),
  ...['a0', 'a1', 'local'].map((name) => ({ object: 'address-list', name })),
  { object: 'device-list', name: 'devices' },
  { object: 'ratelimiter', name: 'limit', fields: ['query-type'], qps: '1000000000' },
];

/** The objects of a random site, and those of the same site with a few parts made again. */
export function randomChange(seed) {
  const site = new Site(new Random(seed));
  const parts = site.parts();
  const before = parts.map((make) => make());
  const after = [...before];
  for (let left = 1 + site.random.below(4); left > 0; left--) {
    const index = site.random.below(parts.length);
    after[index] = parts[index]();
  }
  return [before, after].map((objects) => [...FIXED, ...objects.flat()]);
}
