// How many queries may wait on a zone, a server and a source port.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { Authority } from '#test/authority.js';
import { World } from '#test/authority-network.js';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { limit } from '#test/limits.js';
import { assertWell, DIRECT, forwardingWorld, tally, times } from '../support/recursion.js';

const DENIAL = { aa: true, rcode: 3 };

async function burst(world, count, nameOf) {
  const results = times(count, (index) => world.begin(nameOf(index)));
  await world.pass(0);
  return results;
}

limit('zone-recursions', async () => {
  // Of three servers, none reaches its own limit first.
  const addresses = ['192.0.2.2', '192.0.2.3', '192.0.2.4'];
  const world = new World(`${DIRECT} flood-limit => 0 stub => ((test ((ns.test (${addresses.join(' ')})))))`);
  const servers = addresses.map((address) => world.serve(address));
  const reply = (denial) => {
    for (const server of servers) server.script = () => denial;
  };
  const tryBound = async (state, most) => {
    reply(DENIAL);
    const results = await burst(world, most + 500, (index) => `${state}${index}.test`);
    assert.deepEqual(tally(results), { waiting: most, failure: 500 }, state);
    await world.pass(0.1);
    assert.deepEqual(tally(results), { nxdomain: most, failure: 500 }, state);
    assert.equal((await world.ask(`${state}${most}.test`)).kind, 'nxdomain');
  };
  await tryBound('unknown', 2000);
  await tryBound('answering', 10_000);
  reply(undefined);
  world.begin('lost.test');
  await world.pass(0.5);
  // The lost query still holds a place.
  await tryBound('silent', 2000 - 1);
  assert.equal(world.counters['rate-limited-requests'], 1500);
  await assertWell(world);
});

limit('address-queries', async () => {
  for (const [rounds, most] of [10_000, 1000, 100, 8, 8].entries()) {
    // With `first`, each name is tried once on the forwarder, and then on the next server: a stub that answers.
    const world = new World(`${DIRECT} forward => ((. first (192.0.2.53))) stub => ((test ((ns.test (192.0.2.2)))))`);
    const [forwarder, stub] = [world.serve('192.0.2.53'), world.serve('192.0.2.2')];
    forwarder.script = () => undefined;
    stub.script = () => DENIAL;
    for (let round = 0; round < rounds; round++) await world.ask(`lost${round}.test`);
    forwarder.script = () => ({ ra: true, rcode: 3 });
    const results = await burst(world, most + 50, (index) => `h${index}.test`);
    assert.deepEqual([forwarder.queries.length - rounds, stub.queries.length - rounds], [most, 50]);
    await assertWell(world);
    assert.deepEqual(tally(results), { nxdomain: most + 50 });
  }

  const alone = forwardingWorld(0);
  assert.deepEqual(tally(await burst(alone, 10_001, (index) => `h${index}.test`)), { waiting: 10_000, failure: 1 });
  await assertWell(alone, 'h10000.test', 1);
});

limit('port-queries', async () => {
  const world = new World('query-source-pool => (1 192.0.2.99#7000) forward => ((. only (192.0.2.53 192.0.2.54)))');
  for (const address of ['192.0.2.53', '192.0.2.54']) world.serve(address).script = () => ({ ra: true, rcode: 3 });
  const results = await burst(world, 16_384 + 20, (index) => `h${index}.test`);
  assert.deepEqual(tally(results), { waiting: 16_384, failure: 20 });
  // The servers would be over their own limit now, had the refusals counted as their timeouts.
  assert.equal(world.counters['rate-limited-requests'], 0);
  await assertWell(world, 'h16384.test', 1);
  assert.deepEqual(tally(results), { nxdomain: 16_384, failure: 20 });
});

function udpSocketsOf(pid) {
  const rows = readFileSync(`/proc/${pid}/net/udp`, 'utf8').split('\n');
  const sockets = new Set(rows.map((row) => `socket:[${row.trim().split(/\s+/)[9]}]`));
  return readdirSync(`/proc/${pid}/fd`).filter((file) => sockets.has(readlinkSync(`/proc/${pid}/fd/${file}`))).length;
}

limit('source-ports', async (context) => {
  const forwarder = await new Authority().listen();
  forwarder.script = () => ({ ra: true, rcode: 3 });
  context.after(() => forwarder.close());
  const resolver = `forward => ((. only (${forwarder.endpoint})))`;
  const daemon = await Daemon.start((port) => basicConfiguration(port, { resolver }));
  context.after(() => daemon.stop());
  const usePool = async (size) => {
    await daemon.tell('resolver.update', { name: 'world', 'query-source-pool': [String(size), '127.0.0.1'] });
    assert.equal((await ask(daemon.port, `h${size}.test`)).rcode, 'NXDOMAIN');
  };
  const listeners = await eventually(() => udpSocketsOf(daemon.process.pid));
  for (const [size, opened] of [
    [2047, 2047],
    [2048, 2048],
    [2049, 2048],
    [65_535, 2048],
  ]) {
    await usePool(size);
    await eventually(() => udpSocketsOf(daemon.process.pid) - listeners === opened);
  }
});
