import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { rehearsalUpdate } from '#dist/daemon/takeover/warm-up/configuration.js';
import { rehearseQueries } from '#dist/daemon/takeover/warm-up/queries.js';
import { rehearseRecursion } from '#dist/daemon/takeover/warm-up/recursion.js';
import { ROUND_SIZE } from '#dist/daemon/takeover/warm-up/rehearsal.js';

test('a rehearsal of recursion gets a response for each name, and opens no socket', async () => {
  const descriptors = () => readdirSync('/proc/self/fd').length;
  const before = descriptors();
  const rehearsal = rehearseRecursion(rehearsalUpdate());
  let most = before;
  const watch = setInterval(() => (most = Math.max(most, descriptors())), 5);
  const exchanges = await rehearsal.finally(() => clearInterval(watch));
  assert.ok(exchanges > 0 && exchanges % ROUND_SIZE === 0, `${exchanges} exchanges`);
  assert.equal(most, before);
});

test('a rehearsal of queries has four hits for each miss', async () => {
  const hits = await rehearseQueries(rehearsalUpdate());
  assert.ok(hits > 0 && hits % (4 * ROUND_SIZE) === 0, `${hits} hits`);
});
