import assert from 'node:assert/strict';
import { test } from 'node:test';
import { EntryFlag } from '#dist/engine/cache/entry.js';
import { ExtendedError } from '#dist/engine/dns/constants.js';
import { Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const answerWith =
  (address, ttl = 320) =>
  ({ text }) => ({ aa: true, answer: text.replace(/ A$/, ` ${ttl} A ${address}`) });

async function cachedWorld(fields, ttl) {
  const world = new World(fields).hierarchy();
  world.zone.script = answerWith('198.51.100.1', ttl);
  await world.ask(NAME);
  return world;
}

test('an answer counts down and expires', async () => {
  const world = await cachedWorld('prefetch-ratio => 0');
  await world.pass(319);
  assert.equal(world.begin(NAME).ttl, 1);
  await world.pass(1);
  assert.equal((await world.ask(NAME)).cached, false);
  assert.equal(world.zone.asked.length, 2);
});

test('the TTL limits apply, and a TTL of 0 is served but not kept', async () => {
  const cases = [
    ['max-cache-ttl => 100', 320, 100],
    ['min-cache-ttl => 60', 5, 60],
    ['min-cache-ttl => 60 max-cache-ttl => 30', 5, 30],
    ['', 2 ** 31 - 1, 7 * 86400],
    ['', 2 ** 31, undefined],
    ['', 0, undefined],
  ];
  for (const [fields, sent, kept] of cases) assert.equal((await cachedWorld(fields, sent)).begin(NAME).ttl, kept);
  assert.deepEqual((await (await cachedWorld('', 0)).ask(NAME)).data, ['198.51.100.1']);
});

test("a denial lasts for the lesser of its SOA's TTL and minimum, within max-ncache-ttl", async () => {
  const soa = (ttl, minimum) => `example.test ${ttl} SOA ns.test admin.test 1 1 1 1 ${minimum}`;
  const cases = [
    ['', soa(500, 90), 90],
    ['', soa(40, 90), 40],
    ['max-ncache-ttl => 20', soa(500, 90), 20],
    ['', '', 5],
  ];
  for (const [fields, authority, ttl] of cases) {
    for (const [rcode, kind] of [
      [3, 'nxdomain'],
      [0, 'nxrrset'],
    ]) {
      const world = new World(fields).hierarchy();
      world.zone.script = () => ({ aa: true, rcode, authority });
      await world.ask(NAME);
      const again = world.begin(NAME);
      assert.deepEqual([again.kind, again.ttl], [kind, ttl]);
    }
  }
});

test('NXDOMAIN for A and an alias hold for other types; NXDOMAIN for AAAA does not', async () => {
  const world = new World().hierarchy({ zone: 'alias.example.test CNAME www.example.test' });
  for (const [name, first, shared] of [
    ['a', 'A', true],
    ['alias', 'A', true],
    ['b', 'AAAA', false],
  ]) {
    await world.ask(`${name}.example.test`, first);
    assert.equal((await world.ask(`${name}.example.test`, 'MX')).cached, shared, name);
  }
  assert.equal((await world.ask('below.a.example.test')).cached, false);
});

test("glue, a parent's NS set and an unsigned alias target are never served", async () => {
  const world = new World().hierarchy({ tld: 'example.test NS old.test' });
  world.zone.script = ({ text }, usual) =>
    ({
      'ns.example.test A': { aa: true, answer: 'ns.example.test A 192.0.2.33' },
      'alias.example.test A': { aa: true, answer: `alias.example.test CNAME ${NAME}\n${NAME} A 203.0.113.6` },
    })[text] ?? usual();
  await world.ask('alias.example.test');
  assert.deepEqual((await world.ask(NAME)).data, ['198.51.100.1']);
  assert.deepEqual((await world.ask('ns.example.test')).data, ['192.0.2.33']);
  assert.equal((await world.ask('example.test', 'NS')).data.length, 1);
});

test("a forwarder's whole alias chain is used", async () => {
  const world = new World('forward => ((. only (192.0.2.53)))');
  world.serve('192.0.2.53').script = () => ({ ra: true, answer: 'a.test CNAME b.other\nb.other A 198.51.100.1' });
  await world.ask('a.test');
  assert.deepEqual(world.begin('b.other').data, ['198.51.100.1']);
});

test('a domain that its parent has revoked cannot keep itself alive', async () => {
  const world = new World().hierarchy();
  world.zone.script = (_query, usual) => ({ ...usual(), authority: 'example.test 604800 NS ns.example.test' });
  await world.ask(NAME);
  world.tld.zones = [new Zone('test', '')];
  await world.pass(86000);
  assert.equal((await world.ask(NAME)).kind, 'data');
  await world.pass(500);
  assert.equal((await world.ask(NAME)).kind, 'nxdomain');
});

test('a failure is cached, for longer each time, and a success ends that', async () => {
  const world = new World().hierarchy();
  const { script } = world.zone;
  world.zone.script = () => ({ rcode: 2 });
  for (const seconds of [3, 6, 12, 24, 30, 30]) {
    await world.ask(NAME);
    const { kind, ttl } = world.begin(NAME);
    assert.deepEqual([kind, ttl], ['failure', seconds]);
    await world.pass(seconds);
  }
  // A server that sends SERVFAIL is asked twice each time.
  assert.equal(world.zone.asked.filter((text) => text === `${NAME} A`).length, 2 * 6);
  world.zone.script = script;
  assert.equal((await world.ask(NAME)).kind, 'data');
});

test('a query in the last part of the TTL is answered at once and prefetches once', async () => {
  for (const [fields, window] of [
    ['', 20],
    ['prefetch-ratio => 1', 80],
    ['prefetch-ratio => 99', 10],
  ]) {
    const world = await cachedWorld(fields);
    world.zone.script = answerWith('198.51.100.2');
    await world.pass(320 - window - 1);
    world.begin(NAME);
    await world.pass(1);
    assert.equal(world.counters['proactive-lookups'], 0);
    for (let index = 0; index < 9; index++) assert.deepEqual(world.begin(NAME).data, ['198.51.100.1']);
    await world.pass(1);
    const { data, ttl, prefetches } = world.begin(NAME);
    assert.deepEqual([data, ttl, prefetches, world.counters['proactive-lookups']], [['198.51.100.2'], 319, 1, 1]);
  }
});

test('a prefetch that finds the name gone or an alias replaces the old answer', async () => {
  for (const [reply, kind] of [
    [{ rcode: 3 }, 'nxdomain'],
    [{ answer: `${NAME} CNAME b.test` }, 'cname'],
  ]) {
    const world = await cachedWorld();
    world.zone.script = () => ({ aa: true, ...reply });
    await world.pass(305);
    world.begin(NAME);
    await world.pass(1);
    assert.equal(world.begin(NAME).kind, kind);
  }
});

test('a name in demand is extended while its servers are down, and refreshed when they return', async () => {
  const world = await cachedWorld();
  world.zone.script = () => undefined;
  await world.pass(310);
  let last;
  for (let second = 0; second < 200; second++) {
    last = world.begin(NAME);
    assert.deepEqual(last.data, ['198.51.100.1'], `after ${second} s`);
    await world.pass(1);
  }
  assert.equal(last.flags, EntryFlag.extension);
  assert.equal(world.command('inspect', { domain: NAME }).types.A.extension, 'true');
  world.zone.script = answerWith('198.51.100.2');
  for (let second = 0; second < 32; second++, await world.pass(1)) last = world.begin(NAME);
  assert.deepEqual([last.data, last.flags], [['198.51.100.2'], 0]);
});

test('an extension is made at once in the last second, and lapses without demand', async () => {
  const world = await cachedWorld();
  world.zone.script = () => undefined;
  await world.pass(319);
  world.begin(NAME);
  await world.pass(2);
  assert.equal(world.begin(NAME).flags, EntryFlag.extension);
  await world.pass(40);
  assert.equal((await world.ask(NAME)).kind, 'failure');
});

test('at the limit, only prefetches of prioritized-domains wait for a slot', async () => {
  const world = await cachedWorld('prioritized-domains => good');
  await world.fillLists('name-list.add name=good', `name-node.add list=good name=${NAME}`);
  await world.ask('other.example.test');
  await world.pass(305);
  world.put('server', { 'max-recursive-clients': '100' });
  const { script } = world.zone;
  world.zone.script = (query) => ({ ...script(query), delay: 150 });
  const limit = world.recursor.admission.limit;
  for (let index = 0; index < limit; index++) world.begin(`busy${index}.example.test`);
  for (const name of [NAME, 'other.example.test']) world.begin(name);
  await world.pass(1);
  assert.equal(world.counters['queued-prefetches'], 1);
  assert.deepEqual(
    [NAME, 'other.example.test'].map((name) => world.begin(name).prefetches),
    [1, 0],
  );
});

test('serve-stale-ttl serves expired data while the servers fail, and no longer than it says', async () => {
  const world = await cachedWorld('serve-stale-ttl => 600 prefetch-ratio => 0');
  world.zone.script = () => undefined;
  await world.pass(330);
  const stale = await world.ask(NAME);
  assert.deepEqual([stale.data, stale.ttl, stale.took], [['198.51.100.1'], 30, 1800]);
  assert.equal(stale.extendedError, ExtendedError.staleAnswer);
  for (let round = 0; round < 5; round++) {
    await world.pass(100);
    assert.equal((await world.ask(NAME)).kind, 'data');
  }
  await world.pass(100);
  assert.equal((await world.ask(NAME)).kind, 'failure');
});

test('stale data is not served while the servers answer, nor by default', async () => {
  const world = await cachedWorld('serve-stale-ttl => 600');
  world.zone.script = answerWith('198.51.100.2');
  await world.pass(330);
  assert.deepEqual((await world.ask(NAME)).data, ['198.51.100.2']);

  const strict = await cachedWorld();
  strict.zone.script = () => ({ rcode: 2 });
  await strict.pass(330);
  assert.equal((await strict.ask(NAME)).kind, 'failure');
});

test('a change drops only what it makes wrong', async () => {
  const world = await cachedWorld();
  await world.ask('gone.test');
  const cached = () => [NAME, 'gone.test'].map((domain) => world.begin(domain).cached ?? false);
  world.configure('log-lame => (test) max-cache-size => 128M');
  assert.deepEqual(cached(), [true, true]);
  world.configure('stub => ((example.test ((ns.test (192.0.2.3)))))');
  assert.deepEqual(cached(), [false, true]);
  await world.pass(1);
  world.configure('stub => ((example.test ((ns.test (192.0.2.3))))) max-cache-ttl => 310');
  assert.deepEqual(cached(), [false, true]);
});

test('what a lookup learns after a flush or a change stays out of the cache', async () => {
  const world = await cachedWorld();
  const result = world.begin('other.example.test');
  await world.pass(0.005);
  world.command('flush');
  await world.pass(1);
  assert.equal(result.kind, 'data');
  assert.equal((await world.ask('other.example.test')).cached, false);
});

test('a popular name outlasts a flood of twice the cache size', async () => {
  const world = await cachedWorld('', 86400);
  await world.ask('unpopular.example.test');
  const bulk = [{ type: 10, ttl: 86400, data: Buffer.alloc(60_000) }];
  world.zone.script = ({ name }) => ({ aa: true, answer: bulk.map((record) => ({ ...record, name })) });
  for (let round = 0; round < 45; round++) {
    for (let index = 0; index < 50; index++) world.begin(`r${round}-${index}.example.test`, 'TYPE10');
    await world.pass(1);
    world.exchanges.length = 0;
    assert.equal(world.begin(NAME).cached, true);
  }
  assert.equal(world.begin('unpopular.example.test').cached, undefined);
  assert.ok(Number(world.command('state')['cache-memory-in-use']) <= 64 * 2 ** 20);
});
