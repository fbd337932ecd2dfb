import assert from 'node:assert/strict';
import { test } from 'node:test';
import { extendedErrorOf, gist, QueryRig } from '#test/query-rig.js';

const UPSTREAM = 'upstream';
const BLOCKED = 15;

/** `cases` maps `name TYPE` to the gist of a local answer, or to `UPSTREAM` if the recursor must be asked. */
async function expectAnswers(rig, cases) {
  const found = {};
  for (const question of Object.keys(cases)) {
    rig.lookups.length = 0;
    const answer = await rig.gist(...question.split(' '));
    found[question] = rig.lookups.length > 0 ? UPSTREAM : answer;
  }
  assert.deepEqual(found, cases);
}

test('special-use zones are answered locally, with the SOA of the zone, until they are turned off', async (context) => {
  // The rig's recursor is scripted, so nothing is sent to the built-in root servers.
  const rig = await QueryRig.start(context, 'resolver.update name=world unset=(hints)');
  await expectAnswers(rig, {
    'localhost A': '127.0.0.1',
    'app.LocalHost AAAA': '::1',
    'localhost MX': 'no data',
    '1.0.0.127.in-addr.arpa PTR': 'localhost',
    '0.127.in-addr.arpa PTR': 'no data',
    '4.3.2.10.in-addr.arpa PTR': 'NXDOMAIN',
    '1.1.127.100.in-addr.arpa PTR': 'NXDOMAIN',
    '1.1.128.100.in-addr.arpa PTR': UPSTREAM,
    '1.1.32.172.in-addr.arpa PTR': UPSTREAM,
    '1.d.f.ip6.arpa PTR': 'NXDOMAIN',
    '_dns.resolver.arpa TXT': 'no data',
    'home.arpa DS': UPSTREAM,
    'onion DS': 'no data',
    ...Object.fromEntries(
      ['onion', 'invalid', 'test', 'local', 'home.arpa'].map((zone) => [`a.${zone} A`, 'NXDOMAIN']),
    ),
    ...Object.fromEntries(['a.example', 'contest', 'arpa', 'x', '.'].map((name) => [`${name} A`, UPSTREAM])),
  });
  const [soa] = (await rig.ask('9.168.192.in-addr.arpa', 'PTR')).authorities;
  assert.deepEqual([soa.name, soa.type, soa.ttl], ['168.192.in-addr.arpa', 'SOA', 10_800]);
  await rig.tell('resolver.update name=world special-use-zones=false');
  await expectAnswers(rig, { 'localhost A': UPSTREAM, '4.3.2.10.in-addr.arpa PTR': UPSTREAM });
});

test("special-use zones yield to the operator's data, stubs, forwarders and root", async (context) => {
  const rig = await QueryRig.start(
    context,
    `resolver.update name=world hints=(. ((root.test (127.255.255.254)))) preload=((9.0.168.192.in-addr.arpa PTR printer.lan))
    resolver.update name=world stub=((2.1.10.in-addr.arpa ((ns.lan (127.255.255.254))))) forward=((onion only (127.255.255.254)))
    local-zone.add name=16.172.in-addr.arpa mode=transparent
    local-zone.add name=. mode=transparent records=((nas.home.arpa A 10.0.0.5))`,
  );
  await expectAnswers(rig, {
    'a.test A': UPSTREAM,
    'a.onion A': UPSTREAM,
    '9.0.168.192.in-addr.arpa PTR': 'printer.lan',
    '9.0.168.192.in-addr.arpa TXT': 'no data',
    '8.0.168.192.in-addr.arpa PTR': 'NXDOMAIN',
    '3.2.1.10.in-addr.arpa PTR': UPSTREAM,
    '1.10.in-addr.arpa PTR': 'no data',
    '3.3.1.10.in-addr.arpa PTR': 'NXDOMAIN',
    '1.1.16.172.in-addr.arpa PTR': UPSTREAM,
    'nas.home.arpa A': '10.0.0.5',
    'nas.home.arpa AAAA': 'no data',
    'tv.home.arpa A': 'NXDOMAIN',
  });
  await rig.tell('resolver.update name=world forward=((. only (127.255.255.254)) (local off))');
  await expectAnswers(rig, {
    '3.3.1.10.in-addr.arpa PTR': UPSTREAM,
    'tv.home.arpa A': UPSTREAM,
    'a.local A': 'NXDOMAIN',
    'a.onion A': 'NXDOMAIN',
    'localhost A': '127.0.0.1',
  });
});

