import assert from 'node:assert/strict';
import { Staging } from '#dist/engine/config/staging.js';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { MIB, numbered } from './support/pieces.js';
import { assertFailed, feed, LOAD, Site } from './support/tools.js';

const TOO_LARGE = /transaction too large: it holds over 128 MiB of objects/;

/** Its keys and values, and 6 bytes for the table and for each value, come to exactly 1 MiB and `more`. */
function policy(index, more = 0) {
  const name = `p${String(index).padStart(9, '0')}`;
  const comment = 'x'.repeat(MIB + more - 3 * 6 - 'namecomment'.length - name.length);
  return `{ object policy name ${name} comment ${comment} }`;
}

limit(
  'transaction-size',
  async (context) => {
    const site = await Site.create(context);
    const text = (more) => numbered(128, (index) => policy(index, index === 0 ? more : 0));
    await site.refuses(LOAD, text(1), TOO_LARGE);
    assert.equal((await site.json(LOAD, text(0))).added, 128);
  },
  { megabytes: 900, seconds: 600 },
);

limit(
  'transaction-size',
  async (context) => {
    const daemon = await Daemon.start(basicConfiguration);
    context.after(() => daemon.stop());
    const { revision } = await daemon.tell('database.information');
    assertFailed(await feed(daemon.box, LOAD, numbered(Infinity, policy)), TOO_LARGE);
    assert.equal((await daemon.tell('database.information')).revision, revision);
    assert.equal((await daemon.box.json(LOAD, { input: policy(0) })).added, 1);
  },
  { part: 'an endless file sent to a daemon', megabytes: 900, seconds: 600 },
);

limit(
  'transaction-size',
  () => {
    const staging = new Staging();
    const step = { absent: { object: 'server' } };
    for (let count = Math.floor((128 * MIB) / 48); count > 0; count--) staging.add(step);
    assert.deepEqual(staging.problems, []);
    assert.throws(() => staging.add(step), TOO_LARGE);
  },
  { part: 'small objects', seconds: 600 },
);

limit(
  'transaction-size',
  () => {
    const staging = new Staging();
    // With its layer's, each name takes as much as the list itself.
    const list = (index) => String(index).padEnd(256 - 'operator'.length, 'x');
    const addEntry = (index) => staging.add({ put: { object: 'name-node', list: list(index), name: 'a.test' } });
    for (let index = 0; index < (128 * MIB) / 512; index++) addEntry(index);
    addEntry(0);
    assert.throws(() => addEntry(-1), TOO_LARGE);
  },
  { part: 'entries of many lists', megabytes: 1200, seconds: 600 },
);
