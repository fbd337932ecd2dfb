import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import { Security } from '#dist/engine/cache/entry.js';
import { QueryRig } from '#test/query-rig.js';

const SETUP = `
  name-list.add name=names
  name-node.add list=names name=listed.test
  name-list.add name=labels
  name-node.add list=labels name=mail
  name-list.add name=more
  name-node.add list=more name=more.test
  name-group.add name=inner lists=((more exact))
  name-group.add name=outer lists=((names proper-subdomain)) groups=(inner)
  address-list.add name=nets
  address-node.add list=nets address=203.0.113.0/24
  address-node.add list=nets address=2001:db8:bad::/48
  view.add name=other resolver=world
  device-list.add name=devices
  device-node.add list=devices view=world identifier=tablet
  device-node.add list=devices view=other identifier=phone
  selector.add name=shared selector=(qtype (MX))
  policy.add name=p action=refuse
  binding.add policy=p server=1 priority=1`;

const RD = packet.RECURSION_DESIRED;
const device = (id) => ['a.test', 'A', { edns: { options: [{ code: 65073, data: Buffer.from(id) }] } }];
const from = (client) => ['a.test', 'A', { client }];
const to = (destination) => ['a.test', 'A', { destination }];
const flagged = (options) => ['local.test', 'A', options];

/** Selector, stage, queries that it matches, queries that it does not. */
// biome-ignore format: one case to a line
const CASES = [
  ['(and ())', 'prequery', [['a.test', 'TXT']], []],
  ['(or ())', 'prequery', [], ['a.test']],
  ['(and ((qtype (A)) (qname-is (a.test exact))))', 'prequery', ['a.test'], ['b.test', ['a.test', 'MX']]],
  ['(or ((qtype (MX)) (qname-is (a.test exact))))', 'prequery', ['a.test', ['b.test', 'MX']], ['b.test']],
  ['(not ((qtype (A))))', 'prequery', [['a.test', 'MX']], ['a.test']],
  ['(qtype (TXT TYPE731))', 'prequery', [['a.test', 'TXT'], ['a.test', 'UNKNOWN_731']], ['a.test']],
  ['(qclass (CH))', 'prequery', [['version.bind', 'TXT', { qclass: 'CH' }]], [['version.bind', 'TXT']]],
  ['(qflag RD)', 'prequery', [flagged({})], [flagged({ flags: 0 })]],
  ['(qflag AD)', 'prequery', [flagged({ flags: RD | packet.AUTHENTIC_DATA })], [flagged({})]],
  ['(qflag CD)', 'prequery', [flagged({ flags: RD | packet.CHECKING_DISABLED })], [flagged({})]],
  ['(qflag DO)', 'prequery', [flagged({ edns: { flags: packet.DNSSEC_OK } })], [flagged({ edns: {} })]],
  ['(qflag EDNS)', 'prequery', [flagged({ edns: {} })], [flagged({})]],
  ...['(qname (names', '(qname-is (listed.test'].flatMap((start) => [
    [`${start} exact))`, 'prequery', ['listed.test', 'LISTED.Test'], ['www.listed.test', 'test', '.']],
    [`${start} exact-or-www))`, 'prequery', ['listed.test', 'www.listed.test'], ['ww.listed.test', 'www.www.listed.test']],
    [`${start} subdomain))`, 'prequery', ['listed.test', 'a.b.listed.test', 'alias.test'], ['unlisted.test', 'x\x06listed.test']],
    [`${start} proper-subdomain))`, 'prequery', ['a.listed.test'], ['listed.test', 'test']],
  ]),
  ['(qname-is (. proper-subdomain))', 'prequery', ['test'], ['.']],
  ['(qname (names exact))', 'postquery', ['alias.test'], ['a.test']],
  ['(qname (names exact))', 'presend', ['listed.test'], ['alias.test']],
  ['(qname-prefix labels)', 'prequery', ['mail.a.test', 'mail'], ['a.mail.test', 'mails.test', '.']],
  ['(qname-in-group outer)', 'prequery', ['a.listed.test', 'more.test'], ['listed.test', 'a.more.test']],
  ['(and (initial-qname (qname (names exact))))', 'prequery', ['listed.test'], ['alias.test']],
  ['(not (initial-qname))', 'presend', ['alias.test'], ['a.test']],
  ['(named-selector shared)', 'prequery', [['a.test', 'MX']], ['a.test']],
  ['(client-address nets)', 'prequery', [from('203.0.113.9'), from('2001:db8:bad::1')], [from('203.0.114.9'), to('203.0.113.9')]],
  ['(client-address-is (!10.0.0.1 10.0.0.0/8))', 'presend', [from('10.1.1.1')], [from('10.0.0.1'), from('11.0.0.1')]],
  ['(client-address-is (::/0))', 'prequery', [from('2001:db8::1')], [from('10.0.0.1')]],
  ['(destination-address nets)', 'prequery', [to('203.0.113.9')], [from('203.0.113.9')]],
  ['(destination-address-is (10.0.0.53))', 'prequery', [to('10.0.0.53')], [to('10.0.0.54'), from('10.0.0.53')]],
  ['(device devices)', 'prequery', [device('tablet')], [device('phone'), device('tablet2'), 'a.test']],
  ['(device (devices))', 'prequery', [device('tablet')], [device('phone')]],
  ['(device-id télé)', 'prequery', [device('télé')], [device('tele'), device(''), 'a.test']],
  ['(device-id-is (one two))', 'prequery', [device('one'), device('two')], [device('ONE'), 'a.test']],
  ['(answer-address nets)', 'postquery', ['mixed.test', ['mixed.test', 'AAAA']], ['a.test', 'nowhere.test']],
  ['(answer-address nets)', 'prequery', [], ['mixed.test']],
  ['(server-address nets)', 'postquery', ['mixed.test'], ['a.test', 'local.test']],
  ['(result (noerror))', 'postquery', ['a.test'], ['nowhere.test', ['a.test', 'AAAA']]],
  ['(result (nxdomain))', 'postquery', ['nowhere.test'], ['a.test', ['a.test', 'AAAA']]],
  ['(result (nxrrset))', 'postquery', [['a.test', 'AAAA']], ['a.test', 'nowhere.test']],
  ['(result (cname))', 'postquery', ['alias.test'], ['a.test', 'a.moved.test']],
  ['(result (dname))', 'postquery', ['a.moved.test'], ['alias.test']],
  ['(result (failure))', 'postquery', ['broken.test', 'bogus.test'], [['bogus.test', 'A', { flags: RD | packet.CHECKING_DISABLED }]]],
  ['(result (noerror nxdomain))', 'presend', [], ['a.test', 'nowhere.test']],
  ['(response-size 60)', 'presend', ['mixed.test'], ['a.test']],
  ['(response-size 61)', 'presend', [], ['mixed.test']],
  ['(response-size 0)', 'postquery', [], ['a.test']],
  ['(type-exists-at-qname A)', 'prequery', [['a.test', 'AAAA']], ['nowhere.test', ['bogus.test', 'MX']]],
  ['(not ((type-exists-at-qname AAAA)))', 'presend', ['a.test', 'alias.test'], ['mixed.test']],
];

