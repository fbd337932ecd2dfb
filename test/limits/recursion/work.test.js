// What one question may cost.
import assert from 'node:assert/strict';
import { Authority, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, DIRECT, forwardingWorld, lines, NAME, times, verdictOf, WWW } from '../support/recursion.js';

limit(
  'recursion-work',
  async () => {
    const cost = async (world, name, type) => {
      await world.ask('ns.example.test');
      return (await world.ask(name, type)).workSpent;
    };
    assert.equal(await cost(new World(DIRECT).hierarchy(), NAME), 4);
    assert.equal(await cost(World.signed({ fields: DIRECT }), NAME), 4 + 4);
    // The referral, the lookup with its exchange, and the question.
    const glueless = new World(DIRECT).hierarchy({ tld: `far.test NS ${NAME}` });
    glueless.serve(WWW[0], new Zone('far.test', ''));
    assert.equal(await cost(glueless, 'far.test'), 4 + 12 + 4 + 4);
    // The exchange, the signatures of the SOA and of the apex's NSEC3 record, and the hash of the apex.
    for (const [iterations, hash] of [
      [15, 1],
      [16, 2],
      [150, 10],
    ]) {
      const world = World.signed({ fields: DIRECT, zoneOptions: { nsec3: { iterations } } });
      assert.equal(await cost(world, 'example.test', 'MX'), 4 + 2 * 4 + hash);
    }
  },
  { part: 'the costs' },
);

limit(
  'recursion-work',
  async () => {
    // `workSpent` is what the aliases that led to the name have cost.
    const world = World.signed({ fields: DIRECT, zone: '*.example.test TXT "x"\nmail.example.test A 198.51.100.2' });
    await world.ask('ns.example.test');
    assert.equal((await world.ask(NAME, 'A', { workSpent: 1192 })).security, 'secure');
    assert.deepEqual(verdictOf(await world.ask('mail.example.test', 'A', { workSpent: 1193 })), ['bogus', 5]);
    const unsent = await world.ask('mail.example.test', 'A', { workSpent: 1197 });
    assert.deepEqual([unsent.kind, unsent.extendedError], ['failure', 0]);
    assert.equal((await world.ask('mail.example.test')).security, 'secure');

    const endless = new World(DIRECT).hierarchy();
    let made = 0;
    endless.tld.script = ({ text }, usual) =>
      text.includes('example')
        ? usual()
        : { authority: lines(5, () => `${/\w+\.test/.exec(text)[0]} NS ns.z${made++}.test`) };
    const { kind, extendedError, workSpent } = await endless.ask('www.evil.test');
    assert.deepEqual([kind, extendedError], ['failure', 0]);
    assert.ok(workSpent > 1200 && workSpent <= 1212, String(workSpent));
    await assertWell(endless);
  },
  { part: 'the budget' },
);

limit('recursion-time', async () => {
  const answerAfter = (milliseconds) => {
    const servers = lines(32, (index) => `slow.test NS n${index}.slow.test\nn${index}.slow.test A 198.51.100.${index}`);
    const world = new World(DIRECT).hierarchy({ tld: servers });
    for (let index = 0; index < 32; index++) {
      // The round trip adds 10 ms.
      world.serve(`198.51.100.${index}`).script = () => ({
        aa: true,
        rcode: 3,
        delay: milliseconds - 10 - world.network.time,
      });
    }
    return world;
  };
  const inTime = await answerAfter(7990).ask('slow.test');
  assert.deepEqual([inTime.kind, inTime.took], ['nxdomain', 7990]);
  const world = answerAfter(8050);
  const late = await world.ask('slow.test');
  assert.deepEqual([late.kind, late.extendedError], ['failure', 22]);
  assert.ok(late.took >= 8000 && late.took < 8050, String(late.took));
  await assertWell(world);

  const keyless = World.signed({
    tld: lines(12, (index) => `example.test NS n${index}.test\nn${index}.test A 198.51.100.${index}`),
  });
  keyless.zone.script = ({ text }, usual) => (text === 'example.test DNSKEY' ? undefined : usual());
  for (let index = 0; index < 12; index++) keyless.network.hosts.set(`198.51.100.${index}`, keyless.zone);
  const unvalidated = await keyless.ask(NAME);
  assert.deepEqual(verdictOf(unvalidated), ['bogus', 9]);
  assert.ok(unvalidated.took >= 8000 && unvalidated.took < 8050, String(unvalidated.took));
});

