import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import { Security } from '#dist/engine/cache/entry.js';
import { extendedErrorOf, gist, QueryRig } from '#test/query-rig.js';

const HIT = 'selector=(qname-is (hit.test exact))';
const WITH_DO = { edns: { flags: packet.DNSSEC_OK } };
const signature = (name, type) => `${name} RRSIG ${type} 13 2 300 20400101000000 20200101000000 1 test. AAAA`;

async function start(context, commands) {
  const rig = await QueryRig.start(context, commands);
  return rig.script('hit.test A', '192.0.2.1', { security: Security.secure }).script('other.test A', '192.0.2.2');
}

const ANSWERING = ['prequery', 'postquery'];
const ALL = [...ANSWERING, 'presend'];

/** Action, the stages at which it works, the response and its extended error. */
const CASES = [
  ['(answer ((A 203.0.113.1) (AAAA 2001:db8::1)))', ANSWERING, '203.0.113.1', 4],
  ['(answer ((AAAA 2001:db8::1)))', ANSWERING, 'no data', 15],
  ['(answer-ttl (((A 203.0.113.1)) 1m))', ANSWERING, '203.0.113.1', 4],
  ['(answer-ttl (((A 203.0.113.1))))', ANSWERING, '203.0.113.1', 4],
  ['(answer-cname other.test)', ANSWERING, 'other.test 192.0.2.2', 4],
  ['(answer-byname other.test)', ANSWERING, '192.0.2.2'],
  ['(answer-byresolver second)', ANSWERING, '192.0.2.3'],
  ['(answer-by {name=other.test resolver=second})', ANSWERING, '192.0.2.4'],
  ['answer-noerror', ANSWERING, 'no data', 15],
  ['answer-nxdomain', ANSWERING, 'NXDOMAIN', 15],
  ['(named-action shared)', ANSWERING, 'NXDOMAIN', 15],
  ['refuse', ALL, 'REFUSED', 15],
  ['fail', ALL, 'SERVFAIL', 15],
  ['drop', ALL, 'dropped'],
  ['truncate', ALL, 'truncated'],
  ['no-op', [], ''],
];

test('each action decides the queries that its policy matches, at the stages where it works', async (context) => {
  const rig = await start(
    context,
    'resolver.add name=second hints=(. ((root.test (127.255.255.254))))\naction.add name=shared action=answer-nxdomain',
  );
  rig.script('second hit.test A', '192.0.2.3').script('second other.test A', '192.0.2.4');
  await rig.bind(HIT);
  for (const when of ALL) {
    await rig.tell(`binding.update policy=p1 view=world when=${when}`);
    for (const [action, stages, expected, code] of CASES) {
      await rig.tell(`policy.update name=p1 action=${action}`);
      const response = await rig.ask('hit.test', 'A', WITH_DO);
      const works = stages.includes(when);
      const seen = [gist(response), response && extendedErrorOf(response), response?.flag_ad ?? false];
      assert.deepEqual(seen, works ? [expected, code, false] : ['192.0.2.1', undefined, true], `${action} at ${when}`);
      assert.equal(rig.observed.at(-1).policyName, works ? 'p1' : '');
      assert.equal(await rig.gist('other.test'), '192.0.2.2');
    }
  }
});

test('a prequery answer sends nothing upstream, and other views do not see it', async (context) => {
  const rig = await start(
    context,
    'view.add name=b resolver=world\nview-selector.add source-address=10.0.0.0/8 view=b',
  );
  await rig.bind(`${HIT} action=(answer ((A 203.0.113.1)))`);
  const { answers } = await rig.ask('hit.test');
  assert.deepEqual([answers[0].name, answers[0].ttl, rig.lookups], ['hit.test', 0, []]);
  assert.equal(await rig.gist('hit.test', 'A', { client: '10.0.0.1' }), '192.0.2.1');
});

test('record data of any type is served as it was given', async (context) => {
  const rig = await start(context);
  const records = `(MX '10 mail.hit.test') (TXT '"a b" c') (HTTPS '1 . alpn=h2') (TYPE731 '\\\\# 2 beef') (MX '20 hit.test')`;
  await rig.bind(`${HIT} action=(answer-ttl ((${records}) 1h))`);
  const dataOf = async (type) => (await rig.ask('hit.test', type)).answers.map(({ data }) => data);
  const exchanges = (await dataOf('MX')).map(({ preference, exchange }) => `${preference} ${exchange}`);
  assert.deepEqual(exchanges.sort(), ['10 mail.hit.test', '20 hit.test']);
  assert.deepEqual(await dataOf('TXT'), [[Buffer.from('a b'), Buffer.from('c')]]);
  assert.equal((await dataOf('UNKNOWN_65'))[0].toString('hex'), '00010000010003026832');
  assert.equal((await dataOf('UNKNOWN_731'))[0].toString('hex'), 'beef');
  assert.deepEqual(
    (await rig.ask('hit.test', 'ANY')).answers.map(({ ttl }) => ttl),
    Array(5).fill(3600),
  );
});

