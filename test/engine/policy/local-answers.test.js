import assert from 'node:assert/strict';
import { test } from 'node:test';
import { World } from '#test/authority-network.js';
import { gist, QueryRig } from '#test/query-rig.js';

const soasOf = ({ authorities }) => authorities.map(({ name, type, ttl, data }) => [name, type, ttl, data.minimum]);

test('every negative answer that is made locally has an SOA with the configured TTL', async (context) => {
  const rig = await QueryRig.start(
    context,
    `resolver.update name=world synthesize-nxdomain=(void.test) preload-nxdomain=(gone.test) preload-nxrrset=((bare.test A))
     address-list.add name=none`,
  );
  const actions = {
    'blocked.test': 'answer-nxdomain',
    'empty.test': 'answer-noerror',
    'other-type.test': '(answer ((AAAA ::1)))',
    'renamed.test': '(answer-byname missing.test)',
  };
  for (const [name, action] of Object.entries(actions))
    await rig.bind(`selector=(qname-is (${name} exact)) action=${action}`);
  await rig.bind('selector=(qname-is (filtered.test exact)) action=(sort-addresses ((none) true))', 'postquery');
  rig.script('filtered.test A', '192.0.2.1').script('alias.test *', 'blocked.test.');
  const names = [...Object.keys(actions), 'a.void.test', 'gone.test', 'bare.test', 'filtered.test'];
  for (const [change, ttl] of [
    ['comment=default', 60],
    ['local-negative-ttl=20', 20],
    ['max-client-ttl=5', 5],
  ]) {
    await rig.tell(`resolver.update name=world ${change}`);
    for (const name of names) assert.deepEqual(soasOf(await rig.ask(name)), [[name, 'SOA', ttl, ttl]]);
    assert.deepEqual(soasOf(await rig.ask('alias.test')), [['blocked.test', 'SOA', ttl, ttl]]);
  }
  rig.script('careless.test A', [], { authority: [] });
  assert.deepEqual(soasOf(await rig.ask('careless.test')), []);
  assert.deepEqual(soasOf(await rig.ask('missing.test')), [['test', 'SOA', 5, 60]]);
});

async function blockingByAddress(context) {
  return QueryRig.start(
    context,
    `address-list.add name=bad
     address-node.add list=bad address=203.0.113.0/24
     address-node.add list=bad address=2001:db8:bad::/48
     dns64.add name=nat prefix=2001:db8:64::/48`,
  );
}

test('a block by address sees the hints of HTTPS and SVCB records, and NAT64 addresses', async (context) => {
  const rig = await blockingByAddress(context);
  await rig.bind('selector=(answer-address bad) action=answer-nxdomain', 'postquery');
  for (const [type, data, rcode] of [
    ['HTTPS', '1 . alpn=h2 ipv4hint=192.0.2.1,203.0.113.9', 'NXDOMAIN'],
    ['SVCB', '1 svc.test. port=8443 ipv4hint=192.0.2.1 ipv6hint=2001:db8:bad::1', 'NXDOMAIN'],
    ['HTTPS', '1 . ipv6hint=64:ff9b::203.0.113.9', 'NXDOMAIN'],
    ['HTTPS', '1 . ipv4hint=192.0.2.1 ipv6hint=2001:db8::1', 'NOERROR'],
    ['AAAA', '64:ff9b::203.0.113.9', 'NXDOMAIN'],
    ['AAAA', '2001:db8:64:cb00:71:900::', 'NXDOMAIN'],
    ['AAAA', '2001:db8:65:cb00:71:900::', 'NOERROR'],
  ]) {
    rig.script(`a.test ${type}`, data);
    const asked = { HTTPS: 'UNKNOWN_65', SVCB: 'UNKNOWN_64' }[type] ?? type;
    assert.equal((await rig.ask('a.test', asked)).rcode, rcode, data);
  }
});

