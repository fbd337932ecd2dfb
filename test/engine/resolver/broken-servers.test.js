// Servers and paths that are broken in the ways that are common on the internet.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { ExtendedError, RecordType } from '#dist/engine/dns/constants.js';
import { Key, Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const WWW = ['198.51.100.1'];
const WILDCARD = '*.example.test A 198.51.100.1';
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** Delegates example.test to so many more servers, from 192.0.2.4 on. They are silent until served. */
const moreServers = (count) =>
  times(count, (n) => `example.test 86400 NS ns${n}.example.test\nns${n}.example.test 86400 A 192.0.2.${n + 4}`).join(
    '\n',
  );

/** Asks for new names one after another, checks the answers, and gives the milliseconds that each took. */
async function timeMisses(world, count, { domain = 'example.test', pause = 0 } = {}) {
  const took = [];
  for (let index = 0; index < count; index++) {
    world.misses = (world.misses ?? 0) + 1;
    const result = await world.ask(`h${world.misses}.${domain}`);
    assert.deepEqual(result.data, WWW, result.cause);
    took.push(result.took);
    await world.pass(pause);
  }
  return took;
}

function assertAllBelow(took, limit) {
  assert.ok(Math.max(...took) < limit, `the slowest took ${Math.max(...took)} ms`);
}

describe("the parent's glue is out of date", () => {
  const faults = {
    silent: () => {},
    refuses: (world, address) => world.serve(address),
    'has closed its port': (world, address) => world.network.closed.add(address),
  };
  for (const [fault, apply] of Object.entries(faults)) {
    for (const domain of ['shop.test', 'deep.shop.test']) {
      test(`and its address ${fault}: later names under ${domain} are answered at once`, async () => {
        const world = new World().hierarchy({
          tld: 'shop.test 86400 NS a.example.test\nshop.test 86400 NS b.example.test\na.example.test 86400 A 192.0.2.8\nb.example.test 86400 A 192.0.2.9',
          zone: 'a.example.test 60 A 192.0.2.4\nb.example.test 60 A 192.0.2.4',
        });
        for (const address of ['192.0.2.8', '192.0.2.9']) apply(world, address);
        world.serve('192.0.2.4', new Zone('shop.test', '*.shop.test A 198.51.100.1'));
        assertAllBelow(await timeMisses(world, 1, { domain }), 1500);
        // The addresses that were looked up expire several times.
        assertAllBelow(await timeMisses(world, 20, { domain, pause: 10 }), 100);
      });
    }
  }
});

describe('a dead server', () => {
  test('beside one that loses packets does not hold up any miss', async () => {
    const world = new World().hierarchy({ tld: moreServers(1), zone: WILDCARD });
    // Every twentieth packet is lost, and now and then the next one too.
    const isLost = (count) => count % 20 === 0 || count % 100 === 1;
    world.zone.script = (_query, usual) =>
      isLost(world.zone.queries.length + 2) ? undefined : { ...usual(), delay: 80 };
    assertAllBelow(await timeMisses(world, 300, { pause: 1 }), 900);
    assert.ok(world.network.destinations.filter((address) => address === '192.0.2.4').length < 12);
  });

  test('is used again when it is back, and no client waits to find that out', async () => {
    const world = new World().hierarchy({ tld: moreServers(1), zone: WILDCARD });
    world.zone.script = (_query, usual) => ({ ...usual(), delay: 150 });
    await timeMisses(world, 3);
    assertAllBelow(await timeMisses(world, 10, { pause: 3 }), 200);
    world.serve('192.0.2.4', ...world.zone.zones);
    await timeMisses(world, 10, { pause: 10 });
    assertAllBelow(await timeMisses(world, 5), 50);
  });

  test('twelve times over still leaves time for the thirteenth', async () => {
    const world = new World().hierarchy({ tld: moreServers(12), zone: WILDCARD });
    assertAllBelow(await timeMisses(world, 1), 6000);
    assertAllBelow(await timeMisses(world, 5), 100);
  });
});

describe('a load balancer', () => {
  for (const [manner, reply] of Object.entries({
    ignores: undefined,
    refuses: { rcode: 5 },
    'fails on': { rcode: 2 },
    denies: { aa: true, rcode: 3 },
  })) {
    test(`that ${manner} AAAA and HTTPS still gets its A queries`, async () => {
      const world = new World().hierarchy({ zone: WILDCARD });
      world.zone.script = ({ type }, usual) => (type === RecordType.A ? usual() : reply);
      for (let round = 0; round < 6; round++) {
        for (const type of ['AAAA', 'HTTPS'])
          times(20, (index) => world.begin(`r${round}-${index}.example.test`, type));
        await world.pass(round % 2 ? 4 : 0.1);
        const results = times(20, (index) => world.begin(`r${round}-${index}.example.test`));
        await world.pass(0.1);
        assert.deepEqual(
          results.map(({ data }) => data),
          Array(20).fill(WWW),
        );
      }
    });
  }

  test('that answers nothing but A is probed with A', async () => {
    const world = new World().hierarchy({ zone: WILDCARD });
    world.zone.script = ({ type }, usual) => (type === RecordType.A ? usual() : undefined);
    for (let index = 0; index < 5; index++) assert.ok((await world.ask(`app.r${index}.example.test`)).took < 100);
  });

  test('that drops every minimised query soon gets full names only', async () => {
    const world = new World().hierarchy({ zone: WILDCARD });
    world.zone.script = ({ text }, usual) => (text.startsWith('h') ? usual() : undefined);
    await timeMisses(world, 2, { domain: 'eu.example.test' });
    assertAllBelow(await timeMisses(world, 5, { domain: 'eu.example.test' }), 50);
  });

  for (const [target, additional] of [
    ['gtm.nowhere', ''],
    ['gtm.eu.example.test', 'gtm.eu.example.test A 192.0.2.99'],
  ]) {
    test(`that refers a minimised query to ${target}, which leads nowhere, is asked the full name`, async () => {
      const world = new World().hierarchy({ zone: WILDCARD });
      world.zone.script = ({ text }, usual) =>
        text.startsWith('eu.') ? { authority: `eu.example.test NS ${target}`, additional } : usual();
      await timeMisses(world, 1, { domain: 'eu.example.test' });
      assertAllBelow(await timeMisses(world, 5, { domain: 'eu.example.test' }), 50);
    });
  }

  for (const type of ['AAAA', 'NS']) {
    test(`that refers ${type} queries to a silent server still has its A queries answered`, async () => {
      const world = new World().hierarchy({ zone: 'app.example.test 1 A 198.51.100.1' });
      const referral = {
        authority: 'app.example.test NS gtm.example.test',
        additional: 'gtm.example.test A 192.0.2.99',
      };
      world.zone.script = (query, usual) => (query.type === RecordType.A ? usual() : referral);
      for (let round = 0; round < 3; round++) {
        assert.equal((await world.ask('app.example.test', type)).kind, 'failure');
        const { data, took } = await world.ask('app.example.test');
        assert.deepEqual([data, round === 0 || took < 50], [WWW, true]);
        await world.pass(31);
      }
    });
  }

  test('whose machines fail in turn is asked once more', async () => {
    const world = new World().hierarchy({ zone: WILDCARD });
    world.zone.script = (_query, usual) => (world.zone.queries.length % 2 ? { rcode: 2 } : usual());
    await timeMisses(world, 4);
  });
});

test("a real subzone that is down does not send every query to its parent's servers", async () => {
  const world = new World().hierarchy({
    zone: 'sub.example.test NS ns.sub.example.test\nns.sub.example.test A 192.0.2.9',
  });
  world.serve('192.0.2.9');
  assert.equal((await world.ask('first.sub.example.test')).kind, 'failure');
  const asked = world.zone.queries.length;
  for (let index = 0; index < 5; index++) assert.equal((await world.ask(`h${index}.sub.example.test`)).kind, 'failure');
  assert.equal(world.zone.queries.length, asked);
});

test('closed ports lead to the next server at once, and to a quick failure when all are closed', async () => {
  const world = new World().hierarchy({ tld: moreServers(5), zone: WILDCARD });
  for (let last = 4; last < 9; last++) world.network.closed.add(`192.0.2.${last}`);
  assertAllBelow(await timeMisses(world, 10), 150);
  world.network.hosts.delete('192.0.2.3');
  world.network.closed.add('192.0.2.3');
  const { kind, took, cause } = await world.ask(NAME);
  assert.deepEqual([kind, took < 500], ['failure', true]);
  assert.match(cause, /unreachable \(ICMP\)/);
});

describe('a path that loses large UDP responses', () => {
  const zone = times(40, (index) => `*.big.example.test A 198.51.100.${index}`).join('\n');
  const loseLarge = (authority, honoursSize) => {
    authority.script = ({ overStream, text, udpSize }, usual) =>
      overStream || !text.includes('.big.') || (honoursSize && udpSize <= 512) ? usual() : undefined;
  };
  for (const servers of [1, 4]) {
    for (const honoursSize of [true, false]) {
      test(`to ${servers} servers that ${honoursSize ? 'honour' : 'ignore'} the UDP size is bypassed with TCP`, async () => {
        const world = new World('qname-minimization => false').hierarchy({ tld: moreServers(servers - 1), zone });
        loseLarge(world.zone, honoursSize);
        for (let last = 4; last < 3 + servers; last++)
          loseLarge(world.serve(`192.0.2.${last}`, ...world.zone.zones), honoursSize);
        for (let index = 0; index < 12; index++) {
          const { data, took } = await world.ask(`h${index}.big.example.test`);
          assert.equal(data.length, 40);
          assert.ok(took < (index < 6 ? 3000 : honoursSize ? 1000 : 1500), `query ${index} took ${took} ms`);
        }
      });
    }
  }

  test('does not make a signed zone bogus', async () => {
    const world = World.signed();
    world.zone.script = ({ type, overStream }, usual) =>
      type === RecordType.DNSKEY && !overStream ? undefined : usual();
    assert.equal((await world.ask(NAME)).security, 'secure');
  });
});

test('name servers in domains that are down do not hold up the one that resolves', async () => {
  const dead = times(
    3,
    (n) => `shop.test NS ns.dead${n}.test\ndead${n}.test NS a.dead${n}.test\na.dead${n}.test A 192.0.2.${90 + n}`,
  );
  for (let run = 0; run < 6; run++) {
    const world = new World().hierarchy();
    const withGlue = world.serve(
      '192.0.2.2',
      new Zone('test', `${dead.join('\n')}\nshop.test NS host.live.test\nhost.live.test A 192.0.2.4`),
    );
    withGlue.script = ({ text }, usual) => (text.includes('shop') ? { ...usual(), additional: [] } : usual());
    world.serve('192.0.2.4', new Zone('shop.test', '*.shop.test A 198.51.100.1'));
    assertAllBelow(await timeMisses(world, 1, { domain: 'shop.test' }), 2700);
    await world.pass(8);
    assert.equal(world.counters['active-recursions'], 0);
  }
});

test('a firewall that drops EDNS is bypassed again once that has been forgotten', async () => {
  const world = new World().hierarchy({ zone: WILDCARD });
  world.zone.script = ({ udpSize }, usual) => (udpSize > 0 ? undefined : usual());
  await timeMisses(world, 3, { pause: 1000 });
});

test('a UDP response that is cut short without TC is asked for over TCP', async () => {
  const world = new World().hierarchy();
  const { respond } = world.zone;
  world.zone.respond = (query, overStream) =>
    respond
      .call(world.zone, query, overStream)
      .map(({ packet }) => ({ packet: overStream ? packet : packet.subarray(0, 40), delay: 0 }));
  assert.deepEqual((await world.ask(NAME)).data, WWW);
});

test('a server that is slow for one name only is waited for', async () => {
  const world = new World().hierarchy({ zone: WILDCARD });
  await timeMisses(world, 5);
  world.zone.script = (_query, usual) => ({ ...usual(), delay: 2400 });
  await timeMisses(world, 1);
});

for (const [name, rcode] of Object.entries({ SERVFAIL: 2, REFUSED: 5 })) {
  test(`a server that answers EDNS with a plain ${name} is asked without it`, async () => {
    const world = new World().hierarchy();
    world.zone.script = ({ udpSize }, usual) => (udpSize > 0 ? { rcode, edns: false } : usual());
    assert.deepEqual((await world.ask(NAME)).data, WWW);
  });
}

test("a signer's clock may be a little ahead, but an expired signature is never accepted", async () => {
  const now = Math.floor(Date.now() / 1000);
  for (const [from, to, error] of [
    [30, 86400, undefined],
    [30, 90, undefined],
    [600, 86400, undefined],
    [600, 1200, ExtendedError.signatureNotYetValid],
    [1200, 1e7, ExtendedError.signatureNotYetValid],
    [-86400, -30, ExtendedError.signatureExpired],
  ]) {
    const { security, extendedError } = await World.signed({ zoneOptions: { validity: [now + from, now + to] } }).ask(
      NAME,
    );
    assert.deepEqual([security, extendedError], [error ? 'bogus' : 'secure', error], `${from} to ${to}`);
  }
});

test('a TCP response with TC set is refused, and another server is asked', async () => {
  const world = new World().hierarchy({ tld: moreServers(1) });
  world.zone.script = () => ({ aa: true, tc: true, answer: `${NAME} A 203.0.113.66` });
  assert.match((await world.ask('other.example.test')).cause, /truncated response over TCP/);
  world.serve('192.0.2.4', ...world.zone.zones);
  assert.deepEqual((await world.ask(NAME)).data, WWW);
});

describe("an empty response with the zone's NS set and no AA", () => {
  const EMPTY = { authority: 'example.test NS ns.example.test' };
  const oldServer = ({ type }, usual) => (type === RecordType.A ? { ...usual(), aa: false } : EMPTY);

  test('is no data from the only server', async () => {
    const world = new World().hierarchy();
    world.zone.script = oldServer;
    const { kind, took } = await world.ask(NAME, 'AAAA');
    assert.deepEqual([kind, took < 200], ['nxrrset', true]);
  });

  test('is no data, beside a silent server, once its sender has given data', async () => {
    const world = new World().hierarchy({ tld: moreServers(1) });
    world.zone.script = oldServer;
    assert.equal((await world.ask(NAME, 'MX')).kind, 'failure');
    assert.deepEqual((await world.ask(NAME)).data, WWW);
    assert.equal((await world.ask(NAME, 'AAAA')).kind, 'nxrrset');
  });

  test("is lame when the parent's own server repeats its referral", async () => {
    const world = new World().hierarchy({ tld: 'loop.test NS ns.test' });
    assert.equal((await world.ask('www.loop.test')).kind, 'failure');
  });
});

describe('a burst on a cold cache', () => {
  const burstWorld = (fields) => {
    const world = World.signed({ fields, zone: WILDCARD });
    return { world, results: times(200, (index) => world.begin(`h${index}.example.test`)) };
  };
  for (const minimises of [true, false]) {
    test(`looks each delegation up once, with qname-minimization ${minimises}`, async () => {
      const { world, results } = burstWorld(`qname-minimization => ${minimises}`);
      await world.pass(1);
      assert.ok(results.every(({ data, security }) => data[0] === WWW[0] && security === 'secure'));
      // The referral is asked for twice, by ignore-first-referral. The rest are priming and DNSKEY.
      assert.deepEqual([world.root.queries.length, world.tld.queries.length], [4, 3]);
    });
  }

  test('stays small when the shared query is lost', async () => {
    const { world, results } = burstWorld('');
    world.tld.script = (_query, usual) => (world.tld.queries.length === 1 ? undefined : usual());
    await world.pass(2);
    assert.ok(results.every(({ data }) => data[0] === WWW[0]));
    assert.ok(world.tld.queries.length <= 5, String(world.tld.asked));
  });

  test('is answered when the task that asks for all is interrupted', async () => {
    const { world, results } = burstWorld('');
    await world.pass(0.015);
    world.recursor.handlers
      .get('world')
      .resolver.tasks.running.members.find(({ isFollowing }) => !isFollowing)
      .abort();
    await world.pass(1);
    assert.equal(results.filter(({ kind }) => kind === 'data').length, 199);
  });
});

describe('the first root key set lacks its signatures', () => {
  function managedWorld(fields) {
    const key = new Key();
    const world = new World(`managed-keys => ((. ('${key.text}'))) ${fields}`).hierarchy({
      rootOptions: { keys: [key] },
    });
    world.root.script = (query, usual) => {
      const reply = usual();
      if (query.type === RecordType.DNSKEY && world.network.time < 1000) reply.answer.length = 1;
      // The signature of this answer is stripped for good.
      return query.text === 'a.root A' ? { aa: true, answer: 'a.root A 203.0.113.66' } : reply;
    };
    return world;
  }

  for (const [fields, meanwhile] of [
    ['', 'insecure'],
    ['managed-keys-fail-closed => true', 'bogus'],
  ]) {
    test(`with '${fields}' data is ${meanwhile} for a few seconds, and errors says so`, async () => {
      const world = managedWorld(fields);
      assert.equal((await world.ask('.', 'SOA')).security, meanwhile);
      assert.equal((await world.ask('a.root')).security, meanwhile);
      assert.match(world.recursor.errors()[0].message, /no managed key of \. signs its keys.*has no signature/);
      await world.pass(4);
      assert.deepEqual(world.recursor.errors(), []);
      assert.equal((await world.ask('.', 'SOA')).security, 'secure');
      assert.equal((await world.ask('a.root')).security, 'bogus');
    });
  }
});

test('a failure keeps its cause, also in the cache', async () => {
  const now = Math.floor(Date.now() / 1000);
  const scripted = (reply) => {
    const world = new World().hierarchy();
    world.zone.script = () => reply;
    return world;
  };
  for (const [world, name, cause] of [
    [scripted(undefined), NAME, 'the servers of example.test do not respond (192.0.2.3)'],
    [scripted({ rcode: 5 }), NAME, 'the servers of example.test give no answer (192.0.2.3: rcode REFUSED)'],
    [new World('forward => ((. only (192.0.2.53)))'), NAME, 'the forwarders for the root do not respond (192.0.2.53)'],
    [
      new World().hierarchy({ tld: 'a.test NS ns.gone.test' }),
      'www.a.test',
      'no usable address for the servers of a.test: ns.gone.test does not exist',
    ],
    [
      World.signed({ zoneOptions: { validity: [now - 99, now - 9] } }),
      NAME,
      'the signature of example.test/DNSKEY has expired',
    ],
  ]) {
    assert.equal((await world.ask(name)).cause, cause);
    const again = await world.ask(name);
    assert.deepEqual([again.cached, again.cause], [true, cause]);
  }
});