test("answer-byname gives another name's data under the asked name, without its signatures", async (context) => {
  const rig = await start(context);
  rig.script('safe.test A', '192.0.2.7', { records: [signature('safe.test', 'A')], security: Security.secure });
  rig.script('safe.test MX', [], { kind: 'dname', records: ['test DNAME example.', 'safe.test CNAME safe.example.'] });
  await rig.bind(`${HIT} action=(answer-byname safe.test)`);
  const describe = ({ answers }) => answers.map(({ name, type, ttl, data }) => `${name} ${type} ${ttl} ${data}`);
  const response = await rig.ask('hit.test', 'A', WITH_DO);
  assert.deepEqual([describe(response), response.flag_ad], [['hit.test A 300 192.0.2.7'], false]);
  assert.deepEqual(describe(await rig.ask('hit.test', 'MX')), ['hit.test CNAME 300 safe.example']);
  const missing = await rig.ask('hit.test', 'TXT');
  assert.deepEqual([missing.rcode, missing.authorities.map(({ name }) => name)], ['NXDOMAIN', ['hit.test']]);
});

test('answer-by prefers an assigned variable to its name', async (context) => {
  const rig = await start(context);
  rig.script('assigned.test A', '192.0.2.8');
  await rig.bind('selector=(client-address-is (10.0.0.0/8)) action=(assign (garden nowhere.test))');
  await rig.bind('selector=(client-address-is (10.0.0.0/8)) action=(assign (garden assigned.test))');
  await rig.bind('action=(assign (unrelated nowhere.test))');
  await rig.bind(`${HIT} action=(answer-by {variable=garden name=other.test})`);
  assert.equal(await rig.gist('hit.test', 'A', { client: '10.0.0.1' }), '192.0.2.8');
  assert.equal(await rig.gist('hit.test'), '192.0.2.2');
  await rig.tell('policy.update name=p4 action=(answer-by {variable=garden})');
  assert.equal(await rig.gist('hit.test'), '192.0.2.1');
});

test('truncate does nothing over a stream', async (context) => {
  const rig = await start(context);
  await rig.bind('action=truncate');
  await rig.bind(`${HIT} action=refuse`);
  assert.equal(await rig.gist('other.test', 'A', { protocol: 'tcp' }), '192.0.2.2');
  assert.equal(await rig.gist('hit.test', 'A', { protocol: 'doh' }), 'REFUSED');
});

test('annotate and send-event go on, and happen once although the query waits twice', async (context) => {
  const rig = await start(context);
  rig.script('alias.test *', 'hit.test.');
  await rig.bind('action=(annotate (plan basic))');
  await rig.bind(`${HIT} action=(annotate (plan family))`);
  await rig.bind(`${HIT} action=send-event`);
  assert.equal(await rig.gist('alias.test'), 'hit.test 192.0.2.1');
  assert.deepEqual(rig.observed.at(-1).annotations, ['plan', 'family']);
  await rig.ask('other.test');
  assert.deepEqual(rig.observed.at(-1).annotations, ['plan', 'basic']);
  const hit = {
    type: 'policy.hit',
    name: 'p3',
    client: '192.0.2.10#40000',
    qname: 'hit.test',
    qtype: 'A',
    view: 'world',
  };
  assert.deepEqual(rig.events, [hit]);
});

test('a flood raises at most 1000 policy.hit events a second', async (context) => {
  const rig = await start(context);
  await rig.bind('action=send-event');
  await rig.bind('action=drop');
  for (let count = 0; count < 1100; count++) await rig.ask('hit.test');
  assert.equal(rig.events.length, 1000);
  rig.time += 1000;
  await rig.ask('hit.test');
  assert.equal(rig.events.length, 1001);
});

test('sort-addresses ranks by the list with the closest network, and may remove the rest', async (context) => {
  const rig = await start(
    context,
    `address-list.add name=near
     address-node.add list=near address=10.0.0.0/8
     address-list.add name=far
     address-node.add list=far address=10.9.0.0/16`,
  );
  const signed = { records: [signature('many.test', 'A')], security: Security.secure };
  rig.script('many.test A', ['192.0.2.1', '10.9.0.1', '10.0.0.1', '10.0.0.2'], signed);
  await rig.bind('action=(sort-addresses ((near far) false))', 'postquery');
  const orders = new Set();
  for (let count = 0; count < 100; count++) orders.add(await rig.gist('many.test'));
  assert.deepEqual([...orders].sort(), [
    '10.0.0.1 10.0.0.2 10.9.0.1 192.0.2.1',
    '10.0.0.2 10.0.0.1 10.9.0.1 192.0.2.1',
  ]);
  const whole = await rig.ask('many.test', 'A', WITH_DO);
  assert.deepEqual([whole.answers.at(-1).type, whole.flag_ad], ['RRSIG', true]);
  await rig.tell('policy.update name=p1 action=(sort-addresses ((far) true))');
  const part = await rig.ask('many.test', 'A', WITH_DO);
  assert.deepEqual([gist(part), part.flag_ad], ['10.9.0.1', false]);
  assert.equal(await rig.gist('other.test'), 'no data');
  await rig.tell('binding.update policy=p1 view=world when=prequery');
  assert.equal(await rig.gist('other.test'), '192.0.2.2');
});
