import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ExtendedError } from '#dist/engine/dns/constants.js';
import { Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const WWW = ['198.51.100.1'];
const ONCE = 'ignore-first-referral => false';
const addressOf = async (world, name = 'www.example.test') => (await world.ask(name)).data;

test('sends nothing until asked, primes, and tells each level one label', async () => {
  const world = new World(ONCE).hierarchy();
  await world.pass(7200);
  assert.deepEqual(world.network.destinations, []);
  assert.deepEqual(await addressOf(world), WWW);
  assert.deepEqual(world.root.asked, ['. NS', 'test A']);
  assert.deepEqual(world.tld.asked, ['example.test A']);
  assert.deepEqual(world.zone.asked, ['www.example.test A']);
  assert.ok(world.zone.queries.every((query) => !query.recursionDesired && !query.dnssecOk && query.udpSize === 1232));
});

test('priming finds root servers that the hints lack, and the hints do alone when it fails', async () => {
  const world = new World(ONCE).hierarchy();
  const current = world.serve('192.0.2.9', ...world.root.zones);
  world.root.script = () => ({ aa: true, answer: '. 86400 NS b.root', additional: 'b.root A 192.0.2.9' });
  assert.deepEqual(await addressOf(world), WWW);
  assert.deepEqual(current.asked, ['test A']);

  const unprimed = new World().hierarchy();
  unprimed.root.script = ({ text }, usual) => (text === '. NS' ? { rcode: 5 } : usual());
  assert.deepEqual(await addressOf(unprimed), WWW);
});

test('without qname-minimization every level sees the whole name', async () => {
  const world = new World(`${ONCE} qname-minimization => false`).hierarchy();
  await world.ask('www.example.test');
  assert.deepEqual(world.root.asked, ['. NS', 'www.example.test A']);
});

for (const [fault, reply] of Object.entries({
  denies: { aa: true, rcode: 3 },
  refuses: { rcode: 5 },
  drops: undefined,
})) {
  test(`asks the full name of a server that ${fault} minimised queries`, async () => {
    const world = new World().hierarchy({ zone: 'a.b.c.example.test A 198.51.100.2' });
    world.zone.script = ({ text }, usual) => (text.startsWith('c.') ? reply : usual());
    assert.deepEqual(await addressOf(world, 'a.b.c.example.test'), ['198.51.100.2']);
    assert.deepEqual(world.zone.asked, ['c.example.test A', 'a.b.c.example.test A']);
  });
}

test('a name of a hundred labels takes few minimised queries', async () => {
  const world = new World(ONCE).hierarchy({ zone: '*.example.test A 198.51.100.2' });
  assert.deepEqual(await addressOf(world, `${'a.'.repeat(100)}example.test`), ['198.51.100.2']);
  assert.ok(world.zone.asked.length <= 9, String(world.zone.asked.length));
});

test('looks up servers that have no glue, through an alias too', async () => {
  const world = new World('log-lame => (far.test)').hierarchy({
    tld: 'far.test NS alias.example.test',
    zone: 'alias.example.test CNAME host.example.test\nhost.example.test A 192.0.2.4',
  });
  world.serve('192.0.2.4', new Zone('far.test', 'www.far.test A 198.51.100.4'));
  assert.deepEqual(await addressOf(world, 'www.far.test'), ['198.51.100.4']);
  assert.match(world.logs.join(), /lame delegation for far\.test: its server alias\.example\.test is an alias/);
});

test("falls back on a parent's glue when a server's own zone gives a wrong address, and the other way round", async () => {
  const world = new World().hierarchy();
  const far = new Zone('far.test', 'www.far.test A 198.51.100.4');
  world.tld.script = ({ text }, usual) => (/far/.test(text) ? { authority: 'far.test NS ns.example.test' } : usual());
  world.zone.zones.push(far);
  world.zone.script = ({ text }, usual) =>
    text === 'ns.example.test A' ? { aa: true, answer: 'ns.example.test A 192.0.2.66' } : usual();
  world.serve('192.0.2.66');
  assert.deepEqual(await addressOf(world, 'www.far.test'), ['198.51.100.4']);

  const stale = new World().hierarchy({
    tld: 'far.test NS host.example.test\nhost.example.test A 192.0.2.66',
    zone: 'host.example.test A 192.0.2.4',
  });
  stale.serve('192.0.2.66');
  stale.serve('192.0.2.4', far);
  assert.deepEqual(await addressOf(stale, 'www.far.test'), ['198.51.100.4']);
});

test('a cycle of delegations fails at once, also when entered from both ends', async () => {
  const world = new World().hierarchy({ tld: 'a.test NS ns.b.test\nb.test NS ns.a.test' });
  const other = world.begin('www.b.test');
  const result = await world.ask('www.a.test');
  await world.pass(1);
  assert.deepEqual([result.kind, other.kind], ['failure', 'failure']);
  assert.ok(result.took < 500 && world.network.destinations.length < 20);
  assert.equal(world.counters['active-recursions'], 0);
});

test('a cycle with one way out resolves', async () => {
  const world = new World().hierarchy({
    tld: 'a.test NS ns.b.test\nb.test NS ns.a.test\nb.test NS host.example.test',
    zone: 'host.example.test A 192.0.2.4',
  });
  const zones = [new Zone('a.test', 'ns.a.test A 192.0.2.4'), new Zone('b.test', 'ns.b.test A 192.0.2.4')];
  world.serve('192.0.2.4', ...zones);
  assert.deepEqual(await addressOf(world, 'ns.a.test'), ['192.0.2.4']);
});

const SECOND_SERVER = { tld: 'example.test NS ns2.example.test\nns2.example.test A 192.0.2.4' };
const LAMENESS = {
  refuses: { rcode: 5 },
  'refers upward': { authority: '. NS a.root' },
  'refers to itself': { authority: 'example.test NS ns.example.test' },
  'answers from a cache': { ra: true, aa: false },
  'is silent': undefined,
};

for (const [fault, reply] of Object.entries(LAMENESS)) {
  test(`a server that ${fault} is passed over, and then left alone`, async () => {
    const world = new World().hierarchy({ ...SECOND_SERVER, zone: '*.example.test A 198.51.100.1' });
    const lame = world.serve('192.0.2.4');
    lame.script = () => reply;
    // Makes the lame server the first choice sooner or later.
    world.zone.script = (_query, usual) => ({ ...usual(), delay: 100 });
    for (let index = 0; index < 20; index++) assert.deepEqual(await addressOf(world, `h${index}.example.test`), WWW);
    assert.equal(lame.asked.length, 1);
  });
}

test('log-lame reports faults inside its domains alone', async () => {
  for (const [domain, count] of [
    ['example.test', 1],
    ['other.test', 0],
  ]) {
    const world = new World(`log-lame => (${domain})`).hierarchy();
    world.zone.script = () => ({ rcode: 5 });
    await world.ask('www.example.test');
    const expected =
      'resolver world: lame delegation for example.test: www.example.test/A from 192.0.2.3: rcode REFUSED';
    assert.deepEqual(world.logs.slice(0, 1), Array(count).fill(expected));
  }
});

test('prefers the nearer server', async () => {
  const world = new World().hierarchy(SECOND_SERVER);
  const far = world.serve('192.0.2.4', ...world.zone.zones);
  far.script = (_query, usual) => ({ ...usual(), delay: 200 });
  for (let index = 0; index < 30; index++) await world.ask(`h${index}.example.test`);
  assert.ok(far.asked.length <= 1);
});

test('survives a lost packet, takes a late answer, and gives up on silence after three tries', async () => {
  const world = new World().hierarchy();
  world.zone.script = (_query, usual) => (world.zone.queries.length === 1 ? undefined : usual());
  assert.deepEqual(await addressOf(world), WWW);
  world.zone.script = (_query, usual) => ({ ...usual(), delay: 1000 });
  assert.equal((await world.ask('late.example.test')).kind, 'nxdomain');

  const silent = new World().hierarchy();
  silent.zone.script = () => undefined;
  const result = await silent.ask('www.example.test');
  assert.deepEqual([result.kind, result.extendedError], ['failure', ExtendedError.noReachableAuthority]);
  assert.ok(result.took < 8000);
  assert.equal(silent.zone.queries.filter(({ overStream }) => !overStream).length, 3);
});

test('falls back from EDNS and remembers it', async () => {
  const world = new World().hierarchy();
  world.zone.script = ({ udpSize }, usual) => (udpSize > 0 ? { rcode: 1, edns: false } : usual());
  assert.deepEqual(await addressOf(world), WWW);
  await world.ask('other.example.test');
  assert.deepEqual(
    world.zone.queries.map(({ udpSize }) => udpSize),
    [1232, 0, 0],
  );

  const filtered = new World().hierarchy();
  filtered.zone.script = ({ udpSize }, usual) => (udpSize > 0 ? undefined : usual());
  assert.deepEqual(await addressOf(filtered), WWW);
});

test('an answer beyond max-edns-udp-size comes over TCP', async () => {
  const zone = Array.from({ length: 20 }, (_, index) => `big.example.test A 198.51.100.${index}`).join('\n');
  for (const [size, streams] of [
    [512, 1],
    [4096, 0],
  ]) {
    const world = new World(`max-edns-udp-size => ${size}`).hierarchy({ zone });
    assert.equal((await addressOf(world, 'big.example.test')).length, 20);
    assert.equal(world.counters['tcp-requests-sent'], streams);
  }
});

test('server-address-lookup-order picks and ranks the families', async () => {
  for (const [order, expected] of [
    ['A', [1, 0]],
    ['AAAA', [0, 1]],
    ['AAAA A', [0, 1]],
    ['A AAAA', [1, 0]],
  ]) {
    const world = new World(`server-address-lookup-order => (${order})`).hierarchy({
      root: 'ns.test AAAA 2001:db8::2',
      tld: 'ns.example.test AAAA 2001:db8::3',
    });
    world.serve('2001:db8::2', ...world.tld.zones);
    const overIpv6 = world.serve('2001:db8::3', ...world.zone.zones);
    assert.deepEqual(await addressOf(world), WWW);
    assert.deepEqual([world.zone.asked.length, overIpv6.asked.length], expected, order);
  }
});

test('makes the CNAME of a DNAME itself, and says when the name would be too long', async () => {
  const label = 'x'.repeat(60);
  const world = new World().hierarchy({ zone: `old.example.test DNAME ${label}.${label}.new.test` });
  const result = await world.ask('www.old.example.test');
  assert.equal(result.kind, 'dname');
  assert.equal(result.data[1].replace(/\.$/, ''), `www.${label}.${label}.new.test`);
  assert.equal((await world.ask(`${label}.${label}.z.old.example.test`)).kind, 'yxdomain');
});

test('asks the parent for DS, also when the grandparent serves the child', async () => {
  const digest = `1 15 2 ${'AB'.repeat(32)}`;
  for (const minimises of [true, false]) {
    const world = new World(`qname-minimization => ${minimises}`).hierarchy({
      zone: `sub.example.test NS ns.test\nsub.example.test DS ${digest}`,
    });
    const child = new Zone('sub.example.test', '');
    world.tld.script = (query, usual) => (query.text.startsWith('sub.') ? child.respond(query) : usual());
    assert.deepEqual((await world.ask('sub.example.test', 'DS')).data, [digest]);
  }
});

test('identical lookups share one recursion', async () => {
  const world = new World().hierarchy();
  const results = Array.from({ length: 50 }, () => world.begin('www.example.test'));
  await world.pass(1);
  assert.ok(results.every(({ data }) => data[0] === WWW[0]));
  assert.equal(world.zone.asked.length, 1);
});

function forwarding(fields) {
  const world = new World(fields).hierarchy({ zone: 'www.in.example.test A 198.51.100.2' });
  const forwarder = world.serve('192.0.2.53');
  forwarder.script = ({ text }) => ({ ra: true, answer: `${text} 203.0.113.1` });
  return { world, forwarder };
}

test('forward first iterates when the forwarders fail, and forward only does not', async () => {
  for (const [mode, fallback] of [
    ['first', ['198.51.100.2']],
    ['only', []],
  ]) {
    for (const fault of [undefined, { ra: true, rcode: 2 }]) {
      const { world, forwarder } = forwarding(`forward => ((example.test ${mode} (192.0.2.53)))`);
      assert.deepEqual(await addressOf(world), ['203.0.113.1']);
      assert.ok(forwarder.queries[0].recursionDesired);
      assert.deepEqual(world.root.asked, []);
      forwarder.script = () => fault;
      assert.deepEqual(await addressOf(world, 'www.in.example.test'), fallback);
    }
  }
});

test('forward off makes an exception, which a stub inside a forwarded domain needs', async () => {
  const stub = 'stub => ((in.example.test ((ns.example.test (192.0.2.3)))))';
  for (const [exception, address] of [
    ['', '203.0.113.1'],
    ['(in.example.test off)', '198.51.100.2'],
  ]) {
    const { world } = forwarding(`forward => ((. only (192.0.2.53)) ${exception}) ${stub}`);
    assert.deepEqual(await addressOf(world), ['203.0.113.1']);
    assert.deepEqual(await addressOf(world, 'www.in.example.test'), [address]);
    assert.deepEqual(world.root.asked, []);
  }
});

test('a stub needs no delegation, follows referrals below it, and may name a server without an address', async () => {
  const world = new World('stub => ((corp ((host.example.test ()))))').hierarchy({
    zone: 'host.example.test A 192.0.2.4',
  });
  world.serve('192.0.2.4', new Zone('corp', 'lab.corp NS ns.lab.corp\nns.lab.corp A 192.0.2.5'));
  world.serve('192.0.2.5', new Zone('lab.corp', 'www.lab.corp A 10.0.0.1'));
  assert.deepEqual(await addressOf(world, 'www.lab.corp'), ['10.0.0.1']);
});

test('the most specific auth-server-node decides how a server is asked', async () => {
  const world = new World('auth-server-list => odd').hierarchy();
  const put = (address, fields) => world.put('auth-server-node', { list: 'odd', address, ...fields });
  put('192.0.2.0/24', { 'max-edns-udp-size': '700', 'dnssec-aware': 'true' });
  put('192.0.2.3', { edns: 'false' });
  assert.deepEqual(await addressOf(world), WWW);
  assert.deepEqual([world.tld.queries[0].udpSize, world.tld.queries[0].dnssecOk], [700, true]);
  assert.equal(world.zone.queries[0].udpSize, 0);
  put('192.0.2.3', { ignore: 'true' });
  assert.equal((await world.ask('other.example.test')).kind, 'failure');
  assert.equal(world.zone.asked.length, 1);
});

test('preloaded and synthesized names are answered without a query', async () => {
  const world = new World(`preload => ((a.corp A 10.0.0.1) (b.corp CNAME a.corp)) preload-nxdomain => (gone.test)
    preload-nxrrset => ((www.example.test AAAA)) synthesize-nxdomain => (corp)`).hierarchy();
  const questions = ['a.corp A', 'a.corp MX', 'b.corp A', 'x.y.corp A', 'gone.test MX', 'www.example.test AAAA'];
  const kinds = questions.map((question) => world.begin(...question.split(' ')).kind);
  assert.deepEqual(kinds, ['data', 'nxrrset', 'cname', 'nxdomain', 'nxdomain', 'nxrrset']);
  assert.deepEqual(world.network.destinations, []);
  assert.deepEqual(await addressOf(world), WWW);
  assert.equal((await world.ask('below.gone.test')).cached, false);
});
