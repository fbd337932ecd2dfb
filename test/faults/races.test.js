import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { Console } from '#test/control.js';
import { eventually } from '#test/daemon.js';
import { IS_SHORT } from './plan.js';
import { edition, OFFLINE, Site, stateOf } from './site.js';

const ROUNDS = IS_SHORT ? 1 : 3;
/** More than a pipe holds: once it is written, the tool is reading, and so has its target open. */
const PADDING = `${'#'.repeat(99)}\n`.repeat(10_000);

/** Starts a load of an edition that waits just short of its commit. The result lets it go. */
async function poisedLoad(site, number, target) {
  const child = site.box.spawn(['loadconf', '--all', '--replace', '--json', ...target], { input: null });
  if (!child.stdin.write(`${edition(site.daemon.port, number)}\n${PADDING}`)) await once(child.stdin, 'drain');
  return () => {
    child.stdin.end();
    return child.finished;
  };
}

/** Which editions the objects and entries of a revision come from. */
async function editionsAt(context, path, revision) {
  const past = Console.open(context, { path, revision });
  const policies = await past.column('policy.list');
  const { count } = await past.tell('name-node.count list=blocked');
  return { spares: [...new Set(policies.flatMap((name) => /^spare-(\d+)/.exec(name)?.[1] ?? []))], count };
}

const PAIRS = {
  'a database': { online: false, targets: [OFFLINE, OFFLINE] },
  'a daemon': { online: true, targets: [[], []] },
  'a daemon and its database': { online: true, targets: [[], OFFLINE] },
};
for (const [name, { online, targets }] of Object.entries(PAIRS)) {
  test(`two loads that race for ${name} go in one after the other`, async (context) => {
    const site = await Site.create(context);
    if (online) await site.daemon.start();
    for (let round = 0; round < ROUNDS; round++) {
      const numbers = [10 + 2 * round, 11 + 2 * round];
      const poised = await Promise.all(numbers.map((number, index) => poisedLoad(site, number, targets[index])));
      const results = await Promise.all(poised.map((release) => release()));
      for (const { status, stderr } of results) assert.equal(status, 0, stderr);
      const revisions = results.map(({ stdout }) => JSON.parse(stdout).revision);
      const { revision: latest } = await stateOf(site.path);
      assert.deepEqual(new Set(revisions), new Set([latest - 1, latest]));
      for (const [index, revision] of revisions.entries()) {
        const expected = { spares: [String(numbers[index])], count: '4001' };
        assert.deepEqual(await editionsAt(context, site.path, revision), expected);
      }
      if (online) assert.equal(await site.answer(), `192.0.2.${numbers[revisions.indexOf(latest)]}`);
    }
  });
}

test('a load that a starting daemon overtakes is refused with its pid', async (context) => {
  const site = await Site.create(context);
  const release = await poisedLoad(site, 3, OFFLINE);
  await site.daemon.start();
  const { status, stderr } = await release();
  assert.equal(status, 1);
  assert.match(stderr, new RegExp(`database in use: .* pid ${site.daemon.process.pid}, on channel cacheserve`));
  assert.equal(await site.outcome(), 'before');
});

for (const online of [false, true]) {
  test(`of two who edit one object ${online ? 'online' : 'offline'}, one wins and the other keeps the text`, async (context) => {
    const site = await Site.create(context);
    const { box } = site;
    if (online) await site.daemon.start();
    box.write('editor', 'sed -i "s/192.0.2.2/$1/" "$2"; touch "typed-$1"; until [ -e save ]; do sleep 0.05; done');
    const addresses = ['192.0.2.7', '192.0.2.8'];
    const edits = addresses.map((address) =>
      box.run(['editconf', ...OFFLINE, '-t', 'policy', '--name', 'block'], { env: { EDITOR: `sh editor ${address}` } }),
    );
    await eventually(() => addresses.every((address) => existsSync(box.path(`typed-${address}`))), 100);
    box.write('save', '');
    const results = await Promise.all(edits);
    assert.deepEqual(results.map(({ status }) => status).sort(), [0, 1]);
    const loser = results.findIndex(({ status }) => status === 1);
    const [, kept] = /conflict: policy 'block' was changed meanwhile[\s\S]*kept in (.*)/.exec(results[loser].stderr);
    assert.ok(box.read(kept.slice(box.folder.length)).includes(addresses[loser]));
    const stored = await box.output(['dumpconf', ...OFFLINE, '-t', 'policy', '--name', 'block']);
    assert.ok(stored.includes(addresses[1 - loser]));
  });
}

test('a daemon whose log is deleted says so, and saves what it acknowledged', async (context) => {
  const site = await Site.create(context);
  await site.daemon.start();
  await site.daemon.tell('name-list.add', { name: 'acknowledged' });
  rmSync(`${site.path}-wal`);
  await eventually(() => /database file is gone: .*-wal was deleted/.test(site.daemon.log));
  await site.daemon.stop('SIGKILL');
  await site.daemon.start();
  assert.equal((await site.daemon.tell('name-list.get', { name: 'acknowledged' })).name, 'acknowledged');
});
