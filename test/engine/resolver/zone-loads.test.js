import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseName } from '#dist/engine/dns/name.js';
import { ZoneLoads } from '#dist/engine/resolver/load/zone-loads.js';

test('the load found for a name is reused only while no closer zone is tracked', () => {
  const name = parseName('www.a.b.example.com');
  const zones = ['.', 'com', 'example.com', 'b.example.com', 'a.b.example.com', 'other.com'].map((zone) =>
    parseName(zone),
  );
  for (const before of zones) {
    for (const after of zones) {
      const loads = new ZoneLoads();
      loads.of(before);
      const first = loads.closest(name, undefined);
      assert.equal(loads.stillClosest(first.zone), first);
      loads.of(after);
      const closest = loads.closest(name, undefined);
      assert.equal(loads.stillClosest(first.zone) ?? closest, closest);
    }
  }
});
