// A limit of the resolver's own is not held against a server or its zone.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';

/** How many of a burst of 2,100 new names are answered. A silent zone gets 2,000, and a server that timed out 1,000. */
async function answeredOfBurst(world) {
  world.zone.script = () => ({ aa: true, rcode: 3 });
  const results = Array.from({ length: 2100 }, (_, index) => world.begin(`h${index}.example.test`));
  await world.pass(1);
  return results.filter(({ kind }) => kind === 'nxdomain').length;
}

test('a wait that the deadline cuts short is no timeout of the server', async () => {
  // Five silent forwarders take 7.5 s, which leaves the zone's server less than it is known to need.
  const forwarders = '192.0.2.51 192.0.2.52 192.0.2.53 192.0.2.54 192.0.2.55';
  const world = new World(`forward => ((slow.example.test first (${forwarders})))`).hierarchy();
  world.zone.script = (_query, usual) => ({ ...usual(), delay: 600 });
  await world.ask(NAME);
  assert.equal((await world.ask('slow.example.test')).kind, 'failure');
  assert.equal(world.zone.asked.at(-1), 'slow.example.test A');

  assert.equal(await answeredOfBurst(world), 2100);
  const referrals = world.tld.queries.length;
  await world.pass(120);
  await world.ask('later.example.test');
  assert.equal(world.tld.queries.length, referrals);
});

for (const [limit, fields, options] of [
  ['the work budget', '', { workSpent: 1196 }],
  ['max-tcp-recursions', 'max-tcp-recursions => 0', {}],
]) {
  test(`an exchange that ${limit} forbids does not make its zone silent or lame`, async () => {
    const world = new World(`log-lame => (.) ${fields}`).hierarchy();
    await world.ask(NAME);
    world.zone.script = () => ({ tc: true });
    assert.equal((await world.ask('big.example.test', 'A', options)).kind, 'failure');
    assert.deepEqual(world.logs, []);
    assert.equal(await answeredOfBurst(world), 2100);
  });
}

test('servers whose silence uses up the time are blamed, however many labels are left to minimise', async () => {
  const tld = `example.test 86400 NS ns2.example.test\nns2.example.test 86400 A 192.0.2.4
    other.test NS ns.other.test\nns.other.test A 192.0.2.3\nother.test NS ns2.other.test\nns2.other.test A 192.0.2.4`;
  for (const name of ['a.example.test', 'a.b.example.test', 'a.b.c.example.test']) {
    for (const earlierQueries of [0, 1, 2]) {
      const world = new World().hierarchy({ tld });
      await world.ask(NAME);
      world.zone.script = () => undefined;
      // Timeouts for another zone make the waits for these servers long.
      for (let index = 0; index < earlierQueries; index++) await world.ask(`h${index}.other.test`);
      await world.pass(45);
      assert.equal((await world.ask(name)).kind, 'failure');

      await world.pass(61);
      const referrals = world.tld.queries.length;
      world.zone.script = (_query, usual) => usual();
      await world.ask('later.example.test');
      assert.ok(world.tld.queries.length > referrals, `${name} after ${earlierQueries}`);
    }
  }
});
