// What the trials of recursion share. Most run the real resolver on the simulated network and clock of `World`.
import assert from 'node:assert/strict';
import { World } from '#test/authority-network.js';

export const NAME = 'www.example.test';
export const WWW = ['198.51.100.1'];
/** Each question then makes one exchange with each level. */
export const DIRECT = 'qname-minimization => false ignore-first-referral => false';

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const lines = (count, make) => times(count, make).join('\n');
export const verdictOf = ({ security, extendedError }) => [security, extendedError];

/** How many results there are of each kind. Those without an outcome count as `waiting`. */
export function tally(results) {
  const counts = {};
  for (const { kind = 'waiting' } of results) counts[kind] = (counts[kind] ?? 0) + 1;
  return counts;
}

/** A world whose names all go to one forwarder, which denies them after `delay` milliseconds. */
export function forwardingWorld(delay, fields = '') {
  const world = new World(`forward => ((. only (192.0.2.53))) ${fields}`);
  world.forwarder = world.serve('192.0.2.53');
  world.forwarder.script = () => ({ ra: true, rcode: 3, delay });
  return world;
}

/** Lets all recursion end, and checks that it holds nothing and that a new name is resolved. */
export async function assertWell(world, name = 'afterwards.example.test', seconds = 10) {
  await world.pass(seconds);
  assert.equal(world.counters['active-recursions'], 0);
  assert.equal(world.recursor.counters().server['recursion-contexts-in-use'], 0);
  const { kind, security, cached } = await world.ask(name);
  assert.ok(['data', 'nxdomain'].includes(kind) && security !== 'bogus' && !cached, `${name}: ${kind}, ${security}`);
}
