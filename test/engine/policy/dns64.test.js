import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import { Security } from '#dist/engine/cache/entry.js';
import { parseAddress, reverseName } from '#dist/engine/dns/address.js';
import { formatName } from '#dist/engine/dns/name.js';
import { gist, QueryRig } from '#test/query-rig.js';

/** RFC 6052, section 2.4: 192.0.2.33 under each prefix. */
const EMBEDDINGS = [
  ['2001:db8::/32', '2001:db8:c000:221::'],
  ['2001:db8:100::/40', '2001:db8:1c0:2:21::'],
  ['2001:db8:122::/48', '2001:db8:122:c000:2:2100::'],
  ['2001:db8:122:300::/56', '2001:db8:122:3c0:0:221::'],
  ['2001:db8:122:344::/64', '2001:db8:122:344:c0:2:2100::'],
  ['2001:db8:122:344::/96', '2001:db8:122:344::192.0.2.33'],
  ['64:ff9b::/96', '64:ff9b::192.0.2.33'],
];

const reverse = (address) => formatName(reverseName(parseAddress(address)));

async function start(context, fields = '') {
  const rig = await QueryRig.start(context, `dns64.add name=nat prefix=64:ff9b::/96 ${fields}`);
  await rig.bind('action=(dns64 nat)', 'postquery');
  await rig.bind('selector=(qtype (PTR)) action=(dns64-reverse nat)');
  return rig.script('old.test AAAA').script('old.test A', '192.0.2.33');
}

test('addresses are embedded and recovered as in RFC 6052', async (context) => {
  const rig = await start(context);
  rig.script('33.2.0.192.in-addr.arpa PTR', 'old.test.');
  for (const [prefix, address] of EMBEDDINGS) {
    await rig.tell(`dns64.update name=nat prefix=${prefix}`);
    assert.deepEqual(parseAddress(await rig.gist('old.test', 'AAAA')), parseAddress(address), prefix);
    assert.equal(await rig.gist(reverse(address), 'PTR'), '33.2.0.192.in-addr.arpa old.test', prefix);
  }
  for (const name of [
    reverse('64:ff9c::192.0.2.33'),
    reverse('64:ff9b::1').slice(2),
    `x${reverse('64:ff9b::1').slice(1)}`,
  ]) {
    assert.deepEqual((await rig.ask(name, 'PTR')).answers, []);
  }
});

test('only a name that exists without AAAA records is synthesized', async (context) => {
  const rig = await start(context);
  rig.script('dual.test AAAA', '2001:db8::1').script('dual.test A', '192.0.2.1').script('alias.test *', 'old.test.');
  rig
    .script('bare.test AAAA')
    .script('bare.test A')
    .script('mapped.test AAAA', '::ffff:10.0.0.1')
    .script('mapped.test A', '10.0.0.1');
  rig.script('forged.test AAAA').script('forged.test A', '192.0.2.1', { security: Security.bogus });
  assert.equal(await rig.gist('dual.test', 'AAAA'), '2001:db8::1');
  assert.equal(await rig.gist('nowhere.test', 'AAAA'), 'NXDOMAIN');
  assert.deepEqual(rig.lookups, ['world dual.test AAAA', 'world nowhere.test AAAA']);
  assert.equal(await rig.gist('old.test', 'A'), '192.0.2.33');
  assert.equal(await rig.gist('alias.test', 'AAAA'), 'old.test 64:ff9b::c000:221');
  assert.equal(await rig.gist('mapped.test', 'AAAA'), '64:ff9b::a00:1');
  assert.equal(await rig.gist('forged.test', 'AAAA'), 'SERVFAIL');
  const bare = await rig.ask('bare.test', 'AAAA');
  assert.deepEqual([gist(bare), bare.authorities[0].type], ['no data', 'SOA']);
});

test('the TTL is the least of both answers, there is no AD, and a validating client is left alone', async (context) => {
  const rig = await start(context);
  rig.script('old.test AAAA', [], { ttl: 40, security: Security.secure });
  rig.script('old.test A', '192.0.2.33', { security: Security.secure });
  const edns = { flags: packet.DNSSEC_OK };
  const response = await rig.ask('old.test', 'AAAA', { edns });
  assert.deepEqual([response.answers[0].ttl, response.flag_ad, response.authorities], [40, false, []]);
  const flags = packet.RECURSION_DESIRED | packet.CHECKING_DISABLED;
  assert.equal(await rig.gist('old.test', 'AAAA', { edns, flags }), 'no data');
});

test('mapped, exclude and suffix', async (context) => {
  const rig = await start(context, 'mapped=(!10.0.0.0/8 0.0.0.0/0) exclude=(fc00::/7)');
  await rig.tell('dns64.update name=nat prefix=2001:db8::/32 suffix=::99');
  rig.script('old.test A', ['10.0.0.1', '192.0.2.33']).script('private.test AAAA').script('private.test A', '10.0.0.1');
  rig
    .script('some.test AAAA', ['fd00::1', '2001:db8::1'])
    .script('all.test AAAA', 'fd00::1')
    .script('all.test A', '192.0.2.33');
  rig.script('none.test AAAA', 'fd00::1').script('none.test A');
  assert.equal(await rig.gist('old.test', 'AAAA'), '2001:db8:c000:221::99');
  assert.equal(await rig.gist('private.test', 'AAAA'), 'no data');
  assert.equal(await rig.gist('some.test', 'AAAA'), '2001:db8::1');
  assert.equal(await rig.gist('all.test', 'AAAA'), '2001:db8:c000:221::99');
  assert.equal(await rig.gist('none.test', 'AAAA'), 'no data');
  assert.deepEqual((await rig.ask(reverse('2001:db8:a00:1::99'), 'PTR')).answers, []);
  assert.equal((await rig.ask(reverse('2001:db8:6400:90a::99'), 'PTR')).answers[0].data, '10.9.0.100.in-addr.arpa');
});

test('DNS64 is no way around a block', async (context) => {
  const rig = await start(context);
  await rig.bind('selector=(qname-is (old.test exact)) action=(answer ((A 203.0.113.1)))');
  assert.equal(await rig.gist('old.test', 'AAAA'), '64:ff9b::cb00:7101');
  await rig.tell('policy.update name=p3 action=answer-noerror');
  assert.equal(await rig.gist('old.test', 'AAAA'), 'no data');
  assert.deepEqual(rig.lookups, []);
});
