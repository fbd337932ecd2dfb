// Zones that are delegated to a resolver, which answers only when RD is set.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RecordType } from '#dist/engine/dns/constants.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const WWW = ['198.51.100.1'];
const SECOND_SERVER = { tld: 'example.test NS ns2.example.test\nns2.example.test A 192.0.2.4' };
const SHRUGS = {
  refuses: { ra: true, rcode: 5 },
  fails: { ra: true, rcode: 2 },
  'refers upward': { ra: true, authority: '. NS a.root' },
  'refers to itself': { ra: true, authority: 'example.test NS ns.example.test' },
  'says nothing': { ra: true },
};

function actAsCache(authority, shrug = SHRUGS.refuses, change = (reply) => reply) {
  authority.script = ({ recursionDesired }, usual) =>
    recursionDesired ? change({ ...usual(), aa: false, ra: true }) : shrug;
}

const flagsSent = (authority, question = `${NAME} A`) =>
  authority.queries
    .filter(({ text, overStream }) => text === question && !overStream)
    .map(({ recursionDesired }) => recursionDesired);

for (const [manner, shrug] of Object.entries(SHRUGS)) {
  test(`a cache that ${manner} without RD is asked with it, when it is the only server`, async () => {
    const world = new World().hierarchy({ zone: 'a.b.example.test A 198.51.100.1' });
    actAsCache(world.zone, shrug);
    assert.deepEqual((await world.ask(NAME)).data, WWW);
    assert.deepEqual(flagsSent(world.zone), [false, true]);
    assert.deepEqual((await world.ask('a.b.example.test')).data, WWW);
    assert.equal((await world.ask('gone.example.test')).kind, 'nxdomain');
  });

  test(`a cache that ${manner} whatever the flags is asked with RD once`, async () => {
    const world = new World().hierarchy();
    world.zone.script = () => shrug;
    assert.equal((await world.ask(NAME)).kind, manner === 'says nothing' ? 'nxrrset' : 'failure');
    assert.deepEqual(flagsSent(world.zone), [false, true]);
  });
}

test('RD is not sent while an authority answers, nor to a server that does not offer recursion', async () => {
  const world = new World().hierarchy(SECOND_SERVER);
  const cache = world.serve('192.0.2.4', ...world.zone.zones);
  actAsCache(cache);
  world.zone.script = (_query, usual) => ({ ...usual(), delay: 200 });
  for (let index = 0; index < 5; index++) assert.equal((await world.ask(`h${index}.example.test`)).kind, 'nxdomain');
  assert.deepEqual(
    cache.queries.map(({ recursionDesired }) => recursionDesired),
    [false],
  );

  const lame = new World().hierarchy();
  actAsCache(lame.zone, { rcode: 5 });
  assert.equal((await lame.ask(NAME)).kind, 'failure');
  assert.deepEqual(flagsSent(lame.zone), [false]);
});

test('a cache beside a silent server is asked in time, and again after a lost packet', async () => {
  const world = new World().hierarchy(SECOND_SERVER);
  actAsCache(world.zone, SHRUGS.refuses, (reply) => (flagsSent(world.zone).length === 2 ? undefined : reply));
  assert.deepEqual((await world.ask(NAME)).data, WWW);
  assert.deepEqual(flagsSent(world.zone), [false, true, true]);
});

test('a late shrug is not taken for the answer to the query with RD', async () => {
  const world = new World().hierarchy();
  await world.ask('ns.example.test');
  actAsCache(world.zone, { ra: true, delay: 1500 }, (reply) => ({ ...reply, delay: 1400 }));
  assert.deepEqual((await world.ask(NAME)).data, WWW);
});

test('a cache that recurses is believed about its zone alone', async () => {
  const world = new World().hierarchy();
  actAsCache(world.zone, SHRUGS.refuses, () => ({ ra: true, answer: `${NAME} CNAME ns.test\nns.test A 203.0.113.66` }));
  assert.equal((await world.ask(NAME)).kind, 'cname');
  assert.deepEqual((await world.ask('ns.test')).data, ['192.0.2.2']);
});

test('what a cache says of a signed zone is asked for with CD, and validated', async () => {
  const world = World.signed();
  actAsCache(world.zone);
  assert.equal((await world.ask(NAME)).security, 'secure');
  assert.ok(world.zone.queries.every((query) => query.checkingDisabled === query.recursionDesired));
  const strip = (reply) => ({ ...reply, answer: reply.answer?.filter(({ type }) => type !== RecordType.RRSIG) });
  actAsCache(world.zone, SHRUGS.refuses, strip);
  assert.equal((await world.ask(NAME, 'A', { forceResolution: true })).security, 'bogus');
});

for (const [manner, withRecursion] of [
  ['refuses', { rcode: 5 }],
  ['fails', { ra: true, rcode: 2 }],
  ['ignores', undefined],
]) {
  for (const [others, options] of [
    ['alone', {}],
    ['beside a silent server', SECOND_SERVER],
  ]) {
    test(`an empty response stands when its server, ${others}, ${manner} the query with RD`, async () => {
      const world = new World().hierarchy(options);
      world.zone.script = ({ recursionDesired }) => (recursionDesired ? withRecursion : { ra: true });
      for (let index = 0; index < 6; index++)
        assert.equal((await world.ask(`h${index}.example.test`, 'AAAA')).kind, 'nxrrset');
    });
  }
}

for (const [manner, script] of [
  [
    'only with RD',
    ({ recursionDesired }, usual) => (recursionDesired ? { ...usual(), aa: false, ra: true } : SHRUGS.refuses),
  ],
  ['without authority', (_query, usual) => ({ ...usual(), aa: false, ra: true })],
]) {
  test(`a server that answers ${manner}, beside a silent one, is heard before clients give up`, async () => {
    const world = new World().hierarchy({ ...SECOND_SERVER, zone: '*.example.test A 198.51.100.1' });
    world.zone.script = script;
    for (let index = 0; index < 8; index++) {
      const start = world.network.time;
      assert.deepEqual((await world.ask(`h${index}.example.test`)).data, WWW);
      assert.ok(world.network.time - start < 5000, `query ${index} took ${world.network.time - start} ms`);
    }
  });
}
