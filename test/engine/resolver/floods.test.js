// Random-subdomain floods: the automatic limit, and fair shedding at max-recursive-clients.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const SOA = 'example.test SOA ns.test admin.test 1 1 1 1 60';
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const countOf = (results, wanted) => results.filter(({ kind }) => kind === wanted).length;
const floodEvents = (world) => world.events.filter(({ type }) => type.includes('flood'));

/** A world with a second zone, whose victim gives `reply` for the names of the flood. */
function floodWorld(fields, reply = { aa: true, rcode: 3, authority: SOA }) {
  const world = new World(fields).hierarchy({
    tld: 'other.test 86400 NS ns.other.test\nns.other.test 86400 A 192.0.2.4',
    zone: times(10, (index) => `real${index}.example.test 1 A 198.51.100.1`).join('\n'),
  });
  world.other = world.serve('192.0.2.4', new Zone('other.test', '*.other.test A 198.51.100.4'));
  world.zone.script = ({ text }, usual) => (/(^|\.)x\d/.test(text) ? (reply ?? undefined) : usual());
  return world;
}

/** Sends `rate` new names a second, and calls `alongside` ten times a second. */
async function flood(world, rate, seconds, { nameOf = (label) => `${label}.example.test`, alongside } = {}) {
  const results = [];
  for (let tick = 0; tick < 10 * seconds; tick++) {
    for (let index = 0; index < rate / 10; index++) {
      world.sent = (world.sent ?? 0) + 1;
      results.push(world.begin(nameOf(`x${world.sent}`)));
    }
    alongside?.(tick);
    await world.pass(0.1);
  }
  return results;
}

const VICTIMS = {
  'denies the names': { aa: true, rcode: 3, authority: SOA },
  'gives no data for them': { aa: true, authority: SOA },
  'fails on them': { rcode: 2 },
  'drops them': null,
};

for (const [manner, reply] of Object.entries(VICTIMS)) {
  test(`a flood on a zone that ${manner} is limited, while real names and other zones resolve`, async () => {
    const world = floodWorld('flood-limit => 20', reply);
    for (let index = 0; index < 10; index++) await world.ask(`real${index}.example.test`);
    await world.pass(2);
    const wanted = [];
    const alongside = (tick) =>
      wanted.push(world.begin(`real${tick % 10}.example.test`), world.begin(`h${wanted.length}.other.test`));
    await flood(world, 100, 6, { alongside });
    assert.deepEqual(floodEvents(world), [
      { type: 'resolver.flood-onset', name: 'world', domain: 'example.test', limit: '20' },
    ]);
    assert.deepEqual(
      [world.command('recursing')['flooded-zones'], world.counters['flooded-zones']],
      [['example.test'], 1],
    );

    const before = world.counters['flood-limited-lookups'];
    const results = await flood(world, 100, 2, { alongside });
    assert.equal(world.counters['flood-limited-lookups'] - before, 160);
    assert.match(results.at(-1).cause, /^example\.test is flooded/);
    assert.equal(countOf(wanted, 'data'), wanted.length);

    await world.pass(15);
    const limited = String(world.counters['flood-limited-lookups']);
    assert.deepEqual(floodEvents(world).slice(1), [
      { type: 'resolver.flood-abate', name: 'world', domain: 'example.test', limited },
    ]);
    assert.equal(world.counters['flooded-zones'], 0);
  });
}

test('a real name that was never asked for gets through on the second try', async () => {
  const world = floodWorld('flood-limit => 20');
  await flood(world, 100, 2);
  const tries = [];
  for (let index = 0; index < 2; index++) {
    times(10, (other) => world.begin(`x${index}${other}y.example.test`));
    tries.push((await world.ask(NAME)).kind);
  }
  assert.deepEqual(tries, ['failure', 'data']);
});

