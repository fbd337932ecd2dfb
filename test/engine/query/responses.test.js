import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import fc from 'fast-check';
import { Security } from '#dist/engine/cache/entry.js';
import { extendedErrorOf, gist, optionOf, QueryRig, request } from '#test/query-rig.js';

const TCP = { protocol: 'tcp' };
const WITH_DO = { edns: { flags: packet.DNSSEC_OK } };
const addresses = (count) => Array.from({ length: count }, (_, index) => `10.0.${index >> 8}.${index & 255}`);

// Few labels, so that names share suffixes.
const anyName = fc
  .array(fc.constantFrom('a', 'b', 'mail', 'example', 'x'.repeat(30)), { minLength: 1, maxLength: 4 })
  .map((labels) => labels.join('.'));

/** For a name in the data: the record's text, and what dns-packet makes of it. */
const FORMS = {
  NS: (name) => [`${name}.`, name],
  PTR: (name) => [`${name}.`, name],
  MX: (name) => [`10 ${name}.`, { preference: 10, exchange: name }],
  SRV: (name) => [`1 2 3 ${name}.`, { priority: 1, weight: 2, port: 3, target: name }],
  TXT: (name) => [`"${name}"`, [Buffer.from(name)]],
};

test('dns-packet reads back any chain and record set, and UDP gets all of it or TC', async (context) => {
  const rig = await QueryRig.start(context, 'resolver.update name=world rrset-order=fixed');
  const chains = fc.uniqueArray(anyName, { minLength: 1, maxLength: 5 });
  const sets = fc.uniqueArray(anyName, { minLength: 1, maxLength: 120, size: 'max' });
  const sizes = fc.option(fc.integer({ min: 0, max: 5000 }));
  const outcomes = new Set();
  const readsBack = async (chain, type, targets, size) => {
    const owner = chain.at(-1);
    const aliases = chain.slice(1).map((target, index) => [chain[index], 'CNAME', target]);
    for (const [name, , target] of aliases) {
      rig.script(`${name} ${type}`, [], { kind: 'cname', records: [`${name} CNAME ${target}.`] });
    }
    const forms = targets.map(FORMS[type]);
    rig.script(
      `${owner} ${type}`,
      forms.map(([text]) => text),
    );
    const message = request(chain[0], type, { edns: size === null ? undefined : { udpPayloadSize: size || 1 } });
    const whole = await rig.send(message, TCP);
    const decoded = packet.decode(whole);
    assert.equal(packet.decode.bytes, whole.length);
    assert.deepEqual(
      decoded.answers.map(({ name, type, data }) => [name, type, data]),
      [...aliases, ...forms.map(([, data]) => [owner, type, data])],
    );
    assert.ok(whole.length <= packet.encodingLength(decoded));
    const datagram = await rig.send(message);
    const fits = whole.length <= Math.min(Math.max(size ?? 0, 512), 4096);
    outcomes.add(fits);
    if (fits) assert.deepEqual(datagram, whole);
    else assert.deepEqual([gist(packet.decode(datagram)), datagram.length], ['truncated', message.length]);
  };
  await fc.assert(fc.asyncProperty(chains, fc.constantFrom(...Object.keys(FORMS)), sets, sizes, readsBack), {
    seed: 3,
    numRuns: 150,
  });
  assert.equal(outcomes.size, 2);
});

test('names are compressed in owners and in the types of RFC 1035, and nowhere else', async (context) => {
  const rig = await QueryRig.start(context);
  rig.script('www.shop.test *', 'edge.shop.test.').script('edge.shop.test A', addresses(2));
  rig.script('shop.test MX', '10 shop.test.').script('shop.test SRV', '1 2 3 shop.test.');
  const growth = async (name, type) => (await rig.ask(name, type)).size - request(name, type).length;
  const pointerAndFields = 12;
  assert.equal(await growth('www.shop.test', 'A'), 3 * pointerAndFields + (5 + 2) + 2 * 4);
  assert.equal(await growth('shop.test', 'MX'), pointerAndFields + 2 + 2);
  assert.equal(await growth('shop.test', 'SRV'), pointerAndFields + 6 + 11);
  assert.equal(await growth('missing.test', 'A'), pointerAndFields + (3 + 2) + (6 + 2) + 20);
});

