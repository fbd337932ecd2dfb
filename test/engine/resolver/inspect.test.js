import assert from 'node:assert/strict';
import { test } from 'node:test';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';

test('inspect shows data, denials and preloads, and refuses a name that it lacks', async () => {
  const world = new World('preload => ((fixed.test A 10.0.0.1))').hierarchy();
  const inspect = (domain) => world.command('inspect', { domain });
  assert.throws(() => inspect(NAME), { reason: 'domain not found' });
  for (const [name, type] of [
    [NAME, 'A'],
    [NAME, 'MX'],
    ['gone.example.test', 'A'],
  ])
    await world.ask(name, type);
  await world.pass(10);
  const { types } = inspect(NAME);
  assert.deepEqual(types.A, { exists: 'true', data: ['198.51.100.1'], ttl: '290', origin: '192.0.2.3' });
  assert.deepEqual([types.MX.exists, types.MX['nonexistence-proof'][0][0]], ['false', 'example.test']);
  assert.deepEqual([inspect('gone.example.test').exists, inspect('gone.example.test').ttl], ['false', '50']);
  assert.deepEqual(inspect('fixed.test').types.A, { exists: 'true', data: ['10.0.0.1'], immortal: 'true' });
  await world.pass(300);
  assert.throws(() => inspect(NAME), { reason: 'domain not found' });
});

test('inspect shows signatures and the proof of a wildcard', async () => {
  const world = World.signed({ zone: '*.example.test A 198.51.100.2' });
  await world.ask('any.example.test');
  const { A } = world.command('inspect', { domain: 'any.example.test' }).types;
  assert.deepEqual([A.validated, A.sigs.length, Object.keys(A['wildcard-proof'][0][1])], ['true', 1, ['NSEC']]);
});

test('inspect-delegation shows hints, referrals, stubs and synthesized domains', async () => {
  const world = new World('stub => ((corp ((ns.corp (192.0.2.9))))) synthesize-nxdomain => (invalid)').hierarchy();
  const inspect = (domain) => world.command('inspect-delegation', { domain });
  assert.deepEqual([inspect(NAME).domain, inspect(NAME).immortal], ['.', 'true']);
  await world.ask(NAME);
  const addresses = [{ address: '192.0.2.3', rtt: '10000' }];
  const glue = { type: 'A', addresses, status: 'usable', glue: 'true', origin: '192.0.2.2', ttl: '86400' };
  const servers = [{ server: 'ns.example.test', addresses: [glue] }];
  assert.deepEqual(inspect(NAME), { name: 'world', domain: 'example.test', ttl: '86400', servers });
  assert.equal(inspect('corp').stub, 'true');
  assert.deepEqual([inspect('a.invalid').domain, inspect('a.invalid').synthetic], ['invalid', 'true']);
  world.zone.script = () => ({ rcode: 5 });
  await world.ask('other.example.test');
  assert.equal(inspect(NAME).servers[0].addresses[0].status, 'lame');
});

test('inspect-forwarders and recursing show what is going on', async () => {
  const world = new World('forward => ((test only (192.0.2.53)))');
  const forwarder = world.serve('192.0.2.53');
  forwarder.script = ({ udpSize }) => (udpSize > 0 ? { rcode: 1, edns: false } : { ra: true });
  await world.ask('a.test');
  forwarder.script = () => undefined;
  world.begin('b.test', 'MX');
  await world.pass(1);
  const edns = { status: 'unsupported', ttl: '899' };
  assert.deepEqual(world.command('inspect-forwarders', { domain: 'b.test' }), {
    name: 'world',
    domain: 'test',
    'forward-mode': 'only',
    forwarders: [{ address: '192.0.2.53', edns, 'outstanding-queries': '1', rtt: '10000' }],
  });
  assert.deepEqual(world.command('recursing').resolutions, [{ name: 'b.test', type: 'MX' }]);
  assert.throws(() => world.command('inspect-forwarders', { domain: 'other' }), { reason: 'domain not found' });
  await world.pass(10);
  assert.deepEqual(world.command('recursing').resolutions, []);
});

test('flush takes a name, a domain or everything', async () => {
  const names = [NAME, 'example.test', 'ns.test'];
  const cases = [
    [
      ['name', 'example.test'],
      [true, false, true],
    ],
    [
      ['domain', 'example.test'],
      [false, false, true],
    ],
    [undefined, [false, false, false]],
  ];
  for (const [target, kept] of cases) {
    const world = new World().hierarchy();
    for (const name of names) await world.ask(name);
    world.command('flush', { target });
    assert.equal(world.command('inspect-delegation', { domain: NAME }).domain, target ? 'test' : '.');
    assert.deepEqual(
      names.map((name) => world.begin(name).cached ?? false),
      kept,
    );
  }
});

test("flush forgets the address of a stub's server", async () => {
  const world = new World('stub => ((corp ((www.example.test ()))))').hierarchy();
  for (const address of ['198.51.100.1', '198.51.100.2']) {
    world.zone.script = () => ({ aa: true, answer: `${NAME} A ${address}` });
    world.serve(address).script = () => ({ aa: true, answer: `corp A ${address}` });
    world.command('flush');
    assert.deepEqual((await world.ask('corp')).data, [address]);
  }
});

test('force-resolution asks again, and tracing tells each step', async () => {
  const world = new World().hierarchy();
  const first = await world.ask(NAME, 'A', { tracing: true });
  assert.match(first.trace.join('\n'), /root hints[\s\S]*referral to test: ns\.test[\s\S]*response from 192\.0\.2\.3/);
  world.zone.script = () => ({ aa: true, answer: `${NAME} A 198.51.100.2` });
  const forced = await world.ask(NAME, 'A', { tracing: true, forceResolution: true });
  assert.deepEqual(forced.trace, [
    'resolving www.example.test/A',
    'closest known zone cut is example.test',
    'sending www.example.test/A to 192.0.2.3',
    'response from 192.0.2.3',
  ]);
  assert.deepEqual(world.begin(NAME).data, ['198.51.100.2']);
});

test('counts lookups, misses and requests, and shows each exchange to the observer', async () => {
  const world = new World().hierarchy();
  await world.ask(NAME);
  await world.ask(NAME);
  const names = ['lookups', 'cache-misses', 'recursive-lookups', 'requests-sent', 'responses-received'];
  // Priming is a lookup too.
  assert.deepEqual(
    names.map((name) => world.counters[name]),
    [3, 2, 2, 6, 6],
  );
  assert.deepEqual([world.exchanges.length, world.exchanges[5].serverName], [6, '\x02ns\x07example\x04test\0']);
});