test('the mode decides what a query gets that no record answers', async (context) => {
  const rig = await QueryRig.start(context, 'local-zone.add name=lan records=((lan A 10.0.0.1))');
  const modes = {
    static: ['no data', 'NXDOMAIN'],
    transparent: ['no data', UPSTREAM],
    'type-transparent': [UPSTREAM, UPSTREAM],
    redirect: ['no data', '10.0.0.1'],
    refuse: ['REFUSED', 'REFUSED'],
    drop: ['dropped', 'dropped'],
  };
  for (const [mode, [otherType, otherName]] of Object.entries(modes)) {
    await rig.tell(`local-zone.update name=lan mode=${mode}`);
    await expectAnswers(rig, { 'lan A': '10.0.0.1', 'lan TXT': otherType, 'a.b.lan A': otherName, 'plan A': UPSTREAM });
  }
  await rig.tell('local-zone.update name=lan mode=type-transparent');
  assert.equal(await rig.gist('lan', 'TXT'), 'no data', 'NXDOMAIN from upstream must not deny a local name');
  await rig.tell('local-zone.replace name=lan');
  await expectAnswers(rig, { 'lan A': 'NXDOMAIN' });
  await rig.tell('local-zone.delete name=lan');
  await expectAnswers(rig, { 'lan A': UPSTREAM });
});

test('wildcards, aliases, delegations and inner rules work as in a real zone', async (context) => {
  const rig = await QueryRig.start(
    context,
    `local-zone.add name=lan ttl=5m records=((lan SOA "ns.lan admin.lan 1 2 3 4 30") (*.lan A 10.0.0.1) (a.b.lan 7 A 10.0.0.2)
      (a.b.lan A 10.0.0.2) (*.c.lan CNAME a.b.lan) (out.lan CNAME www.example) (sub.lan NS ns.sub.lan) (ns.sub.lan A 10.0.0.3)
      (own.stub.lan A 10.0.0.4))
    local-zone.add name=in.empty.b.lan records=((in.empty.b.lan A 10.0.0.5))
    resolver.update name=world stub=((stub.lan ((ns.lan (127.255.255.254))))) synthesize-nxdomain=(gone.lan) preload=((p.lan A 10.0.0.6))`,
  );
  await expectAnswers(rig, {
    'x.y.lan A': '10.0.0.1',
    'x.lan TXT': 'no data',
    'b.lan A': 'no data',
    'x.b.lan A': 'NXDOMAIN',
    'x.c.lan A': 'a.b.lan 10.0.0.2',
    'out.lan A': UPSTREAM,
    'ns.sub.lan A': UPSTREAM,
    'x.stub.lan A': UPSTREAM,
    'own.stub.lan A': '10.0.0.4',
    'x.gone.lan A': 'NXDOMAIN',
    'p.lan A': '10.0.0.6',
    'empty.b.lan A': 'no data',
    'in.empty.b.lan A': '10.0.0.5',
  });
  const { answers } = await rig.ask('x.c.lan', 'A');
  assert.deepEqual(
    answers.map(({ name, ttl }) => `${name} ${ttl}`),
    ['x.c.lan 300', 'a.b.lan 7'],
  );
  assert.deepEqual(
    (await rig.ask('x.b.lan', 'A')).authorities.map(({ name, ttl }) => `${name} ${ttl}`),
    ['lan 30'],
  );
});