test('names that have resolved before get past a server that the flood has silenced', async () => {
  const world = floodWorld('flood-limit => 0', null);
  await world.ask('real1.example.test');
  await flood(world, 100, 10);
  times(10, (index) => world.begin(`x${index}y.example.test`));
  assert.deepEqual([(await world.ask(NAME)).kind, (await world.ask('real1.example.test')).kind], ['failure', 'data']);
});

test('what is no flood, or is exempt, is not limited', async () => {
  for (const [fields, rate, nameOf] of [
    ['flood-limit => 20', 100, (label) => `${label}.other.test`],
    ['flood-limit => 20', 100, (label) => `${label}.test`],
    ['flood-limit => 20', 100, (label) => label],
    ['flood-limit => 50', 40, undefined],
    ['flood-limit => 0', 100, undefined],
    ['flood-limit => 20 flood-limit-overrides => ((test 0))', 100, undefined],
  ]) {
    const world = floodWorld(fields);
    const results = await flood(world, rate, 3, { nameOf });
    assert.deepEqual([floodEvents(world), countOf(results, 'failure')], [[], 0], `${fields} ${nameOf}`);
  }
});

test('an override sets the limit of a zone, also of a top-level domain, and a change applies at once', async () => {
  const world = floodWorld('flood-limit-overrides => ((test 10) (example.test 30))');
  await flood(world, 100, 2);
  await flood(world, 100, 2, { nameOf: (label) => `${label}.test` });
  assert.deepEqual(
    floodEvents(world).map(({ domain, limit }) => `${domain} ${limit}`),
    ['example.test 30', 'test 10'],
  );
  world.configure('flood-limit => 0');
  assert.equal(countOf(await flood(world, 100, 2), 'failure'), 0);
  assert.equal(world.counters['flooded-zones'], 0);
});

for (const [victim, reply] of [
  ['example.test', { ra: true, rcode: 2 }],
  ['shop.co.zz', { ra: true, rcode: 2 }],
  ['shop.hosts.test', { ra: true, rcode: 3, authority: 'shop.hosts.test SOA ns.test admin.test 1 1 1 1 60' }],
]) {
  test(`behind a forwarder, a flood on ${victim} does not limit its neighbours`, async () => {
    const world = new World('flood-limit => 20 forward => ((. only (192.0.2.53)))');
    world.serve('192.0.2.53').script = ({ text }) =>
      text.startsWith('x') ? reply : { ra: true, answer: `${text} 198.51.100.1` };
    const others = [];
    const alongside = (tick) => others.push(world.begin(victim.replace(/^\w+/, `www.site${tick}`)));
    await flood(world, 100, 4, { nameOf: (label) => `${label}.${victim}`, alongside });
    assert.deepEqual(
      floodEvents(world).map(({ domain }) => domain),
      [victim],
    );
    assert.equal(countOf(others, 'data'), 40);
  });
}

test('at max-recursive-clients a flood on a slow wildcard displaces only itself', async () => {
  const world = floodWorld('', undefined);
  world.put('server', { 'max-recursive-clients': '100' });
  for (let index = 0; index < 10; index++) await world.ask(`real${index}.example.test`);
  await world.ask('first.other.test');
  await world.pass(2);
  world.zone.script = ({ text }) => ({ aa: true, answer: `${text.replace(' ', ' 1 ')} 198.51.100.1`, delay: 300 });
  // These are the oldest clients, so shedding by age alone would displace them.
  world.other.script = (_query, usual) => ({ ...usual(), delay: 600 });
  const wanted = [];
  const alongside = (tick) =>
    wanted.push(world.begin(`real${tick % 10}.example.test`), world.begin(`h${tick}.other.test`));
  const results = await flood(world, 1500, 2, { alongside });
  await world.pass(2);
  assert.ok(countOf(results, 'data') < results.length / 2);
  assert.equal(countOf(wanted, 'data'), wanted.length);
  assert.deepEqual([floodEvents(world), world.recursor.counters().server['recursion-contexts-in-use']], [[], 0]);
});