test('DNS64 does not lead around a block by address, in any order of the policies', async (context) => {
  const allow = 'selector=(qname-is (allowed.test exact)) action=(named-action pass)';
  const block = 'selector=(and ((not (synthesized)) (answer-address bad))) action=answer-nxdomain';
  const dns64 = 'action=(dns64 nat)';
  for (const policies of [
    [block, dns64],
    [dns64, 'selector=(qtype (AAAA)) action=refuse', allow, block],
    [dns64, allow, 'children=(child)'],
  ]) {
    const rig = await blockingByAddress(context);
    await rig.tell(`action.add name=pass action=stop\npolicy.add name=child ${block}`);
    for (const fields of ['action=send-event', ...policies]) await rig.bind(fields, 'postquery');
    for (const [name, address] of Object.entries({ bad: '203.0.113.9', allowed: '203.0.113.9', good: '192.0.2.1' }))
      rig.script(`${name}.test AAAA`).script(`${name}.test A`, address);
    assert.equal(await rig.gist('bad.test', 'AAAA'), 'NXDOMAIN');
    assert.equal(await rig.gist('good.test', 'AAAA'), '2001:db8:64:c000:2:100::');
    assert.equal(rig.events.filter(({ type }) => type === 'policy.hit').length, 2);
    if (policies.includes(allow)) assert.equal(await rig.gist('allowed.test', 'AAAA'), '2001:db8:64:cb00:71:900::');
  }
});

test('the original-qname selectors see the asked name at every step of an alias chain', async (context) => {
  for (const selector of [
    '(original-qname (names subdomain))',
    '(original-qname-is (shop.test exact))',
    '(original-qname-in-group all)',
  ]) {
    const rig = await QueryRig.start(
      context,
      `name-list.add name=names
       name-node.add list=names name=shop.test
       name-group.add name=all lists=((names exact))`,
    );
    await rig.bind(`selector=(and ((qname-is (cdn.test exact)) (not (${selector})))) action=answer-nxdomain`);
    rig.script('other.test *', 'shop.test.').script('shop.test *', 'cdn.test.').script('cdn.test A', '192.0.2.1');
    const answers = [await rig.gist('shop.test'), await rig.gist('other.test'), await rig.gist('cdn.test')];
    assert.deepEqual(answers, ['cdn.test 192.0.2.1', 'NXDOMAIN', 'NXDOMAIN'], selector);
  }
});

test('preloaded names exist for every type, and wildcards match', async (context) => {
  const rig = await QueryRig.start(
    context,
    `resolver.update name=world preload=((printer.office.test A 10.0.0.1) (*.lab.test A 10.0.0.2) (own.lab.test TXT x)
       (*.deep.lab.test A 10.0.0.3) (a.b.void.test A 10.0.0.4)) preload-nxrrset=((*.v4.test AAAA))
     resolver.update name=world synthesize-nxdomain=(void.test *.below.test) stub=((real.lab.test ((ns.test (127.0.0.9)))))`,
  );
  rig.script('printer.office.test TXT', 'upstream').script('below.test A', '192.0.2.1');
  rig.script('a.real.lab.test A', '192.0.2.2').script('a.v4.test AAAA', '::1');
  for (const [question, expected] of Object.entries({
    'printer.office.test AAAA': 'no data',
    'printer.office.test TXT': 'upstream',
    'office.test A': 'no data',
    'other.office.test A': 'NXDOMAIN',
    'a.lab.test A': '10.0.0.2',
    'a.b.lab.test A': '10.0.0.2',
    'a.lab.test MX': 'no data',
    'lab.test A': 'no data',
    'own.lab.test A': 'no data',
    'deep.lab.test A': '10.0.0.2',
    'a.deep.lab.test A': '10.0.0.3',
    'a.real.lab.test A': '192.0.2.2',
    'a.v4.test AAAA': 'no data',
    'b.void.test A': 'no data',
    'c.void.test A': 'NXDOMAIN',
    'below.test A': '192.0.2.1',
    'a.below.test A': 'NXDOMAIN',
  })) {
    const [name, type] = question.split(' ');
    const response = await rig.ask(name, type);
    assert.equal(gist(response), expected, question);
    for (const record of response.answers) assert.equal(record.name, name);
  }
  assert.ok(!rig.lookups.includes('world a.below.test A'));
});

test('a cached NXDOMAIN for a preloaded name becomes no-data too', async () => {
  const world = new World('preload => ((printer.example.test A 10.0.0.1))').hierarchy();
  const first = await world.ask('printer.example.test', 'MX');
  const second = await world.ask('printer.example.test', 'MX');
  assert.deepEqual([first.kind, second.kind, second.cached], ['nxrrset', 'nxrrset', true]);
});
