import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RecordType } from '#dist/engine/dns/constants.js';
import { Key, records, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

test('servers that all lack addresses of the preferred family are reached by the other', async () => {
  const world = new World('server-address-lookup-order => (AAAA A)').hierarchy({
    tld: lines(13, (index) => `hosted.test NS n${index}.example.test`),
    zone: lines(13, (index) => `n${index}.example.test A 192.0.2.4`),
  });
  world.serve('192.0.2.4', new Zone('hosted.test', 'hosted.test A 198.51.100.4'));
  assert.deepEqual((await world.ask('hosted.test')).data, ['198.51.100.4']);
});

test('names without any address cost one more lookup each, and no more', async () => {
  const world = new World('server-address-lookup-order => (A AAAA)').hierarchy({
    tld: lines(30, (index) => `evil.test NS n${index}.example.test`),
    zone: '*.example.test TXT "no address"',
  });
  assert.equal((await world.ask('evil.test')).kind, 'failure');
  assert.equal(world.zone.asked.length, 12);
});

test('a zone whose servers all fail has its parent asked again, but not for every query', async () => {
  const world = new World().hierarchy();
  await world.ask(NAME);
  world.zone.script = () => ({ rcode: 5 });
  const moved = 'example.test NS ns2.example.test\nns2.example.test A 192.0.2.4';
  const tld = world.serve('192.0.2.2', new Zone('test', moved));
  world.serve('192.0.2.4', new Zone('example.test', '*.example.test A 198.51.100.4'));
  for (let index = 0; index < 5; index++) {
    assert.equal((await world.ask(`h${index}.example.test`)).kind, 'failure');
    await world.pass(10);
  }
  assert.deepEqual(tld.asked, []);
  await world.pass(15);
  assert.deepEqual((await world.ask('new.example.test')).data, ['198.51.100.4']);
});

test('lost packets that pass for a fault with EDNS do not make a signed zone bogus', async () => {
  const world = World.signed();
  world.zone.script = (_query, usual) => (world.zone.queries.length <= 2 ? undefined : usual());
  assert.equal((await world.ask(NAME)).security, 'secure');
});

test('a signed zone whose server cannot do EDNS is bogus after few queries', async () => {
  const world = World.signed();
  world.zone.script = ({ udpSize }, usual) => (udpSize > 0 ? { rcode: 1, edns: false } : usual());
  assert.equal((await world.ask(NAME)).security, 'bogus');
  assert.ok(world.zone.asked.length <= 8, String(world.zone.asked));
});

for (const [type, holder] of [
  ['DNSKEY', 'zone'],
  ['DS', 'tld'],
]) {
  test(`a stale ${type} set whose signature has expired does not make its zone unsigned`, async () => {
    const now = Math.floor(Date.now() / 1000);
    const world = World.signed({
      fields: 'serve-stale-ttl => 86400',
      [`${holder}Options`]: { validity: [now - 999, now + 999] },
    });
    assert.equal((await world.ask('example.test', type)).security, 'secure');
    await world.pass(2000);
    const forger = new Key();
    const forged = records(`${NAME} A 6.6.6.6`);
    const answer = [...forged, forger.sign(forged, '\x07example\x04test\0', [now, now + 9999])];
    world.zone.script = (query, usual) => (query.type === RecordType.A ? { aa: true, answer } : usual());
    const { script } = world[holder];
    world[holder].script = (query, usual) => (query.type === RecordType[type] ? { rcode: 2 } : script(query, usual));
    assert.equal((await world.ask(NAME)).security, 'bogus');
  });
}

test("a top-level domain that denies a name is not told the client's subnet", async () => {
  const world = new World('client-subnet => { whitelist => (.) }').hierarchy();
  for (const name of ['www.gone.test', 'www.gone']) assert.equal((await world.ask(name)).kind, 'nxdomain');
  assert.ok([...world.root.queries, ...world.tld.queries].every(({ subnet }) => subnet === undefined));
});

test('a load balancer that denies a type in the name of the zone above it is believed, but not its SOA', async () => {
  const world = new World().hierarchy({
    zone: 'lb.example.test NS ns.lb.example.test\nns.lb.example.test A 192.0.2.4',
  });
  const authority = 'example.test SOA ns.test admin.test 1 1 1 1 60\nexample.test NS ns.example.test';
  world.serve('192.0.2.4').script = () => ({ aa: true, authority });
  const result = await world.ask('lb.example.test', 'AAAA');
  assert.deepEqual([result.kind, result.authority], ['nxrrset', []]);
});
