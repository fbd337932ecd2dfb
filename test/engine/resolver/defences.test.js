import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ExtendedError } from '#dist/engine/dns/constants.js';
import {
  MAX_OUTSTANDING_PER_SERVER,
  MAX_OUTSTANDING_PER_ZONE,
  WORK_BUDGET,
} from '#dist/engine/resolver/common/limits.js';
import { Zone } from '#test/authority.js';
import { World } from '#test/authority-network.js';

const NAME = 'www.example.test';
const WWW = ['198.51.100.1'];
const FORGED = { aa: true, answer: `${NAME} A 203.0.113.66` };
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

async function askMany(world, count) {
  await world.ask(NAME);
  times(count, (index) => world.begin(`h${index}.example.test`));
  await world.pass(1);
  return (field) => new Set(world.zone.queries.map((query) => query[field]));
}

test('ids and source ports are spread, and random ports are replaced', async () => {
  const distinct = await askMany(new World().hierarchy(), 300);
  assert.ok(distinct('id').size > 290 && distinct('sourcePort').size > 120);
  const world = new World('query-source-pool => (1 0.0.0.0)').hierarchy();
  assert.equal((await askMany(world, 500))('sourcePort').size, 3);
  assert.equal(world.network.openPorts.size, 1);
});

test('query-source-pool opens the ports that it names, at most 2048, and reports one that is taken', async () => {
  const world = new World('query-source-pool => (4 192.0.2.99#7000)').hierarchy();
  world.network.openPorts.add(7002);
  assert.deepEqual([...(await askMany(world, 100))('sourcePort')].sort(), [7000, 7001, 7003]);
  assert.match(world.recursor.errors()[0].message, /192\.0\.2\.99#7002: address already in use/);
  world.network.openPorts.delete(7002);
  world.configure('query-source-pool => (4096 0.0.0.0)');
  await world.ask('other.example.test');
  assert.equal(world.network.openPorts.size, 2048);
});

test('one response with a wrong id moves the query to TCP, and raises no alarm', async () => {
  const world = new World('log-id-spoofing => true').hierarchy();
  world.zone.script = ({ id, overStream }, usual) => (overStream ? usual() : { ...FORGED, id: id ^ 1 });
  for (let index = 0; index < 10; index++) {
    assert.equal((await world.ask(`h${index}.example.test`)).kind, 'nxdomain');
    await world.pass(5);
  }
  assert.deepEqual([world.events, world.logs, world.counters['id-spoofing-defense-queries']], [[], [], 10]);
});

test('wrong ids for one query after another raise the alarm', async () => {
  const world = new World().hierarchy();
  world.zone.script = ({ id, overStream }, usual) => (overStream ? usual() : { ...FORGED, id: id ^ 1 });
  for (let index = 0; index < 8; index++) await world.ask(`h${index}.example.test`);
  assert.deepEqual(
    world.events.map(({ type }) => type),
    ['resolver.id-spoofing-suspected'],
  );
});

test('many wrong ids move the query to TCP, with an event and a log line', async () => {
  for (const logs of [true, false]) {
    const world = new World(`log-id-spoofing => ${logs}`).hierarchy();
    // The last forgery has guessed right, too late.
    world.zone.script = ({ id, overStream }, usual) =>
      overStream ? usual() : [...times(20, (index) => ({ ...FORGED, id: id ^ (index + 1) })), FORGED];
    assert.deepEqual((await world.ask(NAME)).data, WWW);
    assert.deepEqual(world.events, [
      { type: 'resolver.id-spoofing-suspected', name: 'world', qname: NAME, qtype: 'A' },
    ]);
    assert.equal(world.logs.length, logs ? 1 : 0);
    assert.deepEqual([world.counters['id-spoofing-defense-queries'], world.counters['tcp-requests-sent']], [1, 1]);
  }
});

test('responses to another question, and scraps, are ignored', async () => {
  const world = new World().hierarchy();
  world.zone.script = (_query, usual) => [{ ...FORGED, sentName: '\x05other\x04test\0' }, Buffer.of(1), usual()];
  assert.deepEqual((await world.ask(NAME)).data, WWW);
  assert.deepEqual(world.events, []);
});

test('qname-case-randomization in each mode', async () => {
  const name = `${'a'.repeat(60)}.example.test`;
  const modes = { off: [0, 0], unenforced: [0, 1], enforced: [1, 1], 'silent-enforced': [1, 0] };
  for (const [mode, expected] of Object.entries(modes)) {
    const world = new World(`qname-case-randomization => ${mode}`).hierarchy({ zone: '*.example.test A 198.51.100.1' });
    assert.deepEqual((await world.ask(`b${name}`)).data, WWW);
    assert.equal(world.zone.queries[0].sentName !== world.zone.queries[0].name, mode !== 'off');
    assert.deepEqual([world.counters['tcp-requests-sent'], world.logs.length], [0, 0]);
    world.zone.script = (query, usual) => ({ ...usual(), sentName: query.name });
    assert.deepEqual((await world.ask(name)).data, WWW);
    assert.deepEqual([world.counters['id-spoofing-defense-queries'], world.logs.length], expected, mode);
  }
  const world = new World('qname-case-randomization => enforced qname-case-randomization-exclusions => (example.test)');
  await world.hierarchy().ask(name);
  assert.equal(world.zone.queries[0].sentName, world.zone.queries[0].name);
});

test('ignore-first-referral defeats one forged referral', async () => {
  for (const [ignores, data] of [
    [true, WWW],
    [false, ['203.0.113.66']],
  ]) {
    const world = new World(`ignore-first-referral => ${ignores}`).hierarchy();
    const forged = { authority: 'example.test NS evil.test', additional: 'evil.test A 192.0.2.66' };
    world.tld.script = (_query, usual) => (world.tld.queries.length === 1 ? forged : usual());
    world.serve('192.0.2.66').script = () => FORGED;
    assert.deepEqual((await world.ask(NAME)).data, data);
    assert.equal(world.counters['ignored-referral-lookups'], ignores ? 2 : 0);
  }
});

test('nothing that a server says outside its zone is believed', async () => {
  const world = new World().hierarchy({ tld: 'evil.test NS ns.evil.test\nns.evil.test A 192.0.2.66' });
  const poison = `${NAME} A 203.0.113.66\nns.example.test A 192.0.2.66`;
  const replies = {
    'alias.evil.test A': { aa: true, answer: `alias.evil.test CNAME ${NAME}\n${poison}`, additional: poison },
    'extra.evil.test A': {
      aa: true,
      answer: `extra.evil.test A 192.0.2.6\n${poison}`,
      authority: 'test NS ns.evil.test',
    },
    'side.evil.test A': { authority: 'example.test NS ns.evil.test', additional: poison },
    'down.evil.test A': { authority: 'down.evil.test NS ns.example.test', additional: poison },
    'dname.evil.test A': { aa: true, answer: 'test DNAME evil.test' },
    'soa.evil.test A': { aa: true, rcode: 3, authority: 'test SOA a.test b.test 1 1 1 1 9999' },
  };
  const evil = world.serve('192.0.2.66');
  evil.script = ({ text }) => replies[text] ?? FORGED;
  const results = [];
  for (const question of Object.keys(replies)) results.push(await world.ask(...question.split(' ')));
  assert.deepEqual(
    results.map(({ kind }) => kind),
    ['cname', 'data', 'failure', 'failure', 'nxrrset', 'nxdomain'],
  );
  assert.deepEqual(
    results.map(({ answer, authority }) => answer.length + authority.length),
    [1, 1, 0, 0, 0, 0],
  );
  assert.deepEqual((await world.ask(NAME)).data, WWW);
  assert.ok(evil.asked.every((text) => text.endsWith('.evil.test A')));
});

test("glue from outside a server's zone is not used, even to break a cycle", async () => {
  const world = new World().hierarchy({
    root: 'other NS ns.other\nns.other A 192.0.2.4',
    tld: 'a.test NS ns.b.other\nns.b.other A 192.0.2.66',
  });
  world.serve('192.0.2.4', new Zone('other', 'b.other NS ns.a.test\nns.a.test A 192.0.2.66'));
  const named = world.serve('192.0.2.66', new Zone('a.test', 'ns.a.test A 192.0.2.66'));
  assert.equal((await world.ask('ns.a.test')).kind, 'failure');
  assert.deepEqual(named.asked, []);
});

test('a referral never leads to loopback, to a group address or to the daemon itself', async () => {
  const addresses = ['127.0.0.1', '0.0.0.0', '224.0.0.1', '255.255.255.255', '192.0.2.250'];
  const glue = addresses.map((address) => `ns.evil.test A ${address}`).join('\n');
  const world = new World().hierarchy({ tld: `evil.test NS ns.evil.test\n${glue}` });
  assert.equal((await world.ask('www.evil.test')).kind, 'failure');
  assert.deepEqual([...new Set(world.network.destinations)], ['192.0.2.1', '192.0.2.2']);
});

test('a referral to many made-up servers causes few queries to their zone', async () => {
  const world = new World().hierarchy({ tld: times(30, (index) => `evil.test NS n${index}.example.test`).join('\n') });
  assert.equal((await world.ask('www.evil.test')).kind, 'failure');
  assert.ok(world.zone.asked.length <= 6, String(world.zone.asked.length));
});

test('one budget bounds an endless tree of delegations, and carries over aliases', async () => {
  const world = new World().hierarchy();
  let made = 0;
  world.tld.script = ({ text }) => ({
    authority: times(5, () => `${text.split(' ')[0]} NS ns.z${made++}.test`).join('\n'),
  });
  const result = await world.ask('www.evil.test');
  assert.deepEqual([result.kind, result.extendedError], ['failure', ExtendedError.other]);
  assert.ok(world.network.destinations.length < 150, String(world.network.destinations.length));

  const spent = new World().hierarchy();
  assert.equal((await spent.ask(NAME, 'A', { workSpent: WORK_BUDGET - 8 })).kind, 'failure');
  // That one query was out of budget says nothing of the name.
  assert.deepEqual((await spent.ask(NAME)).data, WWW);
});

test('max-recursive-clients drops newcomers, then displaces the oldest, and spares stream clients', async () => {
  const world = new World().hierarchy();
  world.put('server', { 'max-recursive-clients': '100' });
  await world.ask(NAME);
  await world.ask('ns.test');
  world.zone.script = () => undefined;
  const waiting = times(world.recursor.admission.limit, (index) => world.begin(`h${index >> 1}.example.test`));
  assert.equal((await world.ask('a.example.test')).kind, 'dropped');
  assert.equal((await world.ask('b.test', 'A', { overStream: true })).kind, 'nxdomain');
  await world.pass(0.25);
  const newcomers = [world.begin('c.test'), world.begin('d.test')];
  await world.pass(0.1);
  assert.deepEqual(
    [...newcomers, ...waiting.slice(0, 3)].map(({ kind }) => kind),
    ['nxdomain', 'nxdomain', 'failure', 'failure', undefined],
  );
  const counts = ['dropped-recursions', 'interrupted-recursion-waits', 'interrupted-recursions'];
  assert.deepEqual(
    counts.map((name) => world.counters[name]),
    [1, 1, 1],
  );
  assert.deepEqual(world.events, [{ type: 'server.udp-recursion-limit' }]);
  await world.pass(10);
  assert.equal(world.recursor.counters().server['recursion-contexts-in-use'], 0);
});

test('max-tcp-recursions bounds the open streams, and a name that it fails is not cached so', async () => {
  const world = new World('max-tcp-recursions => 2').hierarchy();
  await world.ask(NAME);
  world.zone.script = ({ overStream }, usual) => (overStream ? usual() : { tc: true });
  const results = times(3, (index) => world.begin(`h${index}.example.test`));
  await world.pass(1);
  assert.deepEqual(
    results.map(({ kind }) => kind),
    ['nxdomain', 'nxdomain', 'failure'],
  );
  assert.equal((await world.ask('h2.example.test')).kind, 'nxdomain');
});

test('a flood toward a silent zone is cut short, other zones answer, and the zone recovers', async () => {
  const world = new World().hierarchy({ tld: 'other.test NS ns.other.test\nns.other.test A 192.0.2.4' });
  world.serve('192.0.2.4', new Zone('other.test', '*.other.test A 198.51.100.4'));
  await world.ask(NAME);
  const { script } = world.zone;
  world.zone.script = () => undefined;
  world.begin('unanswered.example.test');
  await world.pass(0.5);
  const limit = MAX_OUTSTANDING_PER_ZONE.silent;
  times(limit + 499, (index) => world.begin(`first${index}.example.test`));
  await world.pass(0.1);
  const { 'active-recursions': active, 'rate-limited-requests': limited } = world.counters;
  assert.deepEqual([active, limited], [MAX_OUTSTANDING_PER_SERVER[1], limit + 500 - active]);
  await world.pass(8);
  const sent = world.zone.queries.length;
  times(500, (index) => world.begin(`second${index}.example.test`));
  assert.ok((await world.ask('www.other.test')).took < 100);
  assert.equal(world.zone.queries.length - sent, 8);
  world.zone.script = script;
  await world.pass(4);
  assert.equal((await world.ask('first2400.example.test')).kind, 'nxdomain');
});
