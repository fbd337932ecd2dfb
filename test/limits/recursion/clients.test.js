// How many clients and prefetches may wait for recursion.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Backlog } from '#dist/daemon/threads/backlog.js';
import { decodeEntry, Kind } from '#dist/engine/cache/entry.js';
import { encodeTable } from '#dist/engine/channel/wire.js';
import { parseName } from '#dist/engine/dns/name.js';
import { LookupFlag } from '#dist/engine/resolver/source.js';
import { World } from '#test/authority-network.js';
import { limit } from '#test/limits.js';
import { assertWell, forwardingWorld, NAME, tally, times } from '../support/recursion.js';

limit('recursion-clients', async () => {
  const world = new World().hierarchy();
  const results = times(5002, () => world.begin(NAME));
  await world.pass(1);
  assert.deepEqual([tally(results.slice(0, 5000)), tally(results.slice(5000))], [{ data: 5000 }, { failure: 2 }]);
  assert.deepEqual([world.counters['interrupted-before-recursion'], world.zone.asked.length], [2, 1]);
  assert.equal(world.begin(NAME).kind, 'data');
  await assertWell(world);
});

limit('udp-recursive-clients', async () => {
  // The second is the default.
  for (const [fields, most] of [
    [{ 'max-recursive-clients': '100' }, 100],
    [{}, 25_000],
  ]) {
    const world = forwardingWorld(1000);
    world.put('server', fields);
    const waiting = times(most, (index) => world.begin(`h${index % 50}.test`));
    await world.pass(0.199);
    const early = world.begin('early.test');
    await world.pass(0.001);
    assert.deepEqual([early.kind, tally(waiting)], ['dropped', { waiting: most }]);
    const late = world.begin('late.test');
    await world.pass(0);
    assert.deepEqual([waiting[0].kind, tally(waiting)], ['failure', { failure: 1, waiting: most - 1 }]);
    await assertWell(world);
    assert.deepEqual(tally([late, ...waiting.slice(1)]), { nxdomain: most });
  }
});

limit('stream-recursive-clients', async () => {
  const world = forwardingWorld(1000);
  const overStream = (name) => world.begin(name, 'A', { overStream: true });
  const waiting = times(25_000, (index) => overStream(`h${index % 50}.test`));
  await world.pass(0.5);
  const [excess, overUdp] = [overStream('excess.test'), world.begin('udp.test')];
  await world.pass(0);
  assert.deepEqual([excess.kind, tally(waiting)], ['dropped', { waiting: 25_000 }]);
  await assertWell(world);
  assert.deepEqual(tally([overUdp, ...waiting]), { nxdomain: 25_001 });
  assert.equal((await world.ask('excess.test', 'A', { overStream: true })).kind, 'nxdomain');
});

limit('prefetch-queue', async () => {
  const world = forwardingWorld(0, 'prioritized-domains => wanted');
  await world.fillLists('name-list.add name=wanted', 'name-node.add list=wanted name=test');
  world.forwarder.script = ({ text }) => ({ ra: true, answer: `${text.split(' ')[0]} 3200 A 198.51.100.1` });
  const names = times(10_005, (index) => `h${index}.test`);
  for (const some of [names.slice(0, 5000), names.slice(5000)]) {
    for (const name of some) world.begin(name);
    await world.pass(0.1);
  }
  await world.pass(3100);
  world.put('server', { 'max-recursive-clients': '100' });
  times(100, (index) => world.begin(`busy${index}.other`));
  assert.deepEqual(tally(names.map((name) => world.begin(name))), { data: 10_005 });
  await world.pass(5);
  assert.deepEqual([world.counters['queued-prefetches'], world.counters['proactive-lookups']], [10_000, 10_000]);
  assert.deepEqual(
    names.filter((name) => world.begin(name).prefetches === 0),
    names.slice(10_000),
  );
  await assertWell(world);
});

/** Hands a burst to the recursion thread's queue, and keeps the thread from it for `stall` milliseconds. */
async function afterStall(stall, flags = 0) {
  const world = forwardingWorld(0);
  const backlog = new Backlog({
    start: ([request, done]) => world.recursor.lookup(request, done),
    shed: ([request, done]) => world.recursor.shed(request, done),
    now: () => world.network.time,
  });
  const results = times(200, () => ({}));
  for (const [index, result] of results.entries()) {
    const name = parseName(`h${index}.test`);
    const done = ({ outcome, entry }) => {
      result.kind = outcome === 'answered' && decodeEntry(name, entry).kind === Kind.nxdomain ? 'nxdomain' : outcome;
    };
    backlog.add([{ resolver: 'world', name, type: 1, flags, workSpent: 0, subnet: '' }, done]);
  }
  world.network.time += stall;
  for (let turn = 0; turn < 10; turn++) await nextTurn();
  await assertWell(world);
  // The first 64 are started as they arrive.
  return { next: world.forwarder.asked[64], ...tally(results.slice(64)) };
}

limit('recursion-backlog', async () => {
  assert.deepEqual(await afterStall(100), { next: 'h64.test A', nxdomain: 136 });
  assert.deepEqual(await afterStall(101), { next: 'h199.test A', nxdomain: 136 });
  assert.deepEqual(await afterStall(3000), { next: 'h199.test A', nxdomain: 136 });
  assert.deepEqual(await afterStall(3001), { next: 'afterwards.example.test A', dropped: 136 });
  assert.deepEqual(await afterStall(3001, LookupFlag.overStream), { next: 'h64.test A', nxdomain: 136 });
});

limit('recursing-entries', async () => {
  const listedOf = async (count, nameOf) => {
    const world = new World('forward => ((. only (192.0.2.53 192.0.2.54)))');
    times(count, (index) => world.begin(nameOf(index)));
    await world.pass(0);
    assert.equal(world.counters['active-recursions'], count);
    const response = world.command('recursing');
    world.recursor.close();
    assert.ok(encodeTable(response).length < 4 * 2 ** 20, 'the Command Channel carries it');
    return response.resolutions.map(({ name }) => name);
  };
  const longest = (index) => `${String(index).padStart(61, 'h')}${`.${'x'.repeat(63)}`.repeat(3)}`;
  for (const count of [10_000, 10_001]) assert.deepEqual(await listedOf(count, longest), times(10_000, longest));
  const escaped = (index) => `${String(index).padStart(53, 'h')}${`.${'\\200'.repeat(62)}`.repeat(3)}`;
  assert.equal(escaped(0).length, 800);
  assert.deepEqual(await listedOf(10_000, escaped), times(3_000_000 / 800, escaped));
});
