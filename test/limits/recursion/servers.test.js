// How many of a zone's servers are looked up and asked, and how often.
import assert from 'node:assert/strict';
import { RecordType } from '#dist/engine/dns/constants.js';
import { Key, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';
import { limit } from '#test/limits.js';
import { assertWell, DIRECT, lines, NAME, times, WWW } from '../support/recursion.js';

const FAR = new Zone('far.test', `far.test A ${WWW[0]}`);
const addressOf = (index) => `203.0.${index >> 8}.${index & 255}`;
const glued = (count) =>
  lines(count, (index) => `far.test NS n${index}.far.test\nn${index}.far.test A ${addressOf(index)}`);

limit('failed-server-lookups', async () => {
  const hosted = (fields, reply) => {
    const world = new World(`${DIRECT} ${fields}`).hierarchy({
      tld: lines(30, (index) => `far.test NS n${index}.example.test`),
    });
    world.zone.script = (query) => reply(query, world.zone.queries.length);
    world.serve('192.0.2.4', FAR);
    return world;
  };
  const found = ({ text }) => ({ aa: true, answer: `${text} 192.0.2.4` });
  for (const [failures, kind] of [
    [5, 'data'],
    [6, 'failure'],
  ]) {
    const world = hosted('', (query, count) => (count <= failures ? { aa: true, rcode: 3 } : found(query)));
    assert.equal((await world.ask('far.test')).kind, kind);
    assert.equal(world.zone.asked.length, 6);
    await assertWell(world);
  }
  const world = hosted('server-address-lookup-order => (AAAA A)', (query) =>
    query.type === RecordType.A ? found(query) : { aa: true },
  );
  assert.deepEqual((await world.ask('far.test')).data, WWW);
  assert.deepEqual(
    world.zone.queries.map(({ type }) => type),
    [...times(6, () => RecordType.AAAA), RecordType.A],
  );
});

limit('server-aliases', async () => {
  for (const [aliases, kind] of [
    [3, 'data'],
    [4, 'failure'],
  ]) {
    const chain = lines(aliases, (index) => `c${index}.example.test CNAME c${index + 1}.example.test`);
    const world = new World(DIRECT).hierarchy({
      tld: 'far.test NS c0.example.test',
      zone: `${chain}\nc${aliases}.example.test A 192.0.2.4`,
    });
    world.serve('192.0.2.4', FAR);
    assert.equal((await world.ask('far.test')).kind, kind);
    await assertWell(world);
  }
});

/** Of `count` addresses only the last serves the zone. Gives the outcome, and how many addresses were asked. */
async function askWithLastGood(world, count) {
  const servers = times(count, (index) => world.serve(addressOf(index), ...(index === count - 1 ? [FAR] : [])));
  const { kind } = await world.ask('far.test');
  await assertWell(world);
  return { kind, asked: servers.filter(({ queries }) => queries.length > 0).length };
}

limit('zone-servers', async () => {
  const addresses = (name, count) => lines(count, (index) => `${name} A ${addressOf(index)}`);
  const shapes = [
    [32, (count) => ({ tld: glued(count) })],
    [8, (count) => ({ tld: `far.test NS ns.far.test\n${addresses('ns.far.test', count)}` })],
    [8, (count) => ({ tld: 'far.test NS host.example.test', zone: addresses('host.example.test', count) })],
  ];
  for (const [most, shape] of shapes) {
    const askWith = (count) => askWithLastGood(new World(DIRECT).hierarchy(shape(count)), count);
    assert.equal((await askWith(most)).kind, 'data');
    for (const count of [most + 1, 700]) assert.deepEqual(await askWith(count), { kind: 'failure', asked: most });
  }
});

limit('silent-attempts', async () => {
  for (const [lost, kind] of [
    [2, 'data'],
    [3, 'failure'],
  ]) {
    const world = new World(DIRECT).hierarchy();
    world.zone.script = ({ overStream }, usual) =>
      overStream || world.zone.queries.length <= lost ? undefined : usual();
    assert.equal((await world.ask(NAME)).kind, kind);
    assert.equal(world.zone.queries.filter(({ overStream }) => !overStream).length, 3);
    await assertWell(world);
  }

  // The server answers other names meanwhile, so it never seems down, and there is time for many more attempts.
  const world = new World(DIRECT).hierarchy();
  world.zone.script = ({ text }, usual) => (text === `${NAME} A` ? undefined : usual());
  const dropped = world.begin(NAME);
  for (let index = 0; dropped.kind === undefined; index++) {
    world.begin(`h${index}.example.test`);
    await world.pass(0.1);
  }
  assert.deepEqual(
    [dropped.kind, world.zone.queries.filter(({ text, overStream }) => !overStream && text === `${NAME} A`).length],
    ['failure', 3],
  );

  const pair = new World(DIRECT).hierarchy({ tld: glued(2) });
  let first;
  for (const index of [0, 1]) {
    pair.serve(addressOf(index), FAR).script = (_query, usual) => {
      first ??= index;
      return index === first ? undefined : usual();
    };
  }
  assert.deepEqual((await pair.ask('far.test')).data, WWW);
});

limit('tcp-fallbacks', async () => {
  const world = new World(DIRECT).hierarchy();
  await world.ask(NAME);
  world.zone.script = ({ text }, usual) => (text.startsWith('lost') ? undefined : usual());
  for (let index = 0; index < 100; index++) world.begin(`lost${index}.example.test`);
  await world.pass(5);
  assert.equal(world.counters['tcp-requests-sent'], 32);
  await assertWell(world);
});

limit('further-servers', async () => {
  const key = new Key();
  const signed = new Zone('far.test', `far.test A ${WWW[0]}`, { keys: [key] });
  const forged = 'far.test A 203.0.113.66';
  const faults = [
    [() => World.signed({ tld: `${glued(10)}\nfar.test DS ${key.digest('far.test')}` }), { aa: true }, 'bogus'],
    [() => new World().hierarchy({ tld: glued(10) }), { ra: true }, 'unchecked'],
  ];
  for (const [makeWorld, flags, security] of faults) {
    for (const bad of [4, 5]) {
      const world = makeWorld();
      let asked = 0;
      for (let index = 0; index < 10; index++) {
        world.serve(addressOf(index), signed).script = ({ text }, usual) =>
          text === 'far.test A' && ++asked <= bad ? { ...flags, answer: forged } : usual();
      }
      const result = await world.ask('far.test');
      assert.equal(asked, 5);
      if (bad === 4) assert.deepEqual(result.data, WWW);
      else assert.deepEqual([result.data, result.security], [['203.0.113.66'], security]);
      await assertWell(world);
    }
  }
});

limit('failed-delegation', async () => {
  const world = new World(DIRECT).hierarchy();
  await world.ask(NAME);
  world.zone.script = () => ({ rcode: 5 });
  const tld = world.serve('192.0.2.2', new Zone('test', 'example.test NS ns2.test\nns2.test A 192.0.2.4'));
  world.serve('192.0.2.4', new Zone('example.test', `*.example.test A ${WWW[0]}`));
  assert.equal((await world.ask('first.example.test')).kind, 'failure');
  await world.pass(59);
  assert.deepEqual([(await world.ask('second.example.test')).kind, tld.asked], ['failure', []]);
  await world.pass(1);
  assert.deepEqual((await world.ask('third.example.test')).data, WWW);
});
