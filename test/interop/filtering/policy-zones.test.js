// The same response policy zones in Debian's BIND and in the daemon, over NSD authorities. The answers must agree.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { ask, askOverTcp } from '#test/dns.js';
import { Hierarchy } from '#test/nsd.js';
import { PolicyBind, policyZone } from '#test/policy-bind.js';
import { Random } from '../../fuzz/support/random.js';

const SECOND_SERVER = '127.53.0.4';
const SUBZONE_SERVER = '127.53.0.5';
const ZONES = {
  'a.test': `* A 192.0.2.1
* TXT "a"
to-b CNAME www.b.test.
to-c CNAME www.c.test.
to-to-b CNAME to-b
to-gone CNAME gone.c.test.
old DNAME b.test.
multi A 10.0.0.1
multi A 10.1.0.1
multi AAAA 2001:db8::1
multi AAAA 2001:db8:1::1
to-multi CNAME multi
sub NS ns.sub
ns.sub A ${SUBZONE_SERVER}`,
  'b.test': '* A 198.51.100.2\n* AAAA 2001:db8:2::2\nback CNAME www.a.test.',
  'c.test': {
    text: 'www A 203.0.113.3\nto-a CNAME www.a.test.',
    moreServers: `c.test. 3600 NS zz.c.test.\nzz.c.test. 3600 A ${SECOND_SERVER}\n`,
  },
};

/**
 * Each case is its policy zones, in order, and questions with the response that both servers must give. A question is
 * `NAME [TYPE] [tcp] [from HOST]`, without `.test`. In a zone, NET is the first two octets of the case's clients, reversed.
 */
