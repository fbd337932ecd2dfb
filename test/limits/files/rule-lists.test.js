import assert from 'node:assert/strict';
import { parseName } from '#dist/engine/dns/name.js';
import { RuleEditBuilder } from '#dist/engine/lists/rules/rule-edit.js';
import { limit } from '#test/limits.js';
import { optionOf, QueryRig } from '#test/query-rig.js';
import { Random } from '../../fuzz/support/random.js';

async function firewall(context) {
  const rig = await QueryRig.start(context, 'rule-list.add name=rules');
  await rig.bind('selector=(and ()) action=(apply-rules (rules))');
  return Object.assign(rig, {
    add: (rule, fields = '') => rig.tell(`rule-node.add list=rules rule='${rule}' ${fields}`),
  });
}

limit('rule-length', async (context) => {
  const rig = await firewall(context);
  await rig.add(`/${'a'.repeat(1021)}/`);
  for (const length of [1022, 1_000_000])
    await assert.rejects(rig.add(`/${'a'.repeat(length)}/`), /longer than 1023 characters/);
});

limit('rule-regex', async (context) => {
  const rig = await firewall(context);
  await rig.add('/a{1000}/');
  await rig.add(`/${'('.repeat(50)}b${')'.repeat(50)}/`);
  for (const rule of ['/a{1001}/', '/((a{999}){999}){999}/', `/a{${'9'.repeat(400)}}/`, `/a{1,${'9'.repeat(400)}}/`])
    await assert.rejects(rig.add(rule), /longer than 2000 parts/);
  await assert.rejects(rig.add(`/${'('.repeat(51)}b${')'.repeat(51)}/`), /nest more than 50 deep/);
  assert.equal(await rig.gist('b.test', 'A', { flags: 0 }), 'NXDOMAIN');
});

limit(
  'rule-states',
  async (context) => {
    const rig = await firewall(context);
    // The first makes a backtracking matcher take exponential time. The second has 2^41 deterministic states.
    await rig.add('/^(a|aa|b|[.])+c$/');
    await rig.add('/a[ab]{40}$/', 'action=drop');
    const random = new Random(1);
    const label = () => Array.from({ length: 60 }, () => random.pick('ab')).join('');
    for (let count = 0; count < 1000; count++) {
      const name = [label(), label(), label(), label()].join('.');
      assert.equal(await rig.gist(name, 'A', { flags: 0 }), name.at(-41) === 'a' ? 'dropped' : 'REFUSED');
    }
  },
  { megabytes: 250 },
);

limit('rule-regex-total', () => {
  const gather = (count) => {
    const builder = new RuleEditBuilder();
    for (let index = 0; index < count; index++)
      builder.add({ trigger: { kind: 'regex', pattern: `${1000 + index}ba{997}` } });
    return builder.finish(false);
  };
  assert.equal(gather(1000).count, 1000);
  assert.throws(() => gather(1001), /at most 2,000,000 parts/);
});

limit('rule-records', () => {
  const gather = (count) => {
    const builder = new RuleEditBuilder();
    const trigger = { kind: 'qname', scope: 'exact', name: parseName('many.test') };
    for (let index = 0; index < count; index++)
      builder.add({
        trigger,
        action: { kind: 'answer', records: [{ type: 1, data: Uint8Array.of(10, 0, index >> 8, index) }] },
      });
    return builder.finish(false);
  };
  assert.equal(gather(1000).count, 1);
  assert.throws(() => gather(1001), /the rule many.test has more than 1000 records/);
});

limit('rule-lookups', async (context) => {
  const rig = await firewall(context);
  await rig.add('nsip:203.0.113.0/24');
  await rig.add('nsip:2001:db8::/32');
  const servers = Array.from({ length: 100 }, (_, index) => `ns${index}.many.test`);
  rig
    .script('www.many.test *', 'www.other.test')
    .script('many.test NS', servers)
    .script('www.other.test A', '192.0.2.1');
  assert.equal(await rig.gist('www.many.test'), 'www.other.test 192.0.2.1');
  assert.equal(rig.lookups.length, 44 + 1);
});

limit('extended-error-text', async (context) => {
  const rig = await firewall(context);
  await assert.rejects(rig.add('*', `extended-error=(16 ${'é'.repeat(81)})`), /at most 160 bytes/);
  await rig.add('*', `extended-error=(16 ${'é'.repeat(80)})`);
  const longest = [63, 63, 63, 61].map((length) => 'a'.repeat(length)).join('.');
  const response = await rig.ask(longest, 'A', { edns: { udpPayloadSize: 512 } });
  assert.deepEqual([response.rcode, response.flag_tc, optionOf(response, 15).length], ['NXDOMAIN', false, 162]);
  assert.ok(response.size <= 512);
});
