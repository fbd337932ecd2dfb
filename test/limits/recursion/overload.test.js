// The bounds on what the defences against floods keep.
import assert from 'node:assert/strict';
import { Backlog } from '#dist/daemon/threads/backlog.js';
import { RecordType } from '#dist/engine/dns/constants.js';
import { parseName } from '#dist/engine/dns/name.js';
import { ProofCache } from '#dist/engine/resolver/cache/proof-cache.js';
import { CURRENT } from '#dist/engine/resolver/cache/resolver-cache.js';
import { NameHistory } from '#dist/engine/resolver/load/flood-guard.js';
import { World } from '#test/authority-network.js';
import { limit } from '#test/limits.js';
import { assertWell, forwardingWorld, times } from '../support/recursion.js';

limit('backlog-size', () => {
  const world = new World();
  for (const [clients, most] of [
    [100, 1024],
    [5000, 2500],
  ]) {
    world.put('server', { 'max-recursive-clients': String(clients) });
    let gone = 0;
    const backlog = new Backlog({
      start: () => gone++,
      shed: () => gone++,
      now: () => 0,
      capacity: () => world.recursor.backlogCapacity,
    });
    times(10_000, (index) => backlog.add(index));
    assert.equal(10_000 - gone, most);
  }
});

limit('flooded-zones', async () => {
  const world = forwardingWorld(0, 'flood-limit => 1');
  for (let zone = 0; zone < 1005; zone++) {
    times(21, (index) => world.begin(`h${index}.z${zone}.test`));
    await world.pass(0.011);
    world.begin(`last.z${zone}.test`);
    // Time stands still for the review, which would end the first floods.
    world.network.timers = world.network.timers.filter(({ due }) => due < world.network.time + 1000);
  }
  await world.pass(0.1);
  assert.equal(world.counters['flooded-zones'], 1000);
  await assertWell(world);
});

limit('resolved-names', () => {
  const { resolved } = new NameHistory();
  const nameOf = (index) => `\x08${String(index).padStart(8, 'h')}\x04test\0`;
  const kept = (first) => times(10_000, (index) => resolved.has(nameOf(first + index))).filter(Boolean).length;
  for (let index = 0; index < 4_000_000; index++) resolved.add(nameOf(index));
  assert.ok(kept(3_900_000) > 9950 && kept(0) < 50 && kept(5_000_000) < 50);
});

limit('proof-memory', () => {
  const cache = new ProofCache();
  const add = (zone, index) => {
    const [name, next] = [index, index + 1].map((at) => parseName(`${String(at).padStart(7, '0')}.${zone}`));
    const set = [
      { name, type: RecordType.NSEC, ttl: 60, data: Buffer.from(next, 'latin1') },
      { name, type: RecordType.RRSIG, ttl: 60, data: Buffer.alloc(300) },
    ];
    cache.update(CURRENT, parseName(zone), 0, (proofs) => proofs.addLink(set, 60, 0));
  };
  for (let index = 0; index < 50_000; index++) add('big.test', index);
  assert.ok(cache.bytes > 11 * 2 ** 20 && cache.bytes <= 16 * 2 ** 20, String(cache.bytes));
  for (let index = 0; index < 50_000; index++) add(`z${index}.test`, 0);
  assert.ok(cache.bytes > 24 * 2 ** 20 && cache.bytes <= 32 * 2 ** 20, String(cache.bytes));
  assert.deepEqual(
    ['big.test', 'z49999.test'].map((zone) => cache.closest(parseName(zone)) !== undefined),
    [false, true],
  );
});
