// This file mostly waits.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { limit } from '#test/limits.js';
import { assertFailed, LOAD, Site } from './support/tools.js';

const CHANGE = '{ object policy name late }';

/** A site that another writer holds until `release` is called. */
async function heldSite(context) {
  const site = await Site.create(context);
  const writer = new Database(site.path);
  writer.exec('BEGIN IMMEDIATE');
  context.after(() => writer.close());
  return { site, release: () => writer.exec('ROLLBACK') };
}

limit(
  'writer-wait',
  async (context) => {
    const [inTime, tooLong] = [await heldSite(context), await heldSite(context)];
    const start = performance.now();
    const [patient, refused] = [inTime, tooLong].map(({ site }) => site.run(LOAD, CHANGE));
    assert.equal((await tooLong.site.json(['dumpconf', '-t', 'policy', '--name', 'block'])).name, 'block');

    await sleep(start + 110_000 - performance.now());
    inTime.release();
    assert.equal((await patient).status, 0);
    assert.deepEqual(await inTime.site.tell('policy.get name=late'), { name: 'late' });

    assertFailed(await refused, /database is busy: another process is still writing to .*; nothing was changed/);
    assert.ok(performance.now() - start >= 120_000, 'it gave up early');
    tooLong.release();
    assert.equal((await tooLong.site.json(LOAD, CHANGE)).added, 1);
  },
  { seconds: 200 },
);
