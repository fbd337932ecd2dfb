import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ExtendedError, RecordType } from '#dist/engine/dns/constants.js';
import { parseName } from '#dist/engine/dns/name.js';
import { World } from '#test/authority-network.js';

const ZONE = `a.empty.example.test A 198.51.100.2
  *.wild.example.test A 198.51.100.3
  own.wild.example.test TXT "closer than the wildcard"
  alias.example.test CNAME www.example.test
  child.example.test NS ns.test
  old.example.test DNAME other.test`;

const QUESTIONS = {
  'gone A': 'nxdomain',
  'x.y.www A': 'nxdomain',
  'www MX': 'nxrrset',
  'empty A': 'nxrrset',
  'x.wild A': 'data',
  'x.y.wild A': 'data',
  'z.wild MX': 'nxrrset',
  'child DS': 'nxrrset',
};

const CHAINS = { NSEC: undefined, NSEC3: { iterations: 2 } };
const WHOLE_NAMES = 'qname-minimization => false';
const isProof = ({ type }) => type === RecordType.NSEC || type === RecordType.NSEC3;

function worldWith(nsec3, fields = WHOLE_NAMES) {
  const world = World.signed({ zone: ZONE, zoneOptions: { nsec3 }, fields });
  world.askInZone = (question, options) => world.ask(...question.replace(' ', '.example.test ').split(' '), options);
  /** Gives every question but that for the keys the reply that `make` returns. */
  world.forge = (make) => {
    world.zone.script = (query, usual) => (query.type === RecordType.DNSKEY ? usual() : make(usual, query));
  };
  return world;
}

for (const [chain, nsec3] of Object.entries(CHAINS)) {
  test(`${chain} proves absent names and types, empty non-terminals and wildcards`, async () => {
    const world = worldWith(nsec3, '');
    for (const [question, kind] of Object.entries(QUESTIONS)) {
      const result = await world.askInZone(question);
      assert.deepEqual([result.kind, result.security], [kind, 'secure'], question);
    }
  });

  test(`${chain}: no proof, or a proof without signatures, is bogus`, async () => {
    for (const drops of [isProof, ({ type }) => type === RecordType.RRSIG]) {
      const world = worldWith(nsec3);
      world.forge((usual) => ({ ...usual(), authority: usual().authority.filter((record) => !drops(record)) }));
      for (const question of Object.keys(QUESTIONS)) {
        assert.equal((await world.askInZone(question)).security, 'bogus', question);
      }
    }
  });

  test(`${chain}: the zone's whole chain cannot deny what exists, nor put a wildcard in its place`, async () => {
    const world = worldWith(nsec3);
    const [zone] = world.zone.zones;
    const owners = zone.records.flatMap(({ name }) => zone.pathTo(name));
    const authority = zone.proofFor(owners).flatMap((record) => [record, ...zone.sign([record])]);
    const wildcard = zone.at(parseName('*.wild.example.test'), RecordType.A);
    const lies = [
      [{ rcode: 3 }, ['www A', 'www MX', 'x.wild A', 'x.child A', 'x.old A']],
      [{ rcode: 0 }, ['www A', 'alias A', 'x.wild A', 'gone A', 'child A']],
      [{ answer: [...wildcard, ...zone.sign(wildcard)] }, ['own.wild A', 'x.own.wild A']],
    ];
    for (const [{ rcode, answer = [] }, questions] of lies) {
      world.forge((_usual, { name }) => ({
        aa: true,
        rcode,
        authority,
        answer: answer.map((record) => ({ ...record, name })),
      }));
      for (const question of questions) {
        const { security } = await world.askInZone(question, { forceResolution: true });
        assert.equal(security, 'bogus', `${question} with rcode ${rcode}`);
      }
    }
    world.forge(() => ({ aa: true, rcode: 3, authority }));
    assert.equal((await world.askInZone('absent A')).security, 'secure');
  });

  test(`${chain}: a proven absence holds for the names below it, for as long as it lasts`, async () => {
    const world = worldWith(nsec3, '');
    await world.askInZone('secret.gone A');
    await world.pass(10);
    const below = await world.askInZone('other.gone MX');
    assert.deepEqual([below.kind, below.security, below.ttl], ['nxdomain', 'secure', 50]);
    assert.deepEqual(world.zone.asked, ['gone.example.test A', 'example.test DNSKEY']);
    await world.pass(50);
    await world.askInZone('third.gone A');
    assert.equal(world.zone.asked.length, 3);
  });
}

test('an opt-out span makes a denial or a wildcard insecure', async () => {
  const world = worldWith({ optOut: true });
  for (const [question, kind] of Object.entries(QUESTIONS)) {
    const result = await world.askInZone(question);
    const matchesExactly = question === 'www MX' || question === 'empty A';
    assert.deepEqual([result.kind, result.security], [kind, matchesExactly ? 'secure' : 'insecure'], question);
  }
});

test('only opt-out on the span that covers a name excuses a denial of its types without a match', async () => {
  for (const [optsOut, security] of [
    ['the covering span', 'insecure'],
    ['the span of the apex', 'bogus'],
  ]) {
    const world = worldWith({});
    const [zone] = world.zone.zones;
    const [apex, covering] = zone.proofFor([zone.origin, parseName('gone.example.test')]);
    (optsOut === 'the covering span' ? covering : apex).data[1] = 1;
    world.forge(() => ({ authority: [apex, covering].flatMap((record) => [record, ...zone.sign([record])]) }));
    assert.equal((await world.askInZone('gone A')).security, security, optsOut);
  }
});

test('hashing the ancestors of a very long name stops at the work budget', async () => {
  const result = await worldWith({ iterations: 150 }).askInZone(`${'a.'.repeat(118)}a A`);
  assert.deepEqual([result.security, result.extendedError], ['bogus', ExtendedError.dnssecIndeterminate]);
});
