import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ExtendedError, RecordType } from '#dist/engine/dns/constants.js';
import { Key, records, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const NOW = Math.floor(Date.now() / 1000);
const verdictOf = ({ security, extendedError }) => [security, extendedError];
const validations = ({ counters }) =>
  ['success', 'insecure', 'failure'].map((end) => counters[`dnssec-validations-${end}`]);
const unsigned = (section = []) => section.filter(({ type }) => type !== RecordType.RRSIG);

/** Passes an authority's answer to one question through `change`. */
function tamper(authority, question, change) {
  authority.script = ({ text }, usual) => {
    const reply = usual();
    return text === question ? { ...reply, answer: change(reply.answer) } : reply;
  };
}

test('validates from the root, taking DS sets from the referrals', async () => {
  const world = World.signed({ zone: `alias.example.test CNAME ${NAME}\nold.example.test DNAME example.test` });
  for (const question of [`${NAME} A`, 'alias.example.test A', 'www.old.example.test A']) {
    assert.equal((await world.ask(...question.split(' '))).security, 'secure', question);
  }
  assert.ok(!world.tld.asked.includes('example.test DS'));
  for (const type of ['DS', 'DNSKEY', 'NS']) assert.equal((await world.ask('example.test', type)).security, 'secure');
  assert.equal((await world.ask('.', 'DS')).security, 'secure');
});

test('dnssec-aware alone fetches signatures and checks none', async () => {
  const world = World.signed();
  world.configure('dnssec-aware => true');
  const { security, answer } = await world.ask(NAME);
  assert.deepEqual([security, answer.length, validations(world)], ['unchecked', 2, [0, 0, 0]]);
});

test('an alias keeps no proof that is about its target', async () => {
  const world = World.signed({ digest: null, zone: 'alias.example.test CNAME gone.example.test' });
  const { authority } = world.zone.usual({ name: '\x04gone\x07example\x04test\0', type: RecordType.A, dnssecOk: true });
  world.zone.script = (_query, usual) => ({ ...usual(), rcode: 3, authority });
  const result = await world.ask('alias.example.test');
  assert.deepEqual([result.kind, result.authority], ['cname', []]);
});

const BREAKAGES = {
  'changed data': ['dnssecBogus', {}, ([set, signature]) => [{ ...set, data: Buffer.of(6, 6, 6, 6) }, signature]],
  'an added record': ['dnssecBogus', {}, (answer) => [...records(`${NAME} A 6.6.6.6`), ...answer]],
  'stripped signatures': ['rrsigsMissing', {}, unsigned],
  "a stranger's signature": [
    'dnskeyMissing',
    {},
    ([set]) => [set, new Key().sign([set], '\x07example\x04test\0', [0, NOW + 999])],
  ],
  'an expired signature': ['signatureExpired', { zoneOptions: { validity: [NOW - 999, NOW - 99] } }],
  'a future signature': ['signatureNotYetValid', { zoneOptions: { validity: [NOW + 9999, NOW + 99999] } }],
  'a DS set for another key': ['dnskeyMissing', { digest: () => new Key().digest('example.test') }],
  'no keys at all': ['dnskeyMissing', { zoneOptions: { keys: [] } }],
};

for (const [fault, [error, options, change]] of Object.entries(BREAKAGES)) {
  test(`${fault}: bogus, with its extended error and a log line`, async () => {
    const world = World.signed({ ...options, fields: 'log-dnssec => true' });
    if (change) tamper(world.zone, `${NAME} A`, change);
    const result = await world.ask(NAME);
    assert.deepEqual([...verdictOf(result), result.ttl], ['bogus', ExtendedError[error], 30]);
    assert.match(world.logs.at(-1), /^dnssec: resolver world: www\.example\.test\/A is bogus: ./);
    assert.equal(validations(world)[2], world.logs.length);
  });
}

test('a signature that held once does not hold for other data', async () => {
  const world = World.signed();
  assert.equal((await world.ask(NAME)).security, 'secure');
  tamper(world.zone, `${NAME} A`, BREAKAGES['changed data'][2]);
  assert.equal((await world.ask(NAME, 'A', { forceResolution: true })).security, 'bogus');
});

test('a referral stripped of its DS set does not make a zone unsigned', async () => {
  const world = World.signed({ zoneOptions: { keys: [] } });
  world.tld.script = ({ type }, usual) => {
    const reply = usual();
    if (type === RecordType.DS) return { aa: true, authority: 'test SOA a.test b.test 1 1 1 1 1' };
    return { ...reply, authority: reply.authority?.filter((record) => record.type === RecordType.NS) };
  };
  assert.equal((await world.ask(NAME)).security, 'bogus');
});

test("a sibling zone's key cannot sign for a name", async () => {
  const key = new Key();
  const world = World.signed({ tld: `evil.test NS ns.example.test\nevil.test DS ${key.digest('evil.test')}` });
  world.zone.zones.push(new Zone('evil.test', '', { keys: [key] }));
  assert.equal((await world.ask('evil.test', 'SOA')).security, 'secure');
  tamper(world.zone, `${NAME} A`, ([set]) => [set, key.sign([set], '\x04evil\x04test\0', [NOW - 9, NOW + 999])]);
  assert.equal((await world.ask(NAME)).security, 'bogus');
});

test('a DNAME made from a wildcard is bogus', async () => {
  const world = World.signed({ zone: '*.example.test DNAME other.test' });
  const [zone] = world.zone.zones;
  const made = zone.respond({ name: '\x01a\x07example\x04test\0', type: RecordType.DNAME, dnssecOk: true });
  world.zone.script = ({ text }, usual) => (text.includes('a.example') ? made : usual());
  assert.equal((await world.ask('www.a.example.test')).security, 'bogus');
});

test('another server is asked after a bogus answer', async () => {
  const world = World.signed({ tld: 'example.test NS ns2.example.test\nns2.example.test A 192.0.2.4' });
  const other = world.serve('192.0.2.4', ...world.zone.zones);
  let spoiled = 0;
  for (const server of [world.zone, other])
    tamper(server, `${NAME} A`, (answer) => (spoiled++ ? answer : unsigned(answer)));
  assert.equal((await world.ask(NAME)).security, 'secure');
  assert.equal(spoiled, 2);
});

test('a zone without DS, or with DS of unknown kinds alone, is insecure', async () => {
  const cases = [
    [{ digest: null }, undefined],
    [{ digest: null, zoneOptions: { keys: [] } }, undefined],
    [{ digest: null, tldOptions: { nsec3: {} } }, undefined],
    [{ digest: null, tldOptions: { nsec3: { optOut: true } } }, undefined],
    [{ digest: () => `1 200 2 ${'00'.repeat(32)}` }, ExtendedError.unsupportedDnskeyAlgorithm],
    [{ digest: () => '1 15 200 00' }, ExtendedError.unsupportedDsDigestType],
  ];
  for (const [options, error] of cases) {
    const world = World.signed(options);
    assert.deepEqual(verdictOf(await world.ask(NAME)), ['insecure', error]);
    assert.deepEqual(validations(world), [2, 1, 0]);
  }
});

test("finds zone cuts that the parent's own server hides", async () => {
  const key = new Key();
  const world = World.signed({
    zone: `a.b.example.test NS ns.example.test\nc.example.test NS ns.example.test\nc.example.test DS ${key.digest('c.example.test')}`,
  });
  world.zone.zones.push(
    new Zone('a.b.example.test', '*.a.b.example.test A 198.51.100.2'),
    new Zone('c.example.test', '', { keys: [key] }),
  );
  assert.equal((await world.ask('www.a.b.example.test')).security, 'insecure');
  assert.equal((await world.ask('www.c.example.test')).security, 'secure');
});

test('a negative trust anchor takes effect and ends at once', async () => {
  const world = World.signed({ digest: () => new Key().digest('example.test') });
  const anchor = `trusted-keys => ((. ('${world.keys.root.text}')))`;
  for (const [excepted, security] of [
    ['', 'bogus'],
    ['example.test', 'unchecked'],
    ['', 'bogus'],
  ]) {
    world.configure(`${anchor} negative-trust-anchors => (${excepted})`);
    assert.equal((await world.ask(NAME)).security, security);
    assert.equal((await world.ask('ns.test', 'MX')).security, 'secure');
  }
});

test('an island is trusted by a key or a DS record, pasted with its comment', async () => {
  const world = World.signed({ digest: null });
  const { zone } = world.keys;
  for (const anchor of [`${zone.text} ;{id = ${zone.tag} (ksk)}`, `DS ${zone.digest('example.test')}`]) {
    world.configure(`trusted-keys => ((example.test ('${anchor}')))`);
    assert.equal((await world.ask(NAME)).security, 'secure');
    assert.equal((await world.ask('ns.test')).security, 'unchecked');
  }
});

test('a parent that no anchor covers cannot deny an island', async () => {
  const world = World.signed();
  world.configure(`trusted-keys => ((gone.example.test ('${new Key().text}')))`);
  assert.deepEqual(verdictOf(await world.ask('www.gone.example.test')), ['bogus', ExtendedError.dnskeyMissing]);
  assert.equal((await world.ask('www.other.example.test')).security, 'unchecked');
});

test('an anchor of an algorithm that is not supported leaves its domain insecure', async () => {
  const world = World.signed();
  world.configure(`trusted-keys => ((example.test ('DS 1 3 1 ${'00'.repeat(20)}')))`);
  assert.deepEqual(verdictOf(await world.ask(NAME)), ['insecure', ExtendedError.unsupportedDnskeyAlgorithm]);
});

test('validates through a forwarder, with CD set', async () => {
  for (const [digest, security] of [
    [undefined, 'secure'],
    [null, 'insecure'],
    [() => new Key().digest('example.test'), 'bogus'],
  ]) {
    const world = World.signed({ digest, fields: 'forward => ((. only (192.0.2.53)))' });
    const forwarder = world.serve('192.0.2.53', ...[world.root, world.tld, world.zone].flatMap(({ zones }) => zones));
    forwarder.script = (_query, usual) => ({ ...usual(), aa: false, ra: true });
    assert.equal((await world.ask(NAME)).security, security);
    assert.equal((await world.ask('gone.example.test')).security, security);
    assert.notEqual(forwarder.queries.length, 0);
    assert.ok(forwarder.queries.every((query) => query.checkingDisabled && query.dnssecOk));
    assert.deepEqual(world.root.asked, []);
  }
});

test('secure data lasts no longer than its signature, whatever the TTL, the floor or the demand', async () => {
  const world = World.signed({ fields: 'min-cache-ttl => 900' });
  await world.ask('ns.example.test');
  world.zone.zones[0].validity[1] = world.seconds + 100;
  assert.equal((await world.ask(NAME)).ttl, 100);
  world.zone.script = () => undefined;
  await world.pass(95);
  for (let second = 0; second < 6; second++, await world.pass(1)) world.begin(NAME);
  assert.equal((await world.ask(NAME)).kind, 'failure');
});

test('a heap of bad signatures costs few checks', async () => {
  const world = World.signed();
  const { workSpent: usual } = await world.ask('ns.example.test');
  const spoil = (signature, index) => ({
    ...signature,
    data: Buffer.concat([signature.data.subarray(0, -2), Buffer.of(index, 255)]),
  });
  tamper(world.zone, `${NAME} A`, ([set, signature]) => [
    set,
    ...Array.from({ length: 200 }, (_, index) => spoil(signature, index)),
  ]);
  const { security, workSpent } = await world.ask(NAME);
  assert.equal(security, 'bogus');
  assert.ok(workSpent <= usual + 32, `${workSpent} against ${usual}`);
});