const CASES = {
  'every action': {
    zones: [
      `nx.a.test CNAME .
      nodata.a.test CNAME *.
      drop.a.test CNAME rpz-drop.
      tcp.a.test CNAME rpz-tcp-only.
      pass.a.test CNAME rpz-passthru.
      self.a.test CNAME self.a.test.
      data.a.test 30 A 192.0.2.80
      data.a.test 30 A 192.0.2.81
      data.a.test 30 TXT "blocked"
      data.a.test 30 MX 10 mail.b.test.
      alias.a.test CNAME www.b.test.
      dangling.a.test CNAME gone.c.test.
      *.garden.a.test CNAME *.b.test.
      *.safe.a.test CNAME www.safe.a.test.`,
      '*.a.test A 192.0.2.99\nwww.b.test CNAME .',
    ],
    answers: {
      'nx.a': 'NXDOMAIN',
      'nodata.a': 'NOERROR',
      'drop.a': 'dropped',
      'tcp.a': 'truncated',
      'tcp.a A tcp': 'NOERROR 192.0.2.1',
      'pass.a': 'NOERROR 192.0.2.1',
      'self.a': 'NOERROR 192.0.2.1',
      'data.a': 'NOERROR 192.0.2.80 192.0.2.81',
      'data.a TXT': 'NOERROR blocked',
      'data.a AAAA': 'NOERROR',
      'data.a MX': 'NOERROR mail.b.test',
      'data.a ANY': 'NOERROR 192.0.2.80 192.0.2.81 mail.b.test blocked',
      'alias.a': 'NOERROR www.b.test 198.51.100.2',
      'alias.a CNAME': 'NOERROR www.b.test',
      'dangling.a': 'NXDOMAIN gone.c.test',
      'x.garden.a': 'NOERROR x.garden.a.test.b.test 198.51.100.2',
      'x.safe.a': 'NOERROR www.safe.a.test 192.0.2.1',
      'www.safe.a': 'NOERROR 192.0.2.1',
      'other.a': 'NOERROR 192.0.2.99',
    },
  },
  'exact names and wildcards': {
    zones: [
      `*.w.a.test A 192.0.2.91
      exact.w.a.test A 192.0.2.92
      *.deep.w.a.test A 192.0.2.93
      x.empty.w.a.test A 192.0.2.94`,
    ],
    answers: {
      'w.a': 'NOERROR 192.0.2.1',
      'x.y.w.a': 'NOERROR 192.0.2.91',
      'exact.w.a': 'NOERROR 192.0.2.92',
      'x.deep.w.a': 'NOERROR 192.0.2.93',
      'deep.w.a': 'NOERROR 192.0.2.1',
      'x.exact.w.a': 'NOERROR 192.0.2.1',
      'empty.w.a': 'NOERROR 192.0.2.1',
      'y.empty.w.a': 'NOERROR 192.0.2.1',
    },
  },
  'a wildcard for every name': {
    zones: ['* CNAME .\nwww.b.test CNAME rpz-passthru.', '* CNAME *.'],
    answers: { 'www.b': 'NOERROR 198.51.100.2', 'www.a': 'NOERROR' },
  },
  'the order of triggers in one zone': {
    zones: [
      `32.2.0.NET.rpz-client-ip A 192.0.2.91
      24.0.0.NET.rpz-client-ip CNAME rpz-passthru.
      32.1.0.NET.rpz-client-ip A 192.0.2.90
      name.b.test A 192.0.2.92
      24.0.100.51.198.rpz-ip A 192.0.2.93
      ns.b.test.rpz-nsdname TXT "nsdname"
      32.3.0.53.127.rpz-nsip A 192.0.2.95`,
    ],
    answers: {
      'name.b A from 0.2': 'NOERROR 192.0.2.91',
      'name.b A from 0.3': 'NOERROR 198.51.100.2',
      'name.b': 'NOERROR 192.0.2.92',
      'www.b': 'NOERROR 192.0.2.93',
      'www.b TXT': 'NOERROR nsdname',
      'www.a': 'NOERROR 192.0.2.95',
    },
  },
  'an earlier zone wins with a weaker trigger': {
    zones: ['32.4.0.53.127.rpz-nsip A 192.0.2.91', '24.0.100.51.198.rpz-ip CNAME rpz-passthru.', '*.test CNAME .'],
    answers: {
      'www.c': 'NOERROR 192.0.2.91',
      'gone.c': 'NOERROR 192.0.2.91',
      'www.b': 'NOERROR 198.51.100.2',
      'www.a': 'NXDOMAIN',
    },
  },
  'the longest prefix among several addresses': {
    zones: [
      `8.0.0.0.10.rpz-ip CNAME .
      16.0.0.1.10.rpz-ip A 192.0.2.91
      32.zz.db8.2001.rpz-ip CNAME *.
      128.1.zz.1.db8.2001.rpz-ip AAAA 2001:db8::91
      32.2.100.51.198.rpz-ip CNAME 32.2.100.51.198.`,
      '*.b.test CNAME .',
    ],
    answers: {
      'multi.a': 'NOERROR 192.0.2.91',
      'multi.a AAAA': 'NOERROR 2001:db8::91',
      'multi.a TXT': 'NOERROR',
      'www.b AAAA': 'NOERROR',
      'www.b': 'NOERROR 198.51.100.2',
    },
  },
  'the servers of every zone above a name': {
    zones: [
      `ns.a.test.rpz-nsdname A 192.0.2.91
      32.5.0.53.127.rpz-nsip A 192.0.2.92
      ns.c.test.rpz-nsdname A 192.0.2.93
      zz.c.test.rpz-nsdname A 192.0.2.94
      ns.test.rpz-nsdname CNAME .
      32.2.0.53.127.rpz-nsip CNAME .`,
    ],
    answers: {
      'www.sub.a': 'NOERROR 192.0.2.91',
      'www.c': 'NOERROR 192.0.2.94',
      c: 'NOERROR 192.0.2.94',
      'www.b': 'NOERROR 198.51.100.2',
    },
  },
  'the name of the server decides between its rules, not the owner of the rule': {
    zones: ['*.a.test.rpz-nsdname A 192.0.2.91\nns.a.test.rpz-nsdname A 192.0.2.92'],
    answers: { 'www.sub.a': 'NOERROR 192.0.2.91', 'www.a': 'NOERROR 192.0.2.92' },
  },
  'chains of aliases': {
    zones: [
      'www.b.test CNAME .\n8.0.0.0.10.rpz-ip A 192.0.2.91\n*.c.test.rpz-nsdname CNAME *.',
      'to-to-b.a.test CNAME rpz-passthru.\nback.b.test A 192.0.2.92\nrewrite.a.test CNAME to-b.a.test.',
    ],
    answers: {
      'to-b.a': 'NXDOMAIN www.b.test',
      'to-b.a CNAME': 'NOERROR www.b.test',
      'www.old.a': 'NXDOMAIN b.test www.b.test',
      'to-multi.a': 'NOERROR multi.a.test 192.0.2.91',
      'to-c.a': 'NOERROR www.c.test',
      'to-gone.a': 'NOERROR gone.c.test',
      'to-to-b.a': 'NOERROR to-b.a.test www.b.test 198.51.100.2',
      'back.b': 'NOERROR 192.0.2.92',
      'rewrite.a': 'NOERROR to-b.a.test www.b.test 198.51.100.2',
    },
  },
};