limit(
  'recursion-time',
  async () => {
    const silent = lines(32, (index) => `dead.test NS n${index}.dead.test\nn${index}.dead.test A 198.51.100.${index}`);
    const world = new World(DIRECT).hierarchy({ tld: `${silent}\na.test NS host.dead.test\nb.test NS host.dead.test` });
    world.tld.script = ({ text }, usual) => ({ ...usual(), delay: text === 'a.test A' ? 5000 : 0 });
    const first = world.begin('a.test');
    await world.pass(4);
    const second = world.begin('b.test');
    await world.pass(20);
    for (const { kind, extendedError, took } of [first, second]) {
      assert.deepEqual([kind, extendedError], ['failure', 22]);
      assert.ok(took >= 8000 && took < 8050, String(took));
    }
    await assertWell(world);
  },
  { part: 'while it waits for a lookup that began later' },
);

limit(
  'recursion-time',
  async (context) => {
    const servers = await Promise.all(times(16, () => new Authority().listen()));
    for (const server of servers) {
      server.script = ({ text }) => (text.startsWith('dead.') ? undefined : { ra: true, rcode: 3 });
      context.after(() => server.close());
    }
    const resolver = `forward => ((. only (${servers.map(({ endpoint }) => endpoint).join(' ')})))`;
    const daemon = await Daemon.start((port) => basicConfiguration(port, { resolver }));
    context.after(() => daemon.stop());
    const response = await ask(daemon.port, 'dead.test', 'A', { edns: {}, wait: 60_000 });
    const error = response.additionals[0].options.find(({ code }) => code === 15);
    assert.deepEqual([response.rcode, error.data.readUInt16BE()], ['SERVFAIL', 22]);
    // Each is given 1.5 s, so there is no time for a seventh.
    assert.ok(servers.filter(({ queries }) => queries.length > 0).length <= 6);
    assert.equal((await ask(daemon.port, 'other.test', 'A', { wait: 60_000 })).rcode, 'NXDOMAIN');
  },
  { part: 'in the daemon' },
);

limit('recursion-depth', async () => {
  for (const [depth, kind] of [
    [16, 'data'],
    [17, 'failure'],
    [200, 'failure'],
  ]) {
    // Each zone's server is named in the next, and only the last zone has glue.
    const chain = lines(depth, (index) => `z${index}.test NS ns.z${index + 1}.test`);
    const world = new World(`${DIRECT} server-address-lookup-order => (A)`).hierarchy({
      tld: `${chain}\nz${depth}.test NS glued.z${depth}.test\nglued.z${depth}.test A 192.0.2.4`,
    });
    world.serve('192.0.2.4').script = ({ text }) => ({ aa: true, answer: `${text} 192.0.2.4` });
    assert.equal((await world.ask('www.z0.test')).kind, kind, String(depth));
    assert.equal(world.tld.asked.length, 17);
    // What failed only for lying so deep is not remembered as a failure.
    await assertWell(world, `other.z${depth - 16}.test`, 0);
  }
});

limit('minimised-queries', async () => {
  for (const [labels, minimised] of [
    [10, 9],
    [11, 10],
    [12, 10],
    [120, 10],
  ]) {
    const world = new World('ignore-first-referral => false').hierarchy({ zone: '*.example.test A 198.51.100.1' });
    const name = `${'a.'.repeat(labels - 2)}example.test`;
    assert.deepEqual((await world.ask(name)).data, WWW);
    const asked = [world.root, world.tld, world.zone].flatMap((level) => level.asked).filter((text) => text !== '. NS');
    assert.deepEqual([asked.length - 1, asked.at(-1)], [minimised, `${name} A`]);
  }
});

limit('response-aliases', async () => {
  for (const aliases of [12, 13, 1000]) {
    const world = forwardingWorld(0);
    const chain = lines(aliases, (index) => `c${index}.test CNAME c${index + 1}.test`);
    const end = `c${aliases}.test A ${WWW[0]}`;
    world.forwarder.script = () => ({ ra: true, answer: `${chain}\n${end}` });
    const steps = [];
    for (let index = 0; index <= 12; index++) steps.push(await world.ask(`c${index}.test`));
    assert.deepEqual(
      steps.map(({ kind }) => kind),
      [...times(12, () => 'cname'), aliases === 12 ? 'data' : 'cname'],
    );
    assert.deepEqual([...new Set(world.forwarder.asked)], aliases === 12 ? ['c0.test A'] : ['c0.test A', 'c12.test A']);
  }
});