test('a name that lies beyond the reach of a pointer is written out again', async (context) => {
  const rig = await QueryRig.start(context, 'resolver.update name=world rrset-order=fixed');
  const filler = Array.from({ length: 70 }, (_, index) => `a.test TXT "${String(index).padEnd(250, '-')}"`);
  rig.script('a.test ANY', [], { records: [...filler, 'a.test NS one.far.example.', 'a.test NS two.far.example.'] });
  const { answers } = await rig.ask('a.test', 'ANY', TCP);
  assert.deepEqual([answers[70].data, answers[71].data], ['one.far.example', 'two.far.example']);
});

test('a response may fill the buffer to its last byte', async (context) => {
  const rig = await QueryRig.start(context);
  rig.script('a.test A', addresses(40)).script('huge.test A', addresses(4200));
  const { size } = await rig.ask('a.test', 'A', { edns: {} });
  assert.equal((await rig.ask('a.test', 'A', { edns: { udpPayloadSize: size } })).answers.length, 40);
  assert.equal(await rig.gist('a.test', 'A', { edns: { udpPayloadSize: size - 1 } }), 'truncated');
  assert.equal(await rig.gist('huge.test', 'A', TCP), 'truncated');
});

test('signatures go to clients that set DO, and AD to those that show they know it', async (context) => {
  const rig = await QueryRig.start(context);
  const records = ['a.test RRSIG A 13 2 300 20400101000000 20200101000000 1 test. AAAA'];
  rig.script('a.test A', '192.0.2.1', { records, security: Security.secure }).script('unsigned.test *', 'a.test.');
  rig.script('bogus.test A', '192.0.2.2', { security: Security.bogus });
  const seen = async (name, options) => {
    const response = await rig.ask(name, 'A', options);
    return [gist(response), response.flag_ad];
  };
  const flags = (bit) => ({ flags: packet.RECURSION_DESIRED | bit });
  assert.deepEqual(await seen('a.test'), ['192.0.2.1', false]);
  assert.deepEqual(await seen('a.test', flags(packet.AUTHENTIC_DATA)), ['192.0.2.1', true]);
  assert.deepEqual(await seen('a.test', WITH_DO), ['192.0.2.1 RRSIG', true]);
  assert.deepEqual(await seen('unsigned.test', WITH_DO), ['a.test 192.0.2.1 RRSIG', false]);
  assert.deepEqual(await seen('bogus.test', flags(packet.CHECKING_DISABLED)), ['192.0.2.2', false]);
  const bogus = await rig.ask('bogus.test', 'A', WITH_DO);
  assert.deepEqual([bogus.rcode, extendedErrorOf(bogus)], ['SERVFAIL', 6]);
});

test('rrset-order and max-client-ttl shape the answer', async (context) => {
  const rig = await QueryRig.start(context);
  rig.script('a.test A', addresses(3));
  for (const [order, arrangements] of Object.entries({ fixed: 1, cyclic: 3, random: 6 })) {
    await rig.tell(`resolver.update name=world rrset-order=${order}`);
    const gists = await Promise.all(Array.from({ length: 200 }, (_, id) => rig.gist('a.test', 'A', { id })));
    assert.equal(new Set(gists).size, arrangements, order);
  }
  const ttls = async () => [(await rig.ask('a.test')).answers[0].ttl, (await rig.ask('b.test')).authorities[0].ttl];
  assert.deepEqual(await ttls(), [300, 60]);
  await rig.tell('resolver.update name=world max-client-ttl=20');
  assert.deepEqual(await ttls(), [20, 20]);
});

test('padding is for encrypted connections that ask for it', async (context) => {
  const rig = await QueryRig.start(context);
  const edns = { options: [{ code: 12, length: 8 }] };
  assert.equal((await rig.ask('a.test', 'A', { edns, protocol: 'dot' })).size, 468);
  assert.equal(optionOf(await rig.ask('a.test', 'A', { edns, protocol: 'tcp' }), 12), undefined);
  assert.equal(optionOf(await rig.ask('a.test', 'A', { edns: {}, protocol: 'dot' }), 12), undefined);
});
