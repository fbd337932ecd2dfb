import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseAddress } from '#dist/engine/dns/address.js';
import { Simulator } from '#dist/engine/query/simulation/simulator.js';
import { viewSelectorObject } from '#dist/engine/schema/objects/view.js';
import { ImpactBudget } from '#dist/engine/tools/impact/budget.js';
import { Devices } from '#dist/engine/tools/impact/samples/devices.js';
import { addressOfNumber } from '#dist/engine/tools/impact/samples/ranges.js';
import { findViewPairs } from '#dist/engine/tools/impact/samples/view-pairs.js';
import { Sides } from '#dist/engine/tools/impact/sides.js';
import { Random } from '../../fuzz/support/random.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 15);
const SOURCES = [
  ...['0.0.0.0/0', '10.0.0.0/8', '10.0.0.0/30', '10.0.0.0/32', '10.0.0.1/32', '10.0.0.3/32', '10.0.0.4/31'],
  ...['192.0.2.0/24', '255.255.255.255/32', '::/0', '::/64', '2001:db8::/32', '2001:db8::/48', '2001:db9::/48'],
];
const EXTRAS = [
  ...[{}, {}, {}, {}, { 'destination-address': '127.0.0.2' }],
  ...[{ 'source-port-mask': '0' }, { 'source-ports-prefix': '30' }, { 'source-ports': ['0', '1024'] }],
];
/** Each view has a time zone of its own, so that the analysis takes no two as alike. */
const ZONES = { a: 'UTC', b: 'Europe/Oslo', c: 'Asia/Tokyo' };
const FIXED = [
  { type: 'resolver', key: 'r', fields: { name: 'r', 'max-cache-size': '0' } },
  ...Object.entries(ZONES).map(([name, zone]) => ({
    type: 'view',
    key: name,
    fields: { name, resolver: 'r', 'time-zone': zone },
  })),
];

function randomSelectors(random, count) {
  const selectors = Array.from({ length: count }, () => {
    const fields = {
      'source-address': random.pick(SOURCES),
      ...random.pick(EXTRAS),
      view: random.pick(Object.keys(ZONES)),
    };
    return { type: 'view-selector', key: viewSelectorObject.keyOf(fields), fields };
  });
  return [...new Map(selectors.map((selector) => [selector.key, selector])).values()];
}

test('clients get the same views whether or not their view-selectors are set apart', () => {
  const random = new Random(Number(process.env.CACHESERVE_SEED ?? 1));
  let setApart = 0;
  for (let run = 0; run < RUNS; run++) {
    const selectors = randomSelectors(random, 7);
    const deleted = run % 3 === 0 ? [{ type: 'view-selector', key: selectors[0].key }] : [];
    const changed = randomSelectors(random, 1).filter(({ key }) => key !== selectors[0].key);
    const whole = { revision: 1, objects: [...FIXED, ...selectors], lists: [] };
    const change = { revision: 2, objects: [...deleted, ...changed], lists: [] };
    const real = Simulator.pair(whole, change);
    const sides = new Sides({ whole, change, recordsOf: () => [] });
    setApart += sides.subscribers.routes.length;
    const found = new Set();
    const check = (clientAddress, clientPort, { address, port }, views) => {
      const ends = { clientAddress, clientPort, localAddress: address, localPort: port };
      sides.admit(clientAddress);
      const expected = real.map((simulator) => simulator.viewOf(ends));
      assert.deepEqual(
        sides.both.map(({ simulator }) => simulator.viewOf(ends)),
        expected,
        `run ${run}`,
      );
      if (views !== undefined) assert.deepEqual(views, expected, `run ${run}`);
      return expected.join();
    };
    for (const { views, groups } of findViewPairs(sides, new Devices(sides), new ImpactBudget()))
      for (const { destination, port, ranges } of groups.values())
        for (const { start, end } of ranges)
          for (const number of [start, end - 1n]) found.add(check(addressOfNumber(number), port, destination, views));
    for (const client of SOURCES.map((source) => source.split('/')[0])) {
      const destination = { address: parseAddress(client.includes(':') ? '::1' : '127.0.0.1'), port: 53 };
      const views = check(parseAddress(client), 0, destination);
      assert.ok(views === ',' || found.has(views), `run ${run}: ${client} is in no pair`);
    }
  }
  assert.ok(setApart > RUNS / 2);
});
