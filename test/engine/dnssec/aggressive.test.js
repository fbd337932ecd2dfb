// Answers from cached NSEC and NSEC3 records (RFC 8198).
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { RecordType } from '#dist/engine/dns/constants.js';
import { records, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const CHAINS = { NSEC: undefined, NSEC3: { iterations: 1 } };
const ZONE = `a.b.example.test A 198.51.100.2
  *.wild.example.test A 198.51.100.3
  own.wild.example.test TXT "own"
  *.alias.example.test CNAME www.example.test
  cname.example.test CNAME www.example.test
  moved.example.test DNAME example.test
  sub.example.test NS ns.sub.example.test
  ns.sub.example.test A 192.0.2.4`;

function signedWorld(nsec3, fields = '') {
  const world = World.signed({ fields, zone: ZONE, zoneOptions: { nsec3 } });
  world.serve(
    '192.0.2.4',
    new Zone('sub.example.test', '*.sub.example.test A 198.51.100.4\nsub.example.test A 198.51.100.4'),
  );
  return world;
}

/** How many of so many new names go upstream. */
async function askedOf(world, count, domain = 'example.test') {
  const before = world.zone.queries.length;
  for (let index = 0; index < count; index++) await world.ask(`${world.network.time}-${index}.${domain}`);
  return world.zone.queries.length - before;
}

for (const [chain, nsec3] of Object.entries(CHAINS)) {
  test(`${chain}: whatever was asked before, an answer is the one that the servers would give`, async () => {
    const label = fc.constantFrom('a', 'b', 'www', 'wild', 'own', 'alias', 'cname', 'moved', 'sub', 'zz', '*', '\\000');
    const question = fc.tuple(
      fc.array(label, { maxLength: 3 }).map((labels) => [...labels, 'example.test'].join('.')),
      fc.constantFrom('A', 'A', 'TXT', 'CNAME', 'DS', 'NS'),
    );
    const [world, plain] = [signedWorld(nsec3), signedWorld(nsec3, 'aggressive-nsec => false')];
    // The two worlds have different keys.
    const summary = ({ kind, data, security }, type) => [kind, type === 'DS' ? data.length : data, security];
    for (const [name, type] of fc.sample(question, { seed: 1, numRuns: 150 })) {
      const fresh = await plain.ask(name, type, { forceResolution: true });
      const result = await world.ask(name, type);
      if (!result.cached) assert.deepEqual(summary(result, type), summary(fresh, type), `${name} ${type}`);
    }
    assert.ok(world.counters['synthesized-answers'] > 50, String(world.counters['synthesized-answers']));
    assert.equal(plain.counters['synthesized-answers'], 0);
  });

  test(`${chain}: denials and wildcard answers stop going upstream until their proofs expire`, async () => {
    const world = signedWorld(nsec3);
    for (const domain of ['example.test', 'wild.example.test']) assert.ok((await askedOf(world, 60, domain)) < 20);
    await world.pass(30);
    const denial = await world.ask('0-1x.example.test', 'A', { tracing: true });
    assert.ok(denial.ttl <= 60 && denial.authority[0].type === RecordType.SOA);
    await world.pass(61);
    assert.equal(await askedOf(world, 1), 1);
    world.command('flush');
    assert.ok((await askedOf(world, 1)) >= 1);
  });
}

test('a synthesized answer has the time left of its proof, and min-cache-ttl does not lengthen that', async () => {
  const world = signedWorld(undefined, 'min-cache-ttl => 600');
  await world.ask('g1.example.test');
  await world.pass(20);
  const { kind, ttl, trace } = await world.ask('g2.example.test', 'A', { tracing: true });
  assert.deepEqual([kind, ttl], ['nxdomain', 40]);
  assert.match(trace.at(-1), /from the cached NSEC or NSEC3 records of example\.test/);
  assert.equal((await world.ask('g3.example.test', 'A', { forceResolution: true })).ttl, 60);
});

test('a list of types does not answer ANY', async () => {
  const world = signedWorld();
  await world.ask('www.example.test', 'TXT');
  world.zone.script = () => ({ rcode: 4 });
  assert.deepEqual(
    [(await world.ask('www.example.test', 'MX')).kind, (await world.ask('www.example.test', 'ANY')).kind],
    ['nxrrset', 'failure'],
  );
});

test('opt-out spans, costly hashes and bogus proofs are not used', async () => {
  const now = Math.floor(Date.now() / 1000);
  for (const zoneOptions of [
    { nsec3: { optOut: true } },
    { nsec3: { iterations: 51 } },
    { validity: [now - 99, now - 9] },
  ]) {
    const world = World.signed({ zoneOptions });
    await askedOf(world, 10);
    assert.equal(world.counters['synthesized-answers'], 0);
  }
});

test("an online signer's list of types is not believed for other types", async () => {
  const world = World.signed();
  const [zone] = world.zone.zones;
  const soa = zone.at(zone.origin, RecordType.SOA);
  const lie = records('www.example.test 60 NSEC \\000.www.example.test RRSIG NSEC');
  const authority = [...soa, ...zone.sign(soa), ...lie, ...zone.sign(lie)];
  world.zone.script = ({ type }, usual) => (type === RecordType.AAAA ? { aa: true, authority } : usual());
  assert.equal((await world.ask('www.example.test', 'AAAA')).security, 'secure');
  assert.equal((await world.ask('www.example.test')).kind, 'data');
});

test("a wildcard's NSEC record that is replayed under another owner denies nothing", async () => {
  const world = signedWorld();
  const [zone] = world.zone.zones;
  const own = zone.proofFor(['\x01*\x04wild\x07example\x04test\0']);
  const replayed = [...own, ...zone.sign(own)].map((record) => ({
    ...record,
    name: '\x01!\x04wild\x07example\x04test\0',
  }));
  world.zone.script = (_query, usual) => ({ ...usual(), authority: [...(usual().authority ?? []), ...replayed] });
  await world.ask('gone.example.test');
  world.zone.script = (_query, usual) => usual();
  assert.equal((await world.ask('#.wild.example.test')).kind, 'data');
});

test('a private domain inside a denied range is still asked of its own servers', async () => {
  for (const rule of [
    'stub => ((g5.example.test ((ns.corp (192.0.2.9)))))',
    'forward => ((g5.example.test only (192.0.2.9)))',
  ]) {
    const world = signedWorld(undefined, `${rule} negative-trust-anchors => (g5.example.test)`);
    world.serve('192.0.2.9', new Zone('g5.example.test', 'www.g5.example.test A 10.0.0.1'));
    await world.ask('g1.example.test');
    assert.deepEqual((await world.ask('www.g5.example.test')).data, ['10.0.0.1']);
  }
});

test('names below a validated NXDOMAIN are not sent to a forwarder either', async () => {
  const world = signedWorld(undefined, 'aggressive-nsec => false forward => ((example.test only (192.0.2.3)))');
  assert.equal((await world.ask('gone.example.test')).security, 'secure');
  assert.equal(await askedOf(world, 5, 'gone.example.test'), 0);
});