const NAMES =
  'a www.a x.y.a y.a to-b.a to-c.a to-to-b.a to-gone.a www.old.a multi.a to-multi.a sub.a www.sub.a x.www.sub.a b www.b x.www.b back.b www.c to-a.c gone.c'.split(
    ' ',
  );
/** Among rules with equal prefixes BIND has an order of its own, so no two of these can tie for one answer. */
const NETWORKS = {
  'rpz-ip':
    '8.0.0.0.10 16.0.0.1.10 32.1.0.0.10 24.0.2.0.192 32.2.100.51.198 3.0.0.0.192 32.zz.db8.2001 48.zz.1.db8.2001 128.2.zz.2.db8.2001',
  'rpz-nsip': '32.4.0.53.127 31.4.0.53.127 30.0.0.53.127 32.2.0.53.127',
  'rpz-client-ip': '32.2.0.NET 31.2.0.NET',
};
const SERVERS = ['ns.a', 'ns.b', 'ns.c', 'zz.c', 'ns.sub.a', '*.a', '*.c', '*.sub.a'];
const RANDOM_CASES = Number(process.env.POLICY_ZONE_CASES ?? 25);

function randomCase(seed) {
  const random = new Random(seed);
  const trigger = () => {
    const kind = random.pick([
      'name',
      'name',
      'name',
      'wildcard',
      'wildcard',
      'rpz-ip',
      'rpz-ip',
      'rpz-nsdname',
      'rpz-nsip',
      'rpz-client-ip',
    ]);
    if (kind in NETWORKS) return `${random.pick(NETWORKS[kind].split(' '))}.${kind}`;
    if (kind === 'rpz-nsdname') return `${random.pick(SERVERS)}.test.${kind}`;
    return `${kind === 'wildcard' ? '*.' : ''}${random.pick(NAMES)}.test`;
  };
  const action = () =>
    random.pick([
      ...[
        'CNAME .',
        'CNAME *.',
        'CNAME rpz-passthru.',
        'CNAME rpz-passthru.',
        'CNAME rpz-tcp-only.',
        'CNAME *.b.test.',
      ],
      ...[`CNAME ${random.pick(NAMES)}.test.`, `A 192.0.2.${100 + random.below(100)}`, `TXT "${random.below(1000)}"`],
    ]);
  // With a network in two zones, BIND may take the shorter of two prefixes that match different addresses.
  const used = new Set();
  const isUsable = (owner) => !/rpz-(ip|nsip)$/.test(owner) || (!used.has(owner) && used.add(owner));
  const zone = () =>
    [...new Set(random.several(12, trigger))]
      .filter(isUsable)
      .map((owner) => `${owner} ${action()}`)
      .join('\n');
  const variant = () =>
    `${random.pick(['A', 'A', 'AAAA', 'TXT', 'CNAME'])}${random.oneIn(6) ? ' tcp' : ''}${random.oneIn(6) ? ' from 0.2' : ''}`;
  return {
    zones: Array.from({ length: 1 + random.below(4) }, zone),
    questions: NAMES.flatMap((name) => [name, `${name} ${variant()}`]),
  };
}

const views = [
  ...Object.entries(CASES).map(([title, { zones, answers }]) => ({
    title,
    zones,
    answers,
    questions: Object.keys(answers),
  })),
  ...Array.from({ length: RANDOM_CASES }, (_, seed) => ({ title: `random zones, seed ${seed}`, ...randomCase(seed) })),
].map((view, index) => {
  const [high, low] = [127, 100 + (index % 150)];
  const zones = view.zones.map((zone) => zone.replaceAll('NET', `${low}.${high}`).split(/\n\s*/));
  return { ...view, zones, name: `v${index}`, prefix: `${high}.${low}`, clients: `${high}.${low}.0.0/16` };
});