test("a resolver's own zone takes the place of the shared one, also on a thread that starts late", async (context) => {
  const rig = await QueryRig.start(
    context,
    `resolver.add name=lab max-cache-size=64M
    view.add name=lab resolver=lab
    view-selector.add view=lab source-address=10.0.0.0/8
    local-zone.add name=lan records=((lan A 10.0.0.1))
    local-zone.add name=lan resolver=lab records=((lan A 10.0.0.2))`,
  );
  const both = (thread) =>
    Promise.all([{}, { client: '10.1.1.1' }].map((from) => thread.ask('lan', 'A', from).then(gist)));
  for (const thread of [rig, rig.compileSnapshot()]) assert.deepEqual(await both(thread), ['10.0.0.1', '10.0.0.2']);
  await rig.tell('local-zone.delete name=lan resolver=lab');
  assert.deepEqual(await both(rig), ['10.0.0.1', '10.0.0.1']);
});

test('records that a zone could not serve are refused', async (context) => {
  const rig = await QueryRig.start(context);
  for (const [fields, message] of [
    ['records=((printer A 10.0.0.1))', /printer is not in the zone lan/],
    ['records=((a.lan CNAME b.lan) (a.lan A 10.0.0.1))', /CNAME must be the only record/],
    ['records=((a.lan DNAME b.lan))', /DNAME/],
    ['records=((a.lan 9999999999 A 10.0.0.1))', /TTL is at most/],
    ['mode=redirect records=((a.lan A 10.0.0.1))', /redirect zone/],
  ]) {
    await assert.rejects(rig.tell(`local-zone.add name=lan ${fields}`), message);
  }
});

test('rebinding protection removes private addresses from public names, however they get there', async (context) => {
  const rig = await QueryRig.start(
    context,
    `resolver.update name=world forward=((. first (127.255.255.254)) (corp.example only (127.255.255.254)))
    local-zone.add name=lan records=((nas.lan A 10.0.0.5) (cloud.lan CNAME evil.example))`,
  );
  rig.script('evil.example A', '192.168.1.1').script('mixed.example A', ['10.0.0.1', '192.0.2.1']);
  rig.script('six.example AAAA', ['fd00::1', '::ffff:10.0.0.1', '64:ff9b::10.0.0.1', '2001:db8::1']);
  rig.script('evil.example HTTPS', '1 . ipv4hint=10.0.0.1').script('evil.example AAAA');
  rig.script('www.corp.example A', '10.0.0.2').script('a.ok.example A', '10.0.0.3');
  const aliases = { host: 'localhost', nas: 'nas.lan', corp: 'www.corp.example', ok: 'a.ok.example' };
  for (const [name, target] of Object.entries(aliases)) rig.script(`${name}.alias.example *`, target);
  assert.equal(await rig.gist('evil.example'), '192.168.1.1');

  await rig.tell('resolver.update name=world rebinding-protection={allowed-domains=(ok.example)}');
  const expected = {
    'evil.example A': 'no data',
    'evil.example UNKNOWN_65': 'no data',
    'mixed.example A': '192.0.2.1',
    'six.example AAAA': '2001:db8::1',
    'host.alias.example A': 'localhost',
    'nas.alias.example A': 'nas.lan',
    'corp.alias.example A': 'www.corp.example',
    'ok.alias.example A': 'a.ok.example 10.0.0.3',
    'www.corp.example A': '10.0.0.2',
    'nas.lan A': '10.0.0.5',
    'cloud.lan A': 'evil.example 192.168.1.1',
  };
  for (const [question, answer] of Object.entries(expected))
    assert.equal(await rig.gist(...question.split(' ')), answer, question);
  const blocked = await rig.ask('evil.example', 'A', { edns: {} });
  assert.deepEqual([extendedErrorOf(blocked), blocked.authorities[0].type], [BLOCKED, 'SOA']);

  await rig.tell('dns64.add name=nat prefix=2001:db8:64::/96');
  await rig.bind('selector=(qtype (AAAA)) action=(dns64 nat)', 'postquery');
  await rig.bind('selector=(qname-is (ads.example exact)) action=(answer ((A 10.9.9.9)))');
  assert.deepEqual([await rig.gist('evil.example', 'AAAA'), await rig.gist('ads.example')], ['no data', '10.9.9.9']);
});