test('each selector matches where it applies, and nowhere else', async (context) => {
  const rig = await QueryRig.start(context, `${SETUP}\nresolver.update name=world preload=((local.test A 192.0.2.9))`);
  rig.script('a.test A', '192.0.2.1', { origin: '198.51.100.1' }).script('a.test AAAA');
  rig.script('mixed.test A', ['192.0.2.1', '203.0.113.1'], { origin: '203.0.113.53' });
  rig.script('mixed.test AAAA', '2001:db8:bad::1').script('alias.test *', 'Listed.Test.');
  rig.script('a.moved.test *', [], {
    kind: 'dname',
    records: ['moved.test DNAME test.', 'a.moved.test CNAME a.test.'],
  });
  rig
    .script('broken.test A', [], { kind: 'failure' })
    .script('bogus.test A', '192.0.2.1', { security: Security.bogus });
  for (const [selector, when, matched, passed] of CASES) {
    await rig.tell(`policy.update name=p selector=${selector}\nbinding.update policy=p server=1 when=${when}`);
    for (const query of [...matched, ...passed]) {
      const response = await rig.ask(...[query].flat());
      const message = `${selector} at ${when} for ${JSON.stringify(query)}`;
      assert.equal(response.rcode === 'REFUSED', matched.includes(query), message);
    }
  }
});

test('a policy without a selector matches A and AAAA', async (context) => {
  const rig = await QueryRig.start(context);
  await rig.bind('action=refuse');
  const gists = await Promise.all(['A', 'AAAA', 'MX'].map((type) => rig.gist('a.test', type)));
  assert.deepEqual(gists, ['REFUSED', 'REFUSED', 'NXDOMAIN']);
});

test('synthesized matches what a policy made, but not preloaded data or another resolver', async (context) => {
  const rig = await QueryRig.start(
    context,
    'resolver.update name=world synthesize-nxdomain=(gone.test)\nresolver.add name=other hints=(. ((root.test (127.255.255.254))))',
  );
  await rig.bind('selector=(qname-is (blocked.test exact)) action=answer-nxdomain');
  await rig.bind('selector=(qname-is (far.test exact)) action=(answer-byresolver other)');
  await rig.bind('selector=synthesized action=refuse', 'postquery');
  assert.equal(await rig.gist('blocked.test'), 'REFUSED');
  for (const name of ['gone.test', 'far.test', 'nowhere.test']) assert.equal(await rig.gist(name), 'NXDOMAIN');
});

test('a change to a named object reaches the policies that use it', async (context) => {
  const rig = await QueryRig.start(context, SETUP);
  const changes = [
    ['(named-selector shared)', ['a.test'], 'selector.update name=shared selector=(qtype (A))'],
    ['(qname-in-group outer)', ['a.more.test'], 'name-group.update name=inner lists=((more subdomain))'],
    ['(qname (names exact))', ['new.test'], 'name-node.add list=names name=new.test'],
    ['(client-address nets)', from('10.0.0.1'), 'address-node.add list=nets address=10.0.0.0/8'],
    ['(device devices)', device('phone'), 'device-node.add list=devices view=world identifier=phone'],
  ];
  for (const [selector, query, change] of changes) {
    await rig.tell(`policy.update name=p selector=${selector}`);
    assert.equal(await rig.gist(...query), 'NXDOMAIN', change);
    await rig.tell(change);
    assert.equal(await rig.gist(...query), 'REFUSED', change);
  }
  await rig.tell('device-node.delete list=devices view=world identifier=phone');
  assert.equal(await rig.gist(...device('phone')), 'NXDOMAIN');
  assert.equal(await rig.gist(...device('tablet')), 'REFUSED');
});