const listsOf = ({ name, zones }) => zones.map((_, index) => `${name}z${index}`);

function configurationOf(view) {
  const { name, clients } = view;
  return `{ object => view name => ${name} resolver => world }
    { object => view-selector view => ${name} source-address => ${clients} }
    ${listsOf(view)
      .map((list) => `{ object => rule-list name => ${list} }`)
      .join('\n')}
    { object => policy name => ${name} selector => (and ()) action => (apply-rules (${listsOf(view).join(' ')})) }
    { object => binding policy => ${name} view => ${name} priority => 10 }\n`;
}

let hierarchy;
let bind;
let daemon;

before(async () => {
  hierarchy = await Hierarchy.start(ZONES);
  await hierarchy.serve(SECOND_SERVER, [{ origin: 'c.test.', file: join(hierarchy.folder, 'c.test.zone') }]);
  await hierarchy.serve(SUBZONE_SERVER, [
    hierarchy.writeZone('sub.a.test.', SUBZONE_SERVER, { text: '* A 192.0.2.5' }),
  ]);
  bind = await PolicyBind.start(hierarchy, views);
  const configure = (port) =>
    basicConfiguration(port, { hints: hierarchy.hints }) + views.map(configurationOf).join('');
  daemon = await Daemon.start(configure, { args: hierarchy.daemonArguments });
  for (const view of views) {
    for (const [index, name] of listsOf(view).entries()) {
      const file = join(hierarchy.folder, `${name}.rpz`);
      writeFileSync(file, policyZone(view.zones[index]));
      await daemon.tell('rule-list.load', { name, file });
    }
  }
});

after(() => Promise.all([hierarchy?.stop(), bind?.stop(), daemon?.stop()]));

/** The records of one name and type are sorted. Only those that a rule made have a TTL of at most 60. */
function describe(response) {
  if (response === undefined || response.flag_tc) return { gist: response ? 'truncated' : 'dropped' };
  const owners = response.answers.map(({ name }) => name);
  const records = response.answers
    .map(({ name, type, ttl, data }) => ({
      name,
      type,
      ttl: ttl <= 60 && response.questions[0].type !== 'ANY' ? ttl : 0,
      data: String(data.exchange ?? data),
    }))
    .sort(
      (one, other) =>
        owners.indexOf(one.name) - owners.indexOf(other.name) ||
        (one.type + one.data).localeCompare(other.type + other.data),
    );
  return { gist: [response.rcode, ...records.map(({ data }) => data)].join(' '), records };
}

/** A rewrite led back to a name of the chain. No client can use such an answer. */
function hasLoop({ records = [] }) {
  return records.some(
    ({ type, data }, index) => type === 'CNAME' && records.slice(0, index + 1).some(({ name }) => name === data),
  );
}

async function answerOf({ port }, { prefix, answers }, question) {
  const [, name, type = 'A', tcp, host = '1.1'] = /^(\S+)(?: ([A-Z]+))?( tcp)?(?: from (\S+))?$/.exec(question);
  const options = { source: `${prefix}.${host}`, wait: answers?.[question] === 'dropped' ? 500 : 20_000 };
  return describe(await (tcp ? askOverTcp : ask)(port, `${name}.test`, type, options));
}

for (const view of views) {
  test(view.title, async () => {
    const zones = view.zones.map((lines) => lines.join('\n')).join('\n--\n');
    for (const question of view.questions) {
      const [theirs, ours] = await Promise.all([bind, daemon].map((server) => answerOf(server, view, question)));
      if (view.answers === undefined && hasLoop(theirs)) continue;
      assert.deepEqual(
        ours,
        theirs,
        `${question}: we say ${JSON.stringify(ours)}, BIND ${JSON.stringify(theirs)}, for\n${zones}`,
      );
      if (view.answers !== undefined) assert.equal(ours.gist, view.answers[question], question);
    }
  });
}
